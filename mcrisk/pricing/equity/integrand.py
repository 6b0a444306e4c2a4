"""A trade's payoff as a function of normals."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from mcrisk.instruments.payoff import Control
from mcrisk.models.stepper import Stepper
from mcrisk.numerics import Array
from mcrisk.paths import kernels
from mcrisk.paths.paths import Paths, PreintegratedPaths
from mcrisk.paths.setup import PathSetup

# Of one (state, path) array. With fewer Python's overhead shows, and with more the cache's.
_BLOCK_NUMBERS = 2**16


@dataclass(frozen=True)
class ControlVariate:
    simulated: Control
    exact: Control
    """Given pre-integrated paths."""


@dataclass(frozen=True, eq=False)
class PathIntegrand:
    pay: Callable[[Paths], Array]
    setup: PathSetup
    stepper: Stepper
    candidates: Sequence[ControlVariate] = ()
    jumps: bool = False
    corrected_drift: Array | None = None

    @property
    def dimensions(self) -> int:
        return self.stepper.dimensions

    @property
    def states(self) -> int:
        return len(self.setup)

    @property
    def controls(self) -> int:
        return len(self.candidates)

    def evaluate(
        self, normals: Array, controls: Sequence[int]
    ) -> Iterator[tuple[slice, list[Array]]]:
        functions = [self.pay, *(self.candidates[c].simulated for c in controls)]
        for states, paths in self._paths(normals):
            yield states, [function(paths) for function in functions]

    def control_mean(self, control: int) -> Array:
        mean = self.candidates[control].exact(PreintegratedPaths(self.setup))
        return np.broadcast_to(mean, (self.states, 1))[:, 0]

    def leading_directions(self, count: int) -> Array:
        brownian = self.stepper.brownian
        directions = brownian.leading_directions(count)
        return np.pad(directions, [(0, 0), (0, self.dimensions - brownian.dimensions)])

    def martingale_corrected(self, normals: Iterable[Array]) -> "PathIntegrand":
        """Duan and Simonato's (1998) rescaling is a change of drift, so it costs one pass."""
        growth, count = np.zeros_like(self.setup.log_forward), 0
        for block in normals:
            for states, paths in self._paths(block):
                values, loading = paths.noise.values, paths.noise.loading
                loading = np.zeros((1, *values.shape[1:3])) if loading is None else loading
                growth[states] += kernels.growth_sums(paths.setup.scale, values, loading)
            count += block.shape[1]
        return replace(self, corrected_drift=self.setup.log_forward - np.log(growth / count))

    def _paths(self, normals: Array) -> Iterator[tuple[slice, Paths]]:
        together = max(8, _BLOCK_NUMBERS // normals.shape[1])
        for alike, noise in self.stepper.noises(normals, self.setup):
            for first in alike[::together]:
                states = slice(first, min(first + together, alike.stop))
                drift = None if self.corrected_drift is None else self.corrected_drift[states]
                own = slice(first - alike.start, states.stop - alike.start)
                yield states, Paths(self.setup[states], noise[own], drift)
