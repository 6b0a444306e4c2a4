"""The Monte Carlo estimator, for any integrand: draw blocks, evaluate, weigh and add up."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from mcrisk.numerics import Array
from mcrisk.pricing.settings import NORMALISING, SamplingSettings, Technique
from mcrisk.sampling.design import Design, Span
from mcrisk.sampling.points import FIXED_SIZE
from mcrisk.sampling.streams import Stream
from mcrisk.sampling.tally import Tally, mean_excess


class Integrand(Protocol):
    """A function of standard normals, in each of several states, with optional controls."""

    @property
    def dimensions(self) -> int: ...

    @property
    def states(self) -> int: ...

    @property
    def controls(self) -> int: ...

    @property
    def jumps(self) -> bool:
        """Whether it may be discontinuous in the normals."""

    def evaluate(
        self, normals: Array, controls: Sequence[int]
    ) -> Iterator[tuple[slice, list[Array]]]:
        """For a slice of states at a time, the values and then the chosen controls."""

    def control_mean(self, control: int) -> Array:
        """The exact mean in each state."""

    def leading_directions(self, count: int) -> Array:
        """Orthonormal directions of the normals that matter most: (direction, dimension)."""

    def martingale_corrected(self, normals: Iterable[Array]) -> "Integrand":
        """With prices rescaled so that their means over these normals are the forwards."""


@dataclass(frozen=True)
class Tuning:
    """What a pilot run chose. The pilot's paths are not reused, so it adds no bias."""

    controls: tuple[int, ...] = ()
    coefficients: tuple[float, ...] = ()
    shift: tuple[float, ...] = ()
    allocation: tuple[float, ...] = ()
    policy: tuple[float, ...] = ()
    """When to exercise, in the encoding of the pricer that trained it."""


UNTUNED = Tuning()


@dataclass(frozen=True)
class Estimator:
    settings: SamplingSettings
    techniques: frozenset[Technique]
    stream: Stream
    size: int
    """Paths in a replicate, before any doubling."""

    def design(self, tuning: Tuning) -> Design:
        return Design(
            self.settings.sampler,
            self.stream,
            self.size,
            antithetic="antithetic" in self.techniques,
            moment_matching="moment-matching" in self.techniques,
            shift=tuning.shift,
            allocation=tuning.allocation,
        )

    def spans(self, doubling: int, most: int) -> list[Span]:
        """The paths that doubling number `doubling` adds (0 is the start), in pieces of about
        `most`. A set that cannot be lengthened is doubled by new replicates instead."""
        first, last = (2**doubling // 2, 2**doubling)
        replicates, normalised = self.settings.replicates, self.techniques.intersection(NORMALISING)
        if normalised or self.settings.sampler in FIXED_SIZE:
            whole = Span(range(first * replicates, last * replicates), range(self.size))
        else:
            whole = Span(range(replicates), range(first * self.size, last * self.size))
        return list(whole.blocks(max(most, self.size) if normalised else most))

    def tally(self, integrand: Integrand, tuning: Tuning, span: Span) -> Tally:
        replicates = self.settings.replicates
        sums, counts = np.zeros((integrand.states, replicates)), np.zeros(replicates)
        jump = tail = 0.0
        for block, corrected, normals, weights in self._blocks(integrand, tuning, span):
            totals = np.empty((integrand.states, len(block.replicates)))
            for states, values in corrected.evaluate(normals, tuning.controls):
                total = replicate_sums(values[0], weights, block)
                for coefficient, control_paid in zip(tuning.coefficients, values[1:], strict=True):
                    total = total - coefficient * replicate_sums(control_paid, weights, block)
                totals[states] = total
                if states.start == 0:
                    paid = values[0][0] - sum(
                        c * v[0] for c, v in zip(tuning.coefficients, values[1:], strict=True)
                    )
                    weighted = paid if weights is None else paid * weights
                    if integrand.jumps:
                        order = normals[0] if len(normals) == 1 else values[0][0]
                        jump = max(jump, _widest_step(weighted, order))
                    # The martingale correction cancels a tail that grows with the price.
                    if "martingale" not in self.techniques:
                        tail = max(tail, float(mean_excess(weighted)))
            for position, replicate in enumerate(block.replicates):
                sums[:, replicate % replicates] += totals[:, position]
                counts[replicate % replicates] += len(block.points)
        for control, coefficient in zip(tuning.controls, tuning.coefficients, strict=True):
            sums += coefficient * np.outer(integrand.control_mean(control), counts)
        return Tally(sums, counts, jump, tail=tail)

    def _blocks(
        self, integrand: Integrand, tuning: Tuning, span: Span
    ) -> Iterator[tuple[Span, Integrand, Array, Array | None]]:
        design, dimensions = self.design(tuning), integrand.dimensions
        most = block_length(dimensions)
        if "martingale" not in self.techniques:
            for block in span.blocks(most):
                yield block, integrand, *design.draw(block, dimensions)
            return
        for replicate in span.blocks(self.size):
            blocks = list(replicate.blocks(most))
            drawn = (design.draw(block, dimensions)[0] for block in blocks)
            corrected = integrand.martingale_corrected(drawn)
            for block in blocks:
                yield block, corrected, *design.draw(block, dimensions)


def _widest_step(values: Array, order: Array) -> float:
    if len(values) != len(order):
        return 0.0
    return float(np.abs(np.diff(values[np.argsort(order)])).max(initial=0.0))


def block_length(dimensions: int) -> int:
    """Paths in a block: enough to amortise Python's overhead, few enough to stay in cache."""
    numbers = 1 << max(dimensions - 1, 0).bit_length()
    return max(min(max(2**17 // numbers, 1024), 8192, 2**23 // numbers), 16)


def replicate_sums(values: Array, weights: Array | None, block: Span) -> Array:
    """(state, replicate), from (state, path)."""
    values = values if weights is None else values * weights
    if values.shape[1] != len(block):
        values = np.broadcast_to(values, (len(values), len(block)))
    return np.einsum("srp->sr", values.reshape(len(values), len(block.replicates), -1))
