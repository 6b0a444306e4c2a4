"""The pricer of barriers and touches on one asset under Heston's model."""

import math
from functools import cached_property

import numpy as np

from mcrisk.instruments.payoff import Payoff
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing.exercise.heston_lattice import HestonLattice
from mcrisk.pricing.exercise.heston_variance import VariancePath
from mcrisk.pricing.knock.grid import KnockGrid
from mcrisk.pricing.knock.heston_grid import HestonKnockGrid
from mcrisk.pricing.knock.lattice import KnockLattice
from mcrisk.pricing.knock.looks import Looks
from mcrisk.pricing.knock.touched import knock_terms

# For one price, in scenarios and in screening: the coarsest level's cells in the price and in the
# variance, if the trade is easy, and the dates that are kept beside a run of random looks.
_ONE_PRICE, _NESTED, _SCREENING = (24, 8, 12), (24, 7, 6), (12, 3, 2)
_CELLS_A_STEP = 5
# A harder trade has up to so many times the cells and steps.
_HARDEST = 2.0
# Where the value jumps at a barrier, this share is added to the cells in the price.
_FOR_JUMPS = 0.25
# Only screening lets random looks stand for dates that are further apart.
_LONGEST_GAP = 7.5 / 365
# No grid shows the error in the rate of those looks, so a coarser twin takes this factor on it.
_RATE_IN_DOUBT = 0.94
# With more dates than this, most of them kept, simulation is cheaper.
_MOST_DATES = 64
# Beyond these the lattice converges too slowly for its bias to be trusted.
_MOST_SPREAD, _MOST_CORRELATION, _MOST_VOL_RATIO, _MOST_CARRY = 2.0, 0.95, 3.0, 2.0
_MOST_TIE, _SMALL_SPREAD = 0.85, 0.4
# The levels can agree by luck, and none sees beyond the last node or what random looks miss. So
# these shares of the payment count as bias too: over the cells cubed, times the spread squared,
# and over the dates kept.
_LUCK, _BEYOND, _LOOKS = 45.0, 2e-5, 4e-3


class HestonKnockLattice(KnockLattice):
    """A `KnockLattice` with the variance as a second dimension."""

    least_bias_share = 0.005

    @staticmethod
    def serves(payoff: Payoff, dynamics: Dynamics) -> bool:
        return bool(knock_terms(payoff)) and HestonLattice.serves(dynamics)

    @property
    def resolves(self) -> bool:
        """Whether its bias can be trusted, and it is no dearer than simulation. Neither a scenario
        nor the effort changes the figures that decide it."""
        path, vol, rho = self._path, self._path.model.level, abs(self._path.model.rho)
        kept = self._looks(_NESTED[2], _LONGEST_GAP).kept
        return bool(
            vol / _MOST_VOL_RATIO <= path.mean_vol <= vol * _MOST_VOL_RATIO
            and path.spread <= _MOST_SPREAD
            and rho <= (_MOST_CORRELATION if path.spread <= _SMALL_SPREAD else _MOST_TIE)
            and self._todays_drift <= _MOST_CARRY
            and np.count_nonzero(kept) <= max(_MOST_DATES, len(kept) / 2)
        )

    @cached_property
    def seconds(self) -> float:
        cells = self._cells * self._todays_refinement
        events = self._looks(*self._thinning).kept.sum() + len(self.dynamics.ex_times)
        steps = max(1.5 * cells / _CELLS_A_STEP + events / 2, events + cells / _CELLS_A_STEP / 2)
        solves = (0.67 if self.trade.schedule.continuous else 1.0) + self._with_plain
        nodes = cells * (self._variance_cells + 0.5) * 8**self._finest
        return float(2e-6 + 2e-9 * solves * nodes * steps)

    @cached_property
    def setup_seconds(self) -> float:
        """Lanes that are left over cost as much as states."""
        return 1.2e-3 + 16 * self.seconds

    def _grid(self, states: MarketScenarios, timeline: Timeline, refinement: int) -> KnockGrid:
        cells = refinement * self._cells
        market = (self._terms, self.dynamics.assets[0], self.trade.currency, states, timeline)
        sizes = (cells, cells / _CELLS_A_STEP, self._finest, self._with_plain, self.first_steps)
        in_variance = (self._path, self._variance_cells)
        factor = _RATE_IN_DOUBT if self.context.effort.coarseness > 1 else 1.0
        return HestonKnockGrid(*market, *sizes, *in_variance, *self._thinning, factor)

    def _solved(self, grid: KnockGrid, option: Array, touched: Array) -> tuple[Array, Array, float]:
        knock_out, option, bias = super()._solved(grid, option, touched)
        return knock_out, option, bias + self._least_bias if len(option) == 1 else bias

    @cached_property
    def _least_bias(self) -> float:
        terms, path = self._terms, self._path
        price = max(terms.strike, self.dynamics.assets[0].underlying.spot) * terms.has_option
        payment = price * min(self._deviation, 1.0)
        payment += abs(terms.knock_out.cash) + abs(terms.at_touch)
        cells = self._sizes[0] * self._resolution * 2**self._finest
        share = (3 if self._jumps_ahead else 1) * _LUCK / cells**3 + _BEYOND * path.spread**2
        if not self._looks(*self._thinning).kept.all():
            share += _LOOKS / self._thinning[0]
        return share * payment

    @property
    def _jumps_ahead(self) -> bool:
        """Whether an observation, or the start of watching, is still to come."""
        schedule = self.trade.schedule
        return not schedule.continuous or bool(schedule.times[0] > 0)

    @property
    def _by_formula(self) -> bool:
        """The plain option more than doubles the cost, so scenarios solve for it only if a touch
        leaves it. In screening the grids give it more cheaply than the formula."""
        effort, left = self.context.effort, bool(self._terms.if_touched.options)
        wanted = not effort.nested or (left and not effort.screening)
        return wanted and self.dynamics.assets[0].has_formula

    def _looks(self, margin: int, longest_gap: float) -> Looks:
        """Today's."""
        schedule = self.trade.schedule
        dates = schedule.times[schedule.observed & (schedule.times > 0) & (not schedule.continuous)]
        return Looks.of(dates, self.dynamics.ex_times, margin, longest_gap)

    @property
    def _thinning(self) -> tuple[int, float]:
        """The last two arguments of `Looks.of`."""
        margin = max(math.ceil(self._sizes[2] * self._resolution), 2)
        return margin, math.inf if self.context.effort.screening else _LONGEST_GAP

    @cached_property
    def _path(self) -> VariancePath:
        return VariancePath.of(self.dynamics)

    @property
    def _deviation(self) -> float:
        """About that of the log price at expiry."""
        return self._path.mean_vol * math.sqrt(self._path.life)

    @property
    def _sizes(self) -> tuple[int, int, int]:
        effort = self.context.effort
        return _SCREENING if effort.screening else _NESTED if effort.nested else _ONE_PRICE

    @cached_property
    def _hardness(self) -> float:
        """If the vol falls as the price nears a barrier, the value has a ridge that crosses the
        nodes. A vol that is often near 0, or tied closely to the price, bends it sharply too.
        A wide spread of the price thins out the nodes."""
        spread, rho = self._path.spread, self._path.model.rho
        calming = max(side * rho for side in self._terms.walls)
        tied = 0.8 * max(calming - 0.4, 0.0) + 2 * max(abs(rho) - 0.7, 0.0)
        hardness = 1 + tied * min(spread / _SMALL_SPREAD, 1.0) + 0.3 * max(spread - 0.8, 0.0)
        return min(hardness + max(self._deviation - 0.6, 0.0), _HARDEST)

    @property
    def _resolution(self) -> float:
        """With more than half the cells, a coarser twin too often makes the same error."""
        return self.fineness / self.context.effort.coarseness

    @cached_property
    def _cells(self) -> int:
        more = self._jumps_ahead and not self.context.effort.screening
        cells = self._sizes[0] * (self._hardness + _FOR_JUMPS * more) * self._resolution
        return 6 * max(round(cells / 6), 2)

    @cached_property
    def _variance_cells(self) -> int:
        """Most of a hard trade's error is in the variance."""
        return max(round(self._sizes[1] * self._hardness**1.7 * self._resolution), 2)


class FineHestonKnockLattice(HestonKnockLattice):
    """The lattice for Greeks."""

    fineness, first_steps = 1.5, 4
