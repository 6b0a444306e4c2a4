"""Calls and puts on one asset by finite differences, under gbm or local vol, with dividends."""

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.models.equity import LocalVol
from mcrisk.numerics import Array
from mcrisk.pricing.equity.exact import preintegrated_value
from mcrisk.pricing.equity.model_formulas import european
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.horizon import ExercisePricer
from mcrisk.pricing.exercise.lattice_grid import LatticeGrid
from mcrisk.pricing.exercise.lattice_table import has_table, tabulated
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
        return 1e-7 if self._by_table else self._solve_seconds(self._cells)

    @cached_property
    def setup_seconds(self) -> float:
        """Lanes that are left over cost as much as states."""
        asset = self.dynamics.assets[0]
        overhead = 1.5e-3 if asset.underlying.surface or asset.underlying.fitted else 4e-4
        return overhead + 12 * self._solve_seconds(_TABLE_CELLS if self._by_table else self._cells)

    def _solve_seconds(self, cells: int) -> float:
        asset = self.dynamics.assets[0]
        events = 2 * len(self.trade.schedule.times) + 6 * len(asset.ex_dividends(0.0)[0])
        node = 2e-9 if asset.is_gbm else 3e-9
        return node * cells * (1.5 * cells / _CELLS_A_STEP + events)

    def held_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        timeline, replicates = self.timeline(states), self.context.settings.replicates
        if not len(timeline.ahead):
            return Tally.exact(preintegrated_value(self.trade, self.setup(states)), replicates)
        if self._by_table:
            value, bias = self._tabulated(states, timeline.ahead), 0.0
        else:
            value, bias = self._solved(states, timeline.ahead)
        floor = np.maximum(self.right.floor(states), 0.0)
        exercised = floor[0] >= value[0] + bias
        return Tally.exact(np.maximum(value, floor), replicates, 0.0 if exercised else bias)

    def _solved(self, states: MarketScenarios, dates: Array) -> tuple[Array, float]:
        """The value (state,) of not exercising now, and its bias if there is only one state."""
        grid = self._grid(states, dates, self._cells // 4, 2)
        if grid.asset.drops or not (held := grid.holds_to_expiry).any():
            return _extrapolated(grid, with_bias=len(states) == 1)
        weight = self.right.weights[0]
        terms = (self.right.sign, self.right.strike / weight, self.trade.currency)
        value = weight * european(grid.asset, states, *terms, dates[-1:])
        if not held.all():
            value[~held] = _extrapolated(replace(grid, states=states[~held]), with_bias=False)[0]
        return value, 0.0

    def _tabulated(self, states: MarketScenarios, dates: Array) -> Array:
        still = MarketScenarios(states.market, (), np.empty((1, 0)), states.elapsed)
        value = tabulated(self._grid(still, dates, _TABLE_CELLS, 0), states)
        if (outside := np.isnan(value)).any():
            value[outside] = self._solved(states[outside], dates)[0]
        return value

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


def _extrapolated(grid: LatticeGrid, *, with_bias: bool) -> tuple[Array, float]:
    coarse, fine = grid.continuation(1), grid.continuation(2)
    value = fine + (fine - coarse) / 3
    if not with_bias:
        return value, 0.0
    rougher = coarse + (coarse - grid.continuation(0)) / 3
    # The two extrapolations can agree by luck, so part of the last correction counts too.
    return value, float(abs(value[0] - rougher[0]) + abs(value[0] - fine[0]) / 2)
