"""A trade's times, split into those already passed and those still to simulate."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.market.schedule import Schedule
from mcrisk.numerics import Array


@dataclass(frozen=True)
class Steps:
    """How long a time step may be, in years."""

    longest: float = math.inf
    graded: bool = False
    """If so, the first few steps grow from a sixteenth of the longest."""
    growing: bool = False
    """If so, graded steps go on growing with the root of time, and outgrow the `longest`."""

    def refined(self, times: Array, now: float) -> Array:
        """The times, with each gap that ends after `now` cut into steps that are short enough."""
        if math.isinf(self.longest):
            return times
        clock = self._clock((times - now) / self.longest)
        counts = np.where(times[1:] > now, np.ceil(np.diff(clock) - 1e-9), 1)
        ends = np.append(0, np.cumsum(np.maximum(counts, 1).astype(int)))
        ticks = np.interp(np.arange(ends[-1] + 1), ends, clock)
        if self.graded:
            even = (ticks > 8) & (not self.growing)
            ticks = np.where(even, ticks - 4, ticks * np.abs(ticks) / 16)
        refined = now + ticks * self.longest
        refined[ends] = times
        return refined

    def _clock(self, steps: Array) -> Array:
        """It counts the steps that it takes to go so many of the longest."""
        if not self.graded:
            return steps
        early = 4 * np.sign(steps) * np.sqrt(np.abs(steps))
        return np.where((steps > 4) & (not self.growing), steps + 4, early)


@dataclass(frozen=True, eq=False)
class Timeline:
    """Columns before `fixed` are history, those before `known` were passed on the way to the
    horizon, and the rest lie ahead."""

    times: Array
    observed: Array
    fixed: int
    known: int
    elapsed: float
    continuous: bool
    coupon_times: Array | None = None

    @classmethod
    def of(
        cls,
        schedule: Schedule,
        states: MarketScenarios,
        breaks: Array,
        steps: Steps,
    ) -> "Timeline":
        """A continuous schedule gets a column wherever the dynamics change, at `breaks`."""
        fixed, now = len(schedule.fixing_dates), states.elapsed
        times, observed = schedule.times, schedule.observed
        if schedule.continuous and schedule.expiry > 0:
            start = max(times[0], 0.0)
            inner = np.concatenate([states.scenario_path.knots, breaks, times])
            inner = inner[(inner > start + SAME_TIME) & (inner < schedule.expiry - SAME_TIME)]
            # Time 0 stands twice if the trade has started: an instant shock can touch a barrier.
            later = np.unique([start, *inner, schedule.expiry])
            later = later[np.diff(later, prepend=-np.inf) > SAME_TIME]
            times = np.concatenate([times[:fixed], steps.refined(later, now)])
            observed = np.ones(len(times), dtype=bool)
        known = int(np.searchsorted(times, now + SAME_TIME))
        return cls(times, observed, fixed, known, now, schedule.continuous, schedule.coupon_times)

    def in_half_steps(self) -> "Timeline":
        """A continuous timeline, with a column added in the middle of each step ahead."""
        ends = self.times[self.known :]
        pairs = np.column_stack([ends - self.steps / 2, ends])
        # The way to the start is not observed, nor is a dividend's drop on the start itself.
        if not self.known and len(ends) > 1:
            pairs[0] = ends[0], ends[0] + min(1e-8, self.steps[1] / 4)
        return self._ahead_at(pairs.ravel())

    def in_double_steps(self) -> "Timeline":
        """The inverse of `in_half_steps`."""
        return self._ahead_at(self.times[self.known + 1 :: 2])

    def _ahead_at(self, ends: Array) -> "Timeline":
        times = np.concatenate([self.times[: self.known], ends])
        return replace(self, times=times, observed=np.ones(len(times), dtype=bool))

    @cached_property
    def ahead(self) -> Array:
        return self.times[self.known :] - self.elapsed

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.ahead, prepend=0.0)

    @cached_property
    def coupon_columns(self) -> Array:
        """The columns of a note's own dates, which are all its observations unless it has more."""
        if self.coupon_times is None:
            return np.flatnonzero(self.observed)
        return np.searchsorted(self.times, self.coupon_times - SAME_TIME)

    @cached_property
    def mean_weights(self) -> Array:
        """Each column's weight in the mean over the schedule."""
        if self.continuous and self.times[-1] > self.times[0]:
            gaps = np.diff(self.times) / (2 * (self.times[-1] - self.times[0]))
            return np.append(gaps, 0.0) + np.append(0.0, gaps)
        return self.observed / self.observed.sum()
