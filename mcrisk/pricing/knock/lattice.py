"""The pricer of barriers and touches on one asset under local vol."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from mcrisk.instruments.knock import Knock, KnockTerms
from mcrisk.instruments.payoff import Payoff
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing.equity.exact import preintegrated_value
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.lattice import Lattice
from mcrisk.pricing.knock.grid import KnockGrid, usual_variance
from mcrisk.pricing.knock.touched import knock_terms, left_by_a_touch, plain_option, touched_by
from mcrisk.pricing.pricer import Pricer
from mcrisk.sampling.design import Span
from mcrisk.sampling.tally import Tally

# The cells of the coarsest grid: for one price, in scenarios, and in screening.
_ONE_PRICE_CELLS, _NESTED_CELLS, _SCREENING_CELLS = 36, 24, 12
_CELLS_A_STEP = 4
# Beyond so many years the nodes are spread so far that more are needed.
_LONG_LIFE = 3.0
# In standard deviations to expiry: the carry that the usual cells serve, and the most today.
_USUAL_DRIFT, _MOST_DRIFT, _MOST_REFINEMENT = 1.5, 4.0, 16


class KnockLattice(Pricer):
    """Every such contract is what it pays once touched, plus a knock-out.

    The knock-out is extrapolated from a grid and one with half the nodes and steps. The same grids
    price its option with no barrier, and their error on that is taken off in proportion.
    """

    method = "lattice"
    least_bias_share = 0.003
    fineness, first_steps = 1.0, 1

    @staticmethod
    def serves(payoff: Payoff, dynamics: Dynamics) -> bool:
        """Simulation is better for a price that is nearly all carry."""
        if not (knock_terms(payoff) and Lattice.serves(dynamics)) or dynamics.assets[0].is_gbm:
            return False
        return bool(_drift(dynamics, MarketScenarios.today(dynamics.market))[0] < _MOST_DRIFT)

    @property
    def discretised(self) -> bool:
        return True

    @property
    def seconds(self) -> float:
        cells = self._cells * self._todays_refinement << self._finest
        dates = np.count_nonzero(self.trade.schedule.times > 0)
        return 1e-9 * cells * (12 * cells + (3 << self._finest) * dates)

    @property
    def setup_seconds(self) -> float:
        return 3e-3 + 8 * self.seconds

    def unit_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        timeline, replicates = self.timeline(states), self.context.settings.replicates
        if not len(timeline.ahead):
            return Tally.exact(preintegrated_value(self.trade, self.setup(states)), replicates)
        terms, touched = self._terms, touched_by(self, self._terms, states)
        option, knock_out, bias = np.zeros(len(states)), np.zeros(len(states)), 0.0
        if self._by_formula:
            option = plain_option(self, terms, states)
        solved = ~touched | (bool(terms.if_touched.options) and not self._by_formula)
        refinements = np.maximum(
            _refinement(_drift(self.dynamics, states)), self._todays_refinement
        )
        for refinement in np.unique(refinements[solved]).tolist():
            own = solved & (refinements == refinement)
            grid = self._grid(states if own.all() else states[own], timeline, refinement)
            knock_out[own], option[own], bias = self._solved(grid, option[own], touched[own])
        value = left_by_a_touch(self, terms, states, option)
        value += np.where(touched, terms.at_touch, knock_out)
        return Tally.exact(value, replicates, bias if len(states) == 1 else 0.0)

    def _grid(self, states: MarketScenarios, timeline: Timeline, refinement: int) -> KnockGrid:
        cells = refinement * self._cells
        market = (self._terms, self.dynamics.assets[0], self.trade.currency, states, timeline)
        sizes = (cells, cells / _CELLS_A_STEP, self._finest, self._with_plain, self.first_steps)
        return KnockGrid(*market, *sizes)

    def _solved(self, grid: KnockGrid, option: Array, touched: Array) -> tuple[Array, Array, float]:
        """The values (state,) of the knock-out and of its plain option, and the size of the trade's
        bias in the first state. `option` is the formula's value, or else 0."""
        terms, options = self._terms, self._terms.knock_out.options
        levels = np.array([grid.solve(level) for level in range(grid.finest + 1)])
        own, plain = levels[:, 0], levels[:, 1]
        if self._by_formula:
            # The plain option's error, times the share of it that the barrier leaves.
            share = np.clip(options * own[-1] / np.maximum(plain[-1], 1e-300), 0.0, 1.0)
            whole = own = own + options * share * (option - plain)
        else:
            whole = own * ~touched + terms.if_touched.options * plain
            option = np.maximum(_extrapolated(plain)[-1], 0.0)
        estimates = _extrapolated(whole[:, 0])
        # Two extrapolations can agree by luck, so part of the last correction counts too.
        bias = abs(estimates[-1] - whole[-1, 0]) / 2 + np.ptp(estimates)
        most = option if grid.with_plain else np.inf
        return self._bounded(_extrapolated(own)[-1], most), option, float(bias)

    def _bounded(self, knock_out: Array, option: Array | float) -> Array:
        """An option that a barrier only takes away is worth between nothing and all of it."""
        terms = self._terms
        if terms.at_touch or terms.knock_out.cash:
            return knock_out
        return terms.knock_out.options * np.clip(terms.knock_out.options * knock_out, 0.0, option)

    @cached_property
    def _terms(self) -> KnockTerms:
        assert isinstance(self.trade.payoff, Knock)
        return self.trade.payoff.knock_terms

    @property
    def _by_formula(self) -> bool:
        """Whether the plain option's value is taken from a formula, and not from the grids."""
        return True

    @property
    def _with_plain(self) -> bool:
        """Whether the grids price the plain option."""
        terms = self._terms
        return terms.has_option and (self._by_formula or bool(terms.if_touched.options))

    @cached_property
    def _todays_refinement(self) -> int:
        """The least in any state. It has room, so that the bumps of Greeks stay on one grid."""
        return int(_refinement(np.array([1.25 * self._todays_drift]))[0])

    @cached_property
    def _todays_drift(self) -> float:
        return float(_drift(self.dynamics, MarketScenarios.today(self.context.market))[0])

    @property
    def _finest(self) -> int:
        return 1 if self.context.effort.nested else 2

    @property
    def _cells(self) -> int:
        effort = self.context.effort
        usual = _NESTED_CELLS if effort.nested else _ONE_PRICE_CELLS
        longer = max(self.trade.schedule.expiry / _LONG_LIFE, 1.0) ** 0.25
        cells = (_SCREENING_CELLS if effort.screening else usual) * longer
        return 6 * math.ceil(cells * self._resolution / 6)

    @property
    def _resolution(self) -> float:
        """The factor on the cells. Extrapolated errors fall so fast that three quarters of them
        more than double those."""
        return self.fineness * (0.75 if self.context.effort.coarseness > 1 else 1.0)


class FineKnockLattice(KnockLattice):
    """The lattice for Greeks. Gamma and theta feel how the nodes sample a short-dated smile."""

    fineness, first_steps = 2.5, 4


def _extrapolated(levels: Array) -> Array:
    """Richardson's, from each level and the one before."""
    return levels[1:] + np.diff(levels, axis=0) / 3


def _drift(dynamics: Dynamics, states: MarketScenarios) -> Array:
    """How many standard deviations the carry moves the price by expiry: (state,)."""
    (asset,), life = dynamics.assets, np.array([dynamics.expiry - states.elapsed])
    pure = asset.forwards(states, np.append(0.0, life)).pure
    deviation = np.sqrt(usual_variance(asset, life)) * asset.scales(states, life)[:, 0]
    return np.abs(np.log(pure[:, 1] / pure[:, 0])) / np.maximum(deviation, 1e-12)


def _refinement(drift: Array) -> Array:
    """The factor on the cells. With too few, the drift across one outruns the vol."""
    return np.minimum(np.ceil((drift / _USUAL_DRIFT) ** 1.5), _MOST_REFINEMENT).astype(int).clip(1)
