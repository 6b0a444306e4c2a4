"""A product of powers of prices, such as one price or a geometric mean."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.black import LEAST_STD_DEV, black, log_ratio
from mcrisk.numerics.elementary import exponential, normal_cdf
from mcrisk.paths import kernels
from mcrisk.paths.block import PathBlock
from mcrisk.paths.rows import column
from mcrisk.paths.smoothed_kernels import lognormal_option


@dataclass(frozen=True, eq=False)
class Lognormal:
    """A price or a geometric mean. Its methods give an array (state, path): the expectation over
    whatever the paths have left pre-integrated, which on plain paths is the value itself."""

    paths: PathBlock
    weights: Array
    """The powers of future prices: (step, asset)."""
    known: Array | float = 0.0
    """The log of the factor that is already known."""

    @cached_property
    def _centre(self) -> Array:
        return np.einsum("sta,ta->s", self.paths.drift, self.weights)[:, None] + self.known

    @cached_property
    def log(self) -> Array:
        """Its log, with the pre-integrated normals at 0: (state, path)."""
        paths, centre = self.paths, self._centre
        sums = paths.noise.weighted(self.weights)
        log = None
        for asset in np.flatnonzero(self.weights.any(axis=0)).tolist():
            term = paths.setup.scale[:, asset, None] * column(sums, 0, asset)
            term += centre if log is None else log
            log = term
        return centre if log is None else log

    @cached_property
    def std_dev(self) -> Array | None:
        """The standard deviation that its log still has; None on plain paths."""
        return self.paths.preintegrated_std_dev(self.weights)

    @cached_property
    def mean(self) -> Array:
        """Its value on each path."""
        return exponential(self.log if self.std_dev is None else self.log + 0.5 * self.std_dev**2)

    def option(self, sign: int, strike: "Array | float | Lognormal") -> Array:
        """The payment of a call (sign 1) or put on it: max(sign (this - strike), 0)."""
        std_dev = self.std_dev
        if isinstance(strike, Lognormal):
            std_dev, strike = (
                self.paths.preintegrated_std_dev(self.weights - strike.weights),
                strike.mean,
            )
        elif _by_state(strike) and _by_state(std_dev) and "mean" not in vars(self):
            sums, strikes = self.paths.noise.weighted(self.weights), strike + 0 * self._centre
            log = self._centre[:, 0], self.paths.setup.scale, sums
            if std_dev is None:
                return kernels.option(*log, strikes[:, 0], float(sign))
            return lognormal_option(*log, std_dev[:, 0], strikes[:, 0], float(sign))
        if std_dev is None:
            return intrinsic(sign, self.mean, strike)
        return black(sign, self.mean, strike, std_dev)

    def probability(self, sign: int, strike: float) -> Array:
        """The probability that this is strictly above (sign 1) or below the strike."""
        gap = sign * (self.log + log_ratio(1.0, strike))
        if self.std_dev is None:
            return (gap > 0).astype(float)
        return normal_cdf(gap / np.maximum(self.std_dev, LEAST_STD_DEV))

    chance = probability

    @property
    def spread(self) -> Array | None:
        """Another name for `std_dev`, which payoffs written for release 0.1 use."""
        return self.std_dev


def _by_state(figure: Array | float | None) -> bool:
    """Whether it is the same on all the paths of a state."""
    return getattr(figure, "shape", ())[1:] in ((), (1,))


def intrinsic(sign: int, level: Array, strike: Array | float) -> Array:
    gain = level - strike if sign > 0 else strike - level
    return np.maximum(gain, np.zeros(gain.shape[-1]), out=gain)  # a scalar 0 is not vectorised
