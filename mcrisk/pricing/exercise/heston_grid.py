"""The nodes of the lattice under Heston's model, for one option in a batch of states."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.pricing.exercise.heston_kernels import roll_back
from mcrisk.pricing.exercise.heston_variance import VariancePath, variance_nodes
from mcrisk.pricing.exercise.lattice_grid import LatticeGrid, widths

# The tails are those of a vol that is so many of its standard deviations above its mean.
_TAILS = 0.8
# X is a martingale, so whatever the model its log passes this with a chance below 1 in 1,000.
_WIDEST = 7.0
# As `variance_nodes` takes it.
_EVEN = 0.6


@dataclass(frozen=True, eq=False)
class HestonGrid(LatticeGrid):
    """Its levels also have 2^level times the `variance_cells` of the coarsest."""

    path: VariancePath
    variance_cells: int
    always_solved: bool
    """Whether it is so coarse that it costs less than the European's formula."""

    def continuation(self, level: int) -> Array:
        (legs, dates), right = self._steps(level), self.right
        # The model has no term structure to move, so the shock at expiry serves throughout.
        by_state = (self.width, np.sqrt(legs.variance[:, -1]), *self._payment(legs))
        in_time = (right.weights[0] * legs.drops, legs.edges, dates, right.anytime)
        in_variance = variance_nodes(self.path, self.variance_cells, level, _EVEN)
        return roll_back(self.nodes(level), *by_state, *in_time, in_variance)

    @property
    def holds_to_expiry(self) -> Array:
        return super().holds_to_expiry & (not self.always_solved)

    @cached_property
    def deviation(self) -> Array:
        """About that of the log price at expiry: (state,)."""
        life = float(self.dates[-1])
        return VariancePath(self.path.model, life).mean_vol * math.sqrt(life) * self.legs.deviation

    @cached_property
    def width(self) -> Array:
        share, cash = self._payment(self.legs)
        most = _WIDEST + np.minimum(np.abs(np.log(np.abs(share[:, -1] / cash[:, -1]))), _WIDEST)
        return most * np.tanh(widths(share, cash, self._fatness * self.deviation) / most)

    @cached_property
    def _crowding(self) -> float:
        """Wider tails must not thin out the nodes at the spot."""
        return super()._crowding + math.log(self._fatness)

    @property
    def _fatness(self) -> float:
        return 1 + _TAILS * self.path.spread
