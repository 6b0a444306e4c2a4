"""Notes that redeem early, with a coupon, once the worst performer reaches a level."""

import operator
from functools import reduce
from typing import ClassVar, Literal, Self

import numpy as np
from pydantic import NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from mcrisk.instruments.payoff import Barriers, Need, Payoff, check_weights, register
from mcrisk.numerics import Array
from mcrisk.paths.events import Event
from mcrisk.paths.paths import Paths
from mcrisk.paths.ranked import Ranked

# Between two steps, several underlyings touch their barriers as if with a correlation of 0 or 1.
# That matters only where two are near them at once, so less the shorter the steps are.
_FEWEST_JOINT_STEPS = 32
_MOST_STEPS_DOWN = 60


@register("autocallable")
class Autocallable(Payoff):
    """A note of face 1 on the performance: the smallest weight x price.

    It is called on the first date of its schedule at which the performance reaches that date's
    level. If it never is, and `barrier` has knocked it in, it loses with the performance.
    """

    assets: ClassVar[int | None] = None
    schedule_need: ClassVar[Need] = "required"
    smoothable: ClassVar[bool] = True

    strike: NonNegativeFloat | None = None
    """The level of the call on the first date."""
    barrier: NonNegativeFloat
    payout: float
    """The coupon of one period."""
    weights: tuple[PositiveFloat, ...] | None = None
    step_down: NonNegativeFloat = 0.0
    """How much lower the level of the call is on each later date."""
    call_levels: tuple[NonNegativeFloat, ...] | None = None
    """The level on each date, in place of `strike` and `step_down`."""
    first_call: PositiveInt = 1
    """The number of the first date on which it can be called."""
    coupon_barrier: NonNegativeFloat | None = None
    """The level at which each date pays its coupon. With none, all are paid at the call."""
    memory: bool = False
    """Whether a coupon that is paid makes up for those that were missed."""
    knock_in_schedule: Literal["expiry", "daily", "continuous"] = "expiry"
    put_strike: PositiveFloat = 1.0
    """The performance at which a note that is knocked in still redeems in full."""

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        faults = {
            "it has no level for its call; give strike or call_levels": self.strike is None
            and not self.call_levels,
            "it has call_levels, which replace strike and step_down; leave those blank": (
                self.call_levels and (self.strike or self.step_down)
            ),
            "it has memory but no coupon_barrier; give that level, which may be the call's": (
                self.memory and self.coupon_barrier is None
            ),
            "it has a knock_in_schedule, so its barrier must be above 0 and at most put_strike; "
            "give weights of 1 / initial price, and the levels as ratios": (
                self.watched and not 0 < self.barrier <= self.put_strike
            ),
        }
        if found := [fault for fault, holds in faults.items() if holds]:
            raise ValueError(found[0])
        return self

    @property
    def watched(self) -> bool:
        """Whether it can be knocked in before expiry."""
        return self.knock_in_schedule != "expiry"

    @property
    def step_cost(self) -> float:
        if self.watched:
            return 0.5
        return 3.0 if self.coupon_barrier is None else 7.0

    @property
    def longest_step(self) -> float:
        return np.inf if self.weights and len(self.weights) == 1 else 1 / _FEWEST_JOINT_STEPS

    def levels(self, dates: int) -> Array:
        """The level of the call on each date; infinite where there is no call.

        Raises ValueError, with the remedy, if the terms do not fit so many dates.
        """
        stepped = (self.strike or 0.0) - self.step_down * np.arange(dates)
        levels = np.array(self.call_levels or stepped)
        if len(levels) != dates:
            raise ValueError(f"it has {dates} dates for {len(levels)} call_levels; give one each")
        if self.step_down and levels[-1] <= 0:
            raise ValueError(f"over {dates} dates, step_down takes the level to 0; make it less")
        if self.first_call > dates:
            raise ValueError(f"it has {dates} dates, and first_call is later; give one of them")
        levels[: self.first_call - 1] = np.inf
        return levels

    def pay(self, paths: Paths) -> Array:
        columns, known = paths.setup.timeline.coupon_columns, paths.setup.timeline.known
        levels, ahead = self.levels(len(columns)), columns >= known
        accrued = self.payout if self.coupon_barrier is None else 0.0
        redemptions = 1 + accrued * np.arange(1, len(columns) + 1)
        value, running, missed = np.zeros((1, 1)), Event(paths.smoothed), np.zeros((1, 1))
        for date, column in enumerate(columns[~ahead]):
            discount = paths.discount(column)
            if self.coupon_barrier is not None:
                due = self._reaches(paths, self.coupon_barrier, column).probability()
                value = value + running.probability() * due * (1 + missed) * self.payout * discount
                missed = (1 - due) * (1 + missed) * self.memory
            called = self._reaches(paths, levels[date], column)
            value = value + (running & called).probability() * redemptions[date] * discount
            running &= ~called

        steps, calls = columns[ahead] - known, self._prices_at(paths, levels[ahead])
        to_come, never = paths.first_reached(1, calls, redemptions[ahead], steps)
        if self.coupon_barrier is not None:
            pays = self._prices_at(paths, self.coupon_barrier)
            owed = missed if self.memory else None
            to_come += self.payout * paths.coupons(pays, calls, steps, owed)
        value = value + running.probability() * to_come
        return value + paths.discount() * self._redemption(paths, running & never)

    def ended(self, paths: Paths) -> str | None:
        timeline = paths.setup.timeline
        columns = timeline.coupon_columns
        called = any(
            self._reaches(paths, level, column).probability().all()
            for level, column in zip(self.levels(len(columns)), columns, strict=True)
            if column < min(timeline.fixed, len(paths.times) - 1)
        )
        return "was called" if called else None

    def barriers(self, assets: int) -> Barriers:
        # The terms do not tell the number of dates, so a step-down is followed to the knock-in.
        falls = self.step_down * np.arange(_MOST_STEPS_DOWN if self.step_down else 0)
        stepped = [level for level in (self.strike or 0.0) - falls if level > self.barrier]
        calls = self.call_levels or stepped or [self.strike or 0.0]
        levels = [*calls, self.coupon_barrier, self.barrier]
        weights = self.weights or (1.0,) * assets
        return [(a, level / w) for a, w in enumerate(weights) for level in levels if level]

    def check_assets(self, count: int) -> None:
        check_weights(self.weights, count)

    def _redemption(self, paths: Paths, running: Event) -> Array:
        """What is paid at expiry, where the note is still `running`."""
        worst, strike = Ranked(paths, -1, self._weights(paths)), self.put_strike
        lost = worst.gain(strike, -1, strike if self.watched else self.barrier, running)
        if self.watched:
            barriers = self._prices_at(paths, self.barrier).items()
            stays = (paths.monitor(asset).stays(1, float(level)) for asset, level in barriers)
            lost = lost - worst.gain(strike, -1, strike, reduce(operator.and_, stays, running))
        return running.probability() + lost / strike

    def _reaches(self, paths: Paths, level: float, column: int) -> Event:
        prices = self._prices_at(paths, min(level, 1e200)).items()
        return reduce(operator.and_, (paths.reaches(1, float(p), column, a) for a, p in prices))

    def _prices_at(self, paths: Paths, level: Array | float) -> dict[int, Array | float]:
        """The price of each asset at which its performance is at this level."""
        return {asset: level / weight for asset, weight in enumerate(self._weights(paths))}

    def _weights(self, paths: Paths) -> tuple[float, ...]:
        return self.weights or (1.0,) * paths.setup.assets
