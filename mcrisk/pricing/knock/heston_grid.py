"""The nodes and steps on which a knock-out is solved under Heston's model."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.pricing.exercise.heston_variance import VariancePath, variance_nodes
from mcrisk.pricing.exercise.lattice_legs import Legs
from mcrisk.pricing.knock.grid import KnockGrid, usual_variance
from mcrisk.pricing.knock.heston_kernels import HestonLaw
from mcrisk.pricing.knock.looks import Looks
from mcrisk.pricing.knock.watch import Watch

# In standard deviations at expiry: how far the nodes reach under a constant vol, and how much
# further for each unit of the vol's spread.
_REACH, _TAILS = 5.0, 5.0
# The price over its forward is a martingale, so it gains this in its log with a chance below 1 in
# 1,000, whatever the model. So far down, every payment is flat.
_WIDEST = 7.0
# As `variance_nodes` takes it. A barrier bends the value more near today's vol than exercise does.
_EVEN = 0.4
# Dates that are ever closer than this count as daily.
_SHORT_GAP = 2.5 / 365


@dataclass(frozen=True, eq=False)
class HestonKnockGrid(KnockGrid):
    """Its levels also have 2^level times the `variance_cells` of the coarsest."""

    path: VariancePath
    variance_cells: int
    margin: int
    longest_gap: float
    """This and the `margin` say which dates give way to random looks, as in `Looks.of`."""
    looks_factor: float
    """The factor on the rate of those looks."""

    @cached_property
    def _looks(self) -> Looks:
        ex_times = self.asset.ex_dividends(self.states.elapsed)[0]
        return Looks.of(self._dates, ex_times, self.margin, self.longest_gap)

    @property
    def _stops(self) -> Array:
        dates = self._dates
        # A long gap to the first date takes two steps even in scenarios.
        sparse = not self.timeline.continuous and np.diff(dates).min(initial=1.0) > _SHORT_GAP
        return np.append(dates[self._looks.kept], dates[: int(sparse)] * 0.6)

    def _watch(self, legs: Legs, epochs: Array, level: int) -> Watch:
        watch = super()._watch(legs, epochs, level)
        return watch._replace(dates=watch.dates * self._looks.chances(legs.edges))

    def _law(self, legs: Legs, epochs: Array, level: int) -> HestonLaw:
        path, times = self.path, legs.edges[epochs]
        nodes = variance_nodes(path, self.variance_cells, level, _EVEN)
        # The model has no term structure to move, so the shock at expiry serves throughout.
        scale, escrow = np.sqrt(legs.variance[:, -1:]), np.empty((len(self.states), 0))
        if self.asset.escrowed:
            escrow = legs.escrow[:, epochs] / legs.discount[:, epochs]
        growth = self.asset.log_growth(self.states, times)
        scale, growth, escrow = map(np.ascontiguousarray, (scale, growth, escrow))
        looks = self.looks_factor * self._looks.rates(legs.edges)
        return HestonLaw(nodes, path.model.rho, path.mean_vol**2, scale, growth, escrow, looks)

    @cached_property
    def _variance(self) -> Array:
        return usual_variance(self.asset, self.timeline.ahead[-1:]) * self._legs.variance[:, -1]

    def _reach(self, deviation: Array) -> Array:
        reach = (_REACH + _TAILS * self.path.spread) * deviation + deviation**2
        return _WIDEST * np.tanh(reach / _WIDEST)
