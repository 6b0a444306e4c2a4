"""The nodes in Heston's variance. A shock scales the whole path of the vol, so all states share
them, as today's variances."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from mcrisk.models.dynamics import Dynamics
from mcrisk.models.equity.heston import Heston
from mcrisk.numerics import Array

# The nodes reach so many standard deviations beyond the vol's mean path, plus this share of it.
_DEVIATIONS, _MARGIN = 3.5, 0.1


@dataclass(frozen=True)
class VariancePath:
    """Where the model takes its variance in a `life`, in the few figures that size a lattice."""

    model: Heston
    life: float

    @classmethod
    def of(cls, dynamics: Dynamics) -> "VariancePath":
        """That from `as_of`, so that a trade has the same variances as nodes at every age."""
        model = dynamics.assets[0].underlying.model
        assert isinstance(model, Heston)
        return cls(model, dynamics.expiry)

    @cached_property
    def mean_vol(self) -> float:
        """The root of the mean variance over the life."""
        total = self.model.total_variance(np.array([self.life]), np.ones((1, 1)))
        return math.sqrt(total[0, 0] / self.life)

    @property
    def last_vol(self) -> float:
        """The root of the mean variance at its end."""
        model, left = self.model, math.exp(-self.reversions)
        return math.sqrt(model.v0 * left + model.theta * (1 - left))

    @property
    def reversions(self) -> float:
        """The life, in units of the time in which the variance reverts."""
        return max(self.model.kappa * self.life, 1e-12)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the last vol, were 0 out of its reach, over the mean vol. For a
        long life, its square is 1/2 where the Feller condition is just met."""
        remembered = -self.life * math.expm1(-self.reversions) / self.reversions
        return self.model.xi / 2 * math.sqrt(remembered) / self.mean_vol


class VarianceNodes(NamedTuple):
    variances: Array
    along: Array
    """The weights (variance, 2) of the nodes below and above, in the variance's own terms."""
    across: Array
    """The same in rho xi v V_v."""
    start: int
    """The number of the node at `v0`."""


@lru_cache(maxsize=1024)
def variance_nodes(path: VariancePath, cells: int, level: int, even: float) -> VarianceNodes:
    """So many `cells`, each halved `level` times. They are about `even` in the vol within that
    share of its mean, on either side of today's."""
    model, (vols, start) = path.model, _vols(path, cells, level, even * path.mean_vol)
    v, gaps = vols**2, np.diff(vols)
    # The differences are in the vol, in which values bend less than in the variance.
    below, above, inner = gaps[:-1], gaps[1:], vols[1:-1, None]
    slope, bend = np.zeros((2, len(v), 2))
    half_bend = np.column_stack([1 / below, 1 / above]) / (below + above)[:, None]
    slope[1:-1] = half_bend * np.column_stack([-above, below]) / (2 * inner)
    bend[1:-1] = (half_bend - slope[1:-1]) / (4 * inner**2)
    # At both ends the value is taken as linear. At 0 the equation itself has only the drift.
    slope[0, 1], slope[-1, 0] = 1 / (v[1] - v[0]), -1 / (v[-1] - v[-2])
    along = (model.xi**2 * v)[:, None] * bend + (model.kappa * (model.theta - v))[:, None] * slope
    across = (model.rho * model.xi * v)[:, None] * slope
    across[[0, -1]] = 0.0
    return VarianceNodes(v, along, across, start)


def _vols(path: VariancePath, cells: int, level: int, even: float) -> tuple[Array, int]:
    """Rising vols that crowd around today's, and the number of that one."""
    today = path.model.level
    least, most = sorted((today, path.last_vol))
    reach = _DEVIATIONS * path.spread * path.mean_vol + _MARGIN * most
    ends = np.array([max(least - reach, 0.0), most + reach])
    low, high = np.arcsinh((ends - today) / even)
    # The spacing is bent smoothly, so that today's vol is a node at every level. Low vols bend the
    # value most, so the rounding favours them.
    share = low / (low - high)
    start = min(math.ceil(share * cells), cells - 1)
    bent = start / (cells - start) * (1 - share) / share
    places = np.linspace(0.0, 1.0, (cells << level) + 1)
    places /= places + bent * (1 - places)
    return today + even * np.sinh(low + (high - low) * places), start << level
