"""Noise from normals, for one trade's dynamics on one timeline."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import ndtr

from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.paths.noise import Noise
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Timeline
from mcrisk.sampling.brownian import Brownian, Construction

# Of noise that has a row for each state. So many numbers stay in a core's share of the cache.
_BLOCK_NUMBERS = 2**18
_ROUNDING = 1e-11


class Stepper(ABC):
    """Its normals make the Brownian motions, and then the extremes between continuous steps."""

    def __init__(
        self, dynamics: Dynamics, timeline: Timeline, construction: Construction, *, reserve: bool
    ) -> None:
        self._dynamics, self._timeline = dynamics, timeline
        drawn, ends = dynamics.drawn_times(timeline)
        self.times, self._ends = drawn[ends], slice(None) if len(ends) == len(drawn) else ends
        correlation = dynamics.factor_correlation
        how = {"reserve_first": reserve, "weighted": not dynamics.gaussian}
        self.brownian = Brownian(drawn, correlation, construction, **how)
        self.dimensions = self.brownian.dimensions + len(timeline.ahead) * timeline.continuous

    def noises(self, normals: Array, setup: PathSetup) -> Iterator[tuple[range, Noise]]:
        """The noise of each run of the set-up's states."""
        drawn = self.brownian.dimensions
        rest = normals[drawn:]
        uniforms = np.clip(ndtr(rest), 1e-16, 1 - 1e-16) if len(rest) else rest
        return self.noises_from(self.brownian.build(normals[:drawn])[self._ends], uniforms, setup)

    @abstractmethod
    def noises_from(
        self, brownian: Array, uniforms: Array, setup: PathSetup
    ) -> Iterator[tuple[range, Noise]]:
        """The same from correlated Brownian values (step, factor, path) at `times`. The
        `uniforms` (step, path) are used under continuous observation only."""

    def _runs(self, states: range, paths: int) -> list[range]:
        """The states in runs short enough for each to have a row of its own."""
        numbers = paths * len(self._timeline.ahead) * len(self._dynamics.names)
        length = max(_BLOCK_NUMBERS // numbers, 1)
        return [states[first : first + length] for first in range(0, len(states), length)]


class LognormalStepper(Stepper):
    """Its noise serves every state, unless shocks change the term structure of a vol."""

    def noises_from(
        self, brownian: Array, uniforms: Array, setup: PathSetup
    ) -> Iterator[tuple[range, Noise]]:
        states = range(len(setup))
        if setup.reshaped_vol is None:
            yield states, self._noise(brownian, uniforms, setup.step_vol[None])
            return
        for run in self._runs(states, brownian.shape[-1]):
            yield run, self._noise(brownian, uniforms, setup.reshaped_vol[run.start : run.stop])

    def _noise(self, brownian: Array, uniforms: Array, vol: Array) -> Noise:
        values, loading = _integrated(brownian, vol), self.brownian.loading
        if loading is not None:
            loading = _integrated(loading[..., None], vol)[..., 0]
        if self._timeline.continuous:
            variance = vol**2 * self._timeline.steps[:, None]
            variance = np.repeat(variance[..., None], brownian.shape[-1], axis=-1)
            return Noise(values, loading, variance, uniforms)
        return Noise(values, loading)


def _integrated(brownian: Array, vol: Array) -> Array:
    """The integral of `vol` (row, step, asset) against the Brownian motion."""
    # The steps' vols come from differences of total variance, so a flat vol varies by rounding.
    if (np.abs(vol - vol[:, :1]) <= _ROUNDING * vol[:, :1]).all():
        return np.ascontiguousarray(brownian * vol[:, :1, :, None])
    return np.cumsum(vol[..., None] * np.diff(brownian, axis=0, prepend=0.0), axis=1)
