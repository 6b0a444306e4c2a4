"""A weighted sum of prices, such as a basket or an arithmetic mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import normal_cdf
from mcrisk.paths import kernels
from mcrisk.paths.block import PathBlock
from mcrisk.paths.lognormal import Lognormal, intrinsic
from mcrisk.paths.rows import Rows, picked

# A normal never gets this far, so a root beyond it need not be found.
_FAR = 12.0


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
        remaining = strike - self.known
        bound = np.where(remaining > 0, self._normal_that_reaches(remaining, loading), -np.inf)
        asset_leg = kernels.partial_sum(*self._kernel_arguments, loading, bound, float(sign))
        return np.maximum(sign * (asset_leg - remaining * normal_cdf(-sign * bound)), 0.0)

    def geometric_option(self, sign: int, strike: float) -> Array:
        """The option on the geometric mean that touches this sum at today's spots."""
        total = np.sum(self.weights * self.paths.setup.todays_spot)
        if total == 0:
            return np.zeros_like(self.known)
        shares = self.weights * self.paths.setup.todays_spot / total
        level = np.log(total) - np.sum(shares * np.log(self.paths.setup.todays_spot))
        return Lognormal(self.paths, shares, level).option(sign, strike - self.known)

    @property
    def _kernel_arguments(self) -> tuple[Rows, ...]:
        return self.paths.drift, self.paths.setup.scale, self.paths.noise.values, self.weights

    def _normal_that_reaches(self, target: Array, loading: Rows) -> Array:
        """Newton's method on the log of the sum, which is convex and nearly straight."""
        normal = np.zeros(self.paths.shape)
        log_target = np.log(np.maximum(target, 1e-300))
        for _ in range(50):
            total, slope = kernels.sum_and_slope(*self._kernel_arguments, loading, normal)
            total = np.maximum(total, 1e-300)
            step = (log_target - np.log(total)) * total / np.maximum(slope, 1e-30 * total + 1e-305)
            previous, normal = normal, np.clip(normal + step, -_FAR, _FAR)
            # The error left is about this squared, and the price's about that squared.
            if np.abs(normal - previous).max() < 0.01:
                break
        return normal
