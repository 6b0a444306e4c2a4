"""Calls and puts on one asset by finite differences, under gbm or local vol, with dividends."""

import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Self

import numpy as np

from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.models.equity import LocalVol
from mcrisk.numerics import Array
from mcrisk.pricing.equity.exact import lognormal_european, preintegrated_value
from mcrisk.pricing.equity.model_formulas import european
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.horizon import ExercisePricer
from mcrisk.pricing.exercise.lattice_grid import LatticeGrid
from mcrisk.pricing.exercise.lattice_strip import Strip, Terms
from mcrisk.pricing.exercise.lattice_table import Table, has_table
from mcrisk.pricing.sharing import Result, shared
from mcrisk.sampling.design import Span
from mcrisk.sampling.tally import Tally

_CELLS_A_STEP = 5
_TABLE_CELLS = 72
# Beyond so many years the nodes are spread so far that more are needed.
_LONG_LIFE = 3.0


class Lattice(ExercisePricer):
    """Its value is extrapolated from a grid and one with half the nodes and steps."""

    method = "lattice"
    shares_dynamics = True
    _solved_beside: tuple[MarketScenarios, Array] | None = None
    """A state, and its values there on each level: (level, 1)."""

    @staticmethod
    def serves(dynamics: Dynamics) -> bool:
        """Whether one price is all the state that there is."""
        asset, *others = dynamics.assets
        local = isinstance(asset.underlying.model, LocalVol) and asset.has_forward
        return (asset.is_gbm or local) and not others and not dynamics.rate_model

    @property
    def discretised(self) -> bool:
        return True

    @cached_property
    def seconds(self) -> float:
        return 6e-8 if self._by_table else self._solve_seconds(self._cells)

    @cached_property
    def setup_seconds(self) -> float:
        """Lanes that are left over cost as much as states."""
        asset = self.dynamics.assets[0]
        overhead = 1e-3 if asset.underlying.surface or asset.underlying.fitted else 1.5e-4
        return overhead + 12 * self._solve_seconds(_TABLE_CELLS if self._by_table else self._cells)

    def _solve_seconds(self, cells: int) -> float:
        asset = self.dynamics.assets[0]
        events = 2 * len(self.trade.schedule.times) + 6 * len(self.dynamics.ex_times)
        node = 8e-10 if asset.is_gbm else 3e-9
        return node * cells * (1.5 * cells / _CELLS_A_STEP + events)

    @property
    def strip(self) -> Hashable | None:
        """Only trades with no smile have their dynamics in common."""
        schedule, (sign, _, weight, anytime) = self.trade.schedule, self._terms
        if not self.dynamics.assets[0].is_gbm or self._by_table or schedule.expiry < SAME_TIME:
            return None
        return self.dynamics, schedule.times.tobytes(), sign, weight, anytime

    def solve_beside(self, others: Sequence[Self], state: MarketScenarios) -> None:
        pricers, (sign, _, weight, anytime) = [self, *others], self._terms
        strip = self._strip(state).across(np.array([p.right.strike for p in pricers], dtype=float))
        by_level = np.array(strip.continuations((sign, 1.0, weight, anytime)))
        for row, pricer in enumerate(pricers):
            pricer._solved_beside = state, by_level[:, row, None]

    def held_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        replicates = self.context.settings.replicates
        if self.trade.schedule.expiry < states.elapsed + SAME_TIME:
            return Tally.exact(preintegrated_value(self.trade, self.setup(states)), replicates)
        if self.dynamics.assets[0].is_gbm:
            value, bias, spot = (self._tabulated if self._by_table else self._in_strip)(states)
        else:
            value, bias = self._solved(states, self.timeline(states).ahead)
            spot = states.spot(self.trade.underlyings[0])
        floor = self.right.floor_at(spot, states.elapsed)
        exercised = floor[0] >= value[0] + bias
        return Tally.exact(np.maximum(value, floor), replicates, 0.0 if exercised else bias)

    def _solved(self, states: MarketScenarios, dates: Array) -> tuple[Array, float]:
        """The value (state,) of not exercising now, and its bias if there is only one state."""
        grid = self._grid(states, dates, self._cells // 4, 2)
        if grid.asset.drops or not (held := grid.holds_to_expiry).any():
            return _extrapolated(*map(grid.continuation, range(len(states) > 1, 3)))
        value = self._european(states)
        if not held.all():
            rest = replace(grid, states=states[~held])
            value[~held] = _extrapolated(rest.continuation(1), rest.continuation(2))[0]
        return value, 0.0

    def _in_strip(self, states: MarketScenarios) -> tuple[Array, float, Array]:
        """The same under gbm, and the spot in each state."""
        strip, terms = self._strip(states), self._terms

        def solved() -> tuple[Array, float]:
            if self._solved_beside and self._solved_beside[0] is states:
                return _extrapolated(*self._solved_beside[1])
            return _extrapolated(*strip.continuations(terms))

        if self.dynamics.assets[0].drops or not (held := strip.holds_to_expiry(terms)).any():
            return *solved(), strip.spot
        value = self._european(states)
        return value if held.all() else np.where(held, value, solved()[0]), 0.0, strip.spot

    def _strip(self, states: MarketScenarios) -> Strip:
        def laid_out() -> Strip:
            return Strip.of(self._grid(states, self.timeline(states).ahead, self._cells // 4, 2))

        return self._shared(self._cells, states, laid_out)

    def _tabulated(self, states: MarketScenarios) -> tuple[Array, float, Array]:
        """The same for screening, which needs no bias."""

        def laid_out() -> Table:
            still = MarketScenarios(states.market, (), np.empty((1, 0)), states.elapsed)
            return Table.of(self._grid(still, self.timeline(states).ahead, _TABLE_CELLS, 0), states)

        table = self._shared("table", states, laid_out)
        value = table.continuation(self._terms)
        if (outside := np.isnan(value)).any():
            value[outside] = self._in_strip(states[outside])[0]
        return value, 0.0, table.spot

    def _shared(
        self, name: object, states: MarketScenarios, compute: Callable[[], Result]
    ) -> Result:
        """What is computed once for all the options that differ only in strike and side."""
        trade = self.trade
        key = ("strip", name, trade.currency, trade.schedule.times.tobytes(), self.right.anytime)
        return shared(self.dynamics.assets[0], states, key, compute)

    def _european(self, states: MarketScenarios) -> Array:
        right, asset, weight = self.right, self.dynamics.assets[0], self.right.weights[0]
        terms = (right.sign, right.strike / weight, self.trade.currency)
        if asset.lognormal and weight == 1:  # its smile, if any, is read at this very strike
            return lognormal_european(asset, states, *terms)
        life = self.trade.schedule.times[-1:] - states.elapsed
        return weight * european(asset, states, *terms, life)

    @property
    def _terms(self) -> Terms:
        right = self.right
        return float(right.sign), float(right.strike), right.weights.item(), right.anytime

    def _grid(self, states: MarketScenarios, dates: Array, cells: int, finest: int) -> LatticeGrid:
        asset = self.dynamics.assets[0]
        return LatticeGrid(self.right, asset, states, dates, cells / _CELLS_A_STEP, cells, finest)

    @cached_property
    def _by_table(self) -> bool:
        return self.context.effort.screening and has_table(self.dynamics.assets[0])

    @cached_property
    def _cells(self) -> int:
        """Those of the finer grid: a multiple of 8, so that the spot is a node at every level."""
        effort = self.context.effort
        longer = max(self.trade.schedule.expiry / _LONG_LIFE, 1.0) ** 0.25
        eighths = 0.75 * math.sqrt(effort.lattice_steps) * longer / effort.coarseness
        return 8 * max(round(eighths), 2)


def _extrapolated(*levels: Array) -> tuple[Array, float]:
    """The value from the last two levels, and its bias if there is a third before them."""
    *coarsest, coarse, fine = levels
    value = fine + (fine - coarse) / 3
    if not coarsest:
        return value, 0.0
    rougher = coarse[0] + (coarse[0] - coarsest[0][0]) / 3
    # The two extrapolations can agree by luck, so part of the last correction counts too.
    return value, float(abs(value[0] - rougher) + abs(value[0] - fine[0]) / 2)
