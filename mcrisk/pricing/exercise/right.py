"""The right to exercise early, as every method sees it."""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from mcrisk.instruments.trade import Trade
from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.dividends import EVE
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.numerics.jit import kernel
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing.pricer import Bounds
from mcrisk.sampling.tally import Tally


@dataclass(frozen=True, eq=False)
class Right:
    """A call or put on the best (rank 1) or worst of weight x price."""

    trade: Trade
    sign: int
    rank: int
    strike: float
    weights: Array
    anytime: bool

    @classmethod
    def of(cls, trade: Trade) -> "Right":
        terms = trade.payoff.early_exercise(len(trade.underlyings))
        weights = np.array(terms.weights)
        return cls(trade, terms.sign, terms.rank, terms.strike, weights, terms.anytime)

    @property
    def convex(self) -> bool:
        """Whether the payoff is convex in the prices, so that it gains from waiting."""
        return len(self.weights) == 1 or self.sign == self.rank

    def floor(self, states: MarketScenarios) -> Array:
        """(state,), what exercise pays at once; minus infinity if it is not allowed now."""
        if not self._allowed(states.elapsed):
            return np.full(len(states), -np.inf)
        pairs = zip(self.weights, self.trade.underlyings, strict=True)
        prices = (weight * states.spot(name) for weight, name in pairs)
        level = reduce(np.maximum if self.rank > 0 else np.minimum, prices)
        return np.maximum(self.sign * (level - self.strike), 0.0)

    def floor_at(self, spot: Array, elapsed: float) -> Array:
        """The same for the prices of its one underlying, but 0 if exercise is not allowed."""
        if not self._allowed(elapsed):
            return np.zeros(len(spot))
        return _paid(spot, self.sign, self.weights.item(), float(self.strike))

    def _allowed(self, elapsed: float) -> bool:
        schedule = self.trade.schedule
        if self.anytime and schedule.expiry > elapsed:
            return True
        return bool((np.abs(schedule.times - elapsed) <= SAME_TIME).any())

    def or_exercised(self, continuation: Tally, states: MarketScenarios) -> Tally:
        """The better of holding on and exercising now. The replicates decide together, since
        each one's own maximum would be biased high."""
        floor = self.floor(states)[:, None]
        sums = np.where(
            floor >= continuation.value[:, None], floor * continuation.counts, continuation.sums
        )
        return replace(continuation, sums=sums)

    def dates(self, timeline: Timeline, steps: int, ex_times: Array) -> Timeline:
        """The dates of exercise: for an American, so many equal `steps` over its remaining life.

        It also gets each ex-date, and a call its eve.
        """
        if not self.anytime or not len(timeline.ahead):
            return timeline
        ahead = np.linspace(0.0, timeline.ahead[-1], steps + 1)[1:]
        events = np.append(ex_times, ex_times - EVE if self.sign > 0 else []) - timeline.elapsed
        apart = np.abs(events[:, None] - np.append(0.0, ahead)).min(axis=1) > SAME_TIME
        return grid(np.union1d(ahead, events[apart & (events > 0)]), timeline.elapsed)

    def most_lost_between_dates(self, setup: PathSetup) -> float:
        """A bound on what an American loses by waiting for the next date, in the first state:
        the most interest or dividends that one step can cost."""
        if not self.anytime:
            return 0.0
        log_discount = np.append(0.0, setup.log_discount[0])
        spot = setup.spot[0, 0]
        log_share = log_discount + np.append(np.log(spot), setup.log_forward[0, :, 0])
        cash, share = self.strike * np.exp(log_discount), np.exp(log_share)
        received, given = (share, cash) if self.sign > 0 else (cash, share)
        waited = setup.timeline.steps > 2 * EVE  # nobody waits from an eve to the ex-date
        lost, owed = -np.diff(received)[waited], np.diff(given)[waited]
        return float(lost.max(initial=0.0) + owed.max(initial=0.0))

    def position_bounds(self, unit: Bounds, states: MarketScenarios) -> Bounds:
        """From those of one unit held on. A short position's bounds change places."""
        size = float(self.trade.quantity * states.exchange_rate(self.trade.currency)[0])
        floor = float(self.floor(states)[0])
        ends = [
            (size * max(bound, floor), abs(size) * error)
            for bound, error in [
                (unit.lower_bound, unit.lower_bound_error),
                (unit.upper_bound, unit.upper_bound_error),
            ]
        ]
        lower, upper = ends if size >= 0 else ends[::-1]
        return Bounds(*lower, *upper)


@kernel
def _paid(spot: Array, sign: int, weight: float, strike: float) -> Array:
    return np.maximum(sign * (weight * spot - strike), 0.0)


def every_second_date(timeline: Timeline, ex_times: Array) -> frozenset[int]:
    """The numbers, from 1, of the dates that a policy on half as many does without. It keeps the
    expiry, and each ex-date and eve, which are worth what they are however many steps there are."""
    near = np.abs(timeline.ahead[:, None] + timeline.elapsed - ex_times) < 2 * EVE
    even = np.append(~near[:-1].any(axis=1), True)
    return frozenset((np.flatnonzero(even)[-2::-2] + 1).tolist())


def grid(ahead: Array, elapsed: float) -> Timeline:
    """A timeline with no past."""
    return Timeline(elapsed + ahead, np.ones(len(ahead), bool), 0, 0, elapsed, continuous=False)
