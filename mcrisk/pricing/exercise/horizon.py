"""Exercise on the way to the horizon, where a right would otherwise be lost."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.dividends import EVE
from mcrisk.market.on_the_way import on_the_way
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.pricing.equity.exact import holding_value
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.right import Right
from mcrisk.pricing.pricer import Pricer
from mcrisk.sampling.design import Span
from mcrisk.sampling.tally import Tally


class ExercisePricer(Pricer):
    """On each date that it passes, a scenario exercises if that pays more than holding on in its
    market of that date. The shares and cash that change hands are held to the horizon."""

    @cached_property
    def right(self) -> Right:
        return Right.of(self.trade)

    @abstractmethod
    def held_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        """The value of one unit that was not exercised before the time of the states."""

    def unit_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        tally, times = self.held_tally(states, tuning, spans), self._passing_rights(states.elapsed)
        if not times:
            return tally
        alive = np.ones(len(states), dtype=bool)
        for time in times:
            factors = states.market.factors_behind(self.trade.underlyings, self.trade.currency)
            then = on_the_way(states, time, factors)
            floor = self.right.floor(then)
            if len(rows := np.flatnonzero(alive & (floor > 0))):
                held = self.held_tally(then[rows], tuning, spans).value
                rows = rows[held <= floor[rows] * (1 + 1e-12)]
                sums, alive[rows] = tally.sums.copy(), False
                sums[rows] = np.outer(self._delivered(then, states)[rows], tally.counts)
                tally = replace(tally, sums=sums)
        return tally

    def _passing_rights(self, horizon: float) -> list[float]:
        """An American can still be exercised at the horizon, so it loses only a dividend."""
        if not horizon:
            return []
        times = self.trade.schedule.times[:-1]
        if self.right.anytime and self.right.sign > 0:
            times = self.dynamics.ex_times - EVE
        return [time for time in times.tolist() if 0 <= time < horizon - SAME_TIME]

    def _delivered(self, then: MarketScenarios, now: MarketScenarios) -> Array:
        """What exercise `then` is worth `now`, with the dividends since: (state,)."""
        right, names = self.right, self.trade.underlyings
        prices = right.weights * np.stack([then.spot(name) for name in names], axis=1)
        shares = np.stack([holding_value(now, name, since=then.elapsed) for name in names], axis=1)
        chosen = (right.rank * prices).argmax(axis=1)
        return right.sign * ((right.weights * shares)[np.arange(len(now)), chosen] - right.strike)
