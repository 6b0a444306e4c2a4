"""Calls and puts on one asset by finite differences, under Heston's model, with dividends."""

import math
from functools import cached_property

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.models.equity.heston import Heston
from mcrisk.numerics import Array
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.heston_grid import HestonGrid
from mcrisk.pricing.exercise.heston_variance import VariancePath
from mcrisk.pricing.exercise.lattice import Lattice
from mcrisk.pricing.pricer import NESTED, Bounds
from mcrisk.sampling.tally import Tally

# In scenarios, the coarsest level of an easy model has so many cells in the price and in the
# variance, and about so many steps.
_CELLS, _VARIANCE_CELLS, _STEPS = 14, 5, 2.4
# A harder one has up to so many times as many of each.
_HARDEST = 2.5
# Beyond these the lattice converges too slowly for its bias to be trusted.
_MOST_SPREAD, _MOST_CORRELATION, _MOST_VOL_RATIO = 2.5, 0.95, 4.0
_MOST_CALMING, _SMALL_SPREAD = 0.85, 0.4
# The levels can agree by luck, and none of them sees beyond the last node. So these shares of the
# price's deviation count as bias too: over the cells squared, and times the spread squared.
_LUCK, _BEYOND = 0.3, 2e-5


class HestonLattice(Lattice):
    """A `Lattice` with the variance as a second dimension."""

    least_bias_share = 0.003

    @staticmethod
    def serves(dynamics: Dynamics) -> bool:
        """Whether one price and its variance are all the state that there is."""
        asset, *others = dynamics.assets
        heston = isinstance(asset.underlying.model, Heston) and asset.has_forward
        return heston and not others and not dynamics.rate_model

    @property
    def resolves(self) -> bool:
        """Whether its bias can be trusted. No scenario changes the figures that decide it."""
        path, vol = self._path, self._path.model.level
        return (
            vol / _MOST_VOL_RATIO <= path.mean_vol <= vol * _MOST_VOL_RATIO
            and path.spread <= _MOST_SPREAD
            and abs(path.model.rho) <= _MOST_CORRELATION
            and (self._calming <= _MOST_CALMING or path.spread <= _SMALL_SPREAD)
        )

    def bounds(self, tuning: Tuning, value: Tally) -> Bounds:
        """The value less and plus its bias, for programs that read a regression's bounds."""
        today = MarketScenarios.today(self.context.market)
        size = self.trade.quantity * float(today.exchange_rate(self.trade.currency)[0]) or math.inf
        middle, bias = float(value.value[0]) / size, value.bias / abs(size)
        unit = Bounds(max(middle - bias, 0.0), 0.0, middle + bias, 0.0)
        return self.right.position_bounds(unit, today)

    @cached_property
    def setup_seconds(self) -> float:
        """Lanes that are left over cost as much as states."""
        return 6e-4 + 16 * self.seconds

    def _solve_seconds(self, cells: int) -> float:
        events = len(self.trade.schedule.times) + 2 * len(self.dynamics.ex_times)
        steps = max(1.25 * self._steps + events / 2, events)
        return 1.8e-9 * cells * (4 * self._variance_cells + 1) * 4 * steps

    def _solved(self, states: MarketScenarios, dates: Array) -> tuple[Array, float]:
        value, bias = super()._solved(states, dates)
        if len(states) > 1:
            return value, bias
        grid = self._grid(states, dates, self._cells // 4, 2)
        if grid.asset.drops or not grid.holds_to_expiry[0]:
            price = max(self.right.weights[0] * grid.legs.centre[0, 0], self.right.strike)
            share = _LUCK / self._cells**2 + _BEYOND * self._path.spread**2
            bias += float(share * price * min(grid.deviation[0], 1.0))
        return value, bias

    def _grid(self, states: MarketScenarios, dates: Array, cells: int, finest: int) -> HestonGrid:
        in_price = (self.right, self.dynamics.assets[0], states, dates, self._steps, cells, finest)
        return HestonGrid(
            *in_price, self._path, self._variance_cells, self.context.effort.screening
        )

    @cached_property
    def _path(self) -> VariancePath:
        return VariancePath.of(self.dynamics)

    @cached_property
    def _fineness(self) -> float:
        """The factor on the cells and steps. A vol that is often near 0, or tied closely to the
        price, leaves sharp bends in the value; so does a carry that outruns the vol."""
        effort, path = self.context.effort, self._path
        tied = 2 * max(abs(path.model.rho) - 0.7, 0.0) + 3 * max(self._calming - 0.7, 0.0)
        hardness = 1 + 0.5 * max(path.spread - 0.6, 0.0) + max(self._carry - 0.3, 0.0)
        hardness += tied * min(path.spread / _SMALL_SPREAD, 1.0)
        wanted = (effort.lattice_steps / NESTED.lattice_steps) ** (1 / 3)
        return min(hardness, _HARDEST) * wanted / effort.coarseness

    @property
    def _calming(self) -> float:
        """The correlation of a move into the money with a fall in the vol. Near 1, the vol dies
        before the price gets far that way, and the value has a ridge that crosses the nodes."""
        return -self.right.sign * self._path.model.rho

    @property
    def _carry(self) -> float:
        """The standard deviations by which today's forward drifts out of the money."""
        today, life = MarketScenarios.today(self.context.market), self._path.life
        growth = self.dynamics.assets[0].log_growth(today, np.array([life]))[0, 0]
        return float(-self.right.sign * growth / (self._path.mean_vol * math.sqrt(life)))

    @cached_property
    def _cells(self) -> int:
        return 8 * max(round(_CELLS * self._fineness / 2), 2)

    @cached_property
    def _variance_cells(self) -> int:
        return max(round(_VARIANCE_CELLS * self._fineness), 2)

    @cached_property
    def _steps(self) -> float:
        return _STEPS * self._fineness
