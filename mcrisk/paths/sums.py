"""A weighted sum of prices, such as a basket or an arithmetic mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.paths import kernels
from mcrisk.paths.block import PathBlock
from mcrisk.paths.lognormal import Lognormal, intrinsic
from mcrisk.paths.rows import Rows, picked
from mcrisk.paths.smoothed_kernels import sum_option


@dataclass(frozen=True, eq=False)
class Sum:
    """A weighted sum of prices, such as a basket or an arithmetic mean."""

    paths: PathBlock
    weights: Array
    """The weights of future prices: (step, asset)."""
    known: Array
    """The part that is already known: (state, 1)."""

    @cached_property
    def value(self) -> Array:
        """Its value on each path: (state, path). A `smoothable` payoff cannot ask for it."""
        self.paths.require_drawn()
        paths, steps = self.paths, np.flatnonzero(self.weights.any(axis=1))
        noise = paths.noise.strips("values", steps, list(range(paths.setup.assets)))
        drift, weights = picked(paths.drift, steps), self.weights[steps]
        total = kernels.weighted_sum(drift, paths.setup.scale, noise, weights, paths.noise.reach)
        total += self.known
        return total

    def option(self, sign: int, strike: float) -> Array:
        """The payment of a call (sign 1) or put on it. Smoothing takes no negative weight."""
        loading = self.paths.noise.loading
        if loading is None:
            return intrinsic(sign, self.value, strike)
        remaining = strike - self.known + np.zeros(self.paths.shape)
        return sum_option(*self._kernel_arguments, loading, remaining, float(sign))

    def geometric_option(self, sign: int, strike: float) -> Array:
        """The option on the geometric mean that touches this sum at today's spots."""
        spots = self.paths.setup.todays_spot
        if (total := (amounts := self.weights * spots).sum()) == 0:
            return np.zeros_like(self.known)
        shares = amounts / total
        level = np.log(total) - (shares * np.log(spots)).sum()
        return Lognormal(self.paths, shares, level).option(sign, strike - self.known)

    @property
    def _kernel_arguments(self) -> tuple[Rows, ...]:
        return self.paths.drift, self.paths.setup.scale, self.paths.noise.values, self.weights
