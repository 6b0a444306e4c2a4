"""Observation schedules, resolved against a calendar into plain times."""

from dataclasses import dataclass
from datetime import date, timedelta
from functools import cached_property

import numpy as np

from mcrisk.market.calendar import DAYS_A_YEAR, SAME_TIME, Calendar, Tenor, years_between
from mcrisk.numerics import Array

PERIODS = {
    "weekly": Tenor(days=7),
    "monthly": Tenor(months=1),
    "quarterly": Tenor(months=3),
    "semiannual": Tenor(months=6),
    "annual": Tenor(months=12),
}
KEYWORDS = ("daily", *PERIODS, "continuous")

ScheduleRule = str | int | tuple[date, ...]
"""One of KEYWORDS, a number of equally spaced times, or the dates themselves."""


@dataclass(frozen=True, eq=False)
class Schedule:
    """The times at which a trade observes its underlyings."""

    times: Array
    """Years from `as_of`, rising, and negative in the past. The last is the expiry."""
    observed: Array
    """Which of the times are observations. Only the expiry may not be."""
    fixing_dates: tuple[date, ...]
    """The day whose close stands for each time up to and including `as_of`."""
    continuous: bool = False
    """Whether all times from the first to the last are observed."""
    coupon_times: Array | None = None
    """A note's own dates, where it is also watched between them."""

    @cached_property
    def expiry(self) -> float:
        return float(self.times.item(-1))

    @property
    def bridged(self) -> bool:
        """Whether nothing turns on the price at one instant before expiry. Bridges between the
        steps then leave a payoff with no jump."""
        return self.continuous and self.coupon_times is None

    def watched_on(self, watch: "Schedule") -> "Schedule":
        """These observations as coupon dates, among those of `watch`."""
        times, first = np.unique(np.concatenate([self.times, watch.times]), return_index=True)
        days = dict(enumerate(self.fixing_dates)) | dict(
            enumerate(watch.fixing_dates, len(self.times))
        )
        distinct = np.diff(times, prepend=-np.inf) > SAME_TIME
        fixing_dates = tuple(days[place] for place in first[distinct].tolist() if place in days)
        observed = np.ones(distinct.sum(), dtype=bool)
        return Schedule(
            times[distinct], observed, fixing_dates, watch.continuous, self.times[self.observed]
        )


def resolve(
    rule: ScheduleRule | None,
    start: date,
    expiry: date,
    as_of: date,
    calendar: Calendar,
    anchor: date | None = None,
) -> Schedule:
    """Periods count back from `anchor`, by default the expiry. Raises ValueError, with the
    remedy, for a rule that gives no valid observations."""
    if isinstance(rule, int):
        return _equally_spaced(rule, start, expiry, as_of, calendar)
    if isinstance(rule, str) and rule in PERIODS:
        observations = _periodic(PERIODS[rule], start, anchor or expiry, expiry, calendar)
    else:
        observations = _listed(rule, start, expiry, as_of, calendar)
    if not observations:
        raise ValueError(f"no observation falls after start {start}; give an earlier start")
    if observations[-1] > expiry:
        raise ValueError(f"{observations[-1]} is after expiry {expiry}; remove it or move expiry")
    dates = observations if observations[-1] == expiry else [*observations, expiry]
    return Schedule(
        times=np.array([years_between(as_of, day) for day in dates]),
        observed=np.arange(len(dates)) < len(observations),
        fixing_dates=tuple(day for day in dates if day <= as_of),
        continuous=rule == "continuous",
    )


def _listed(
    rule: str | tuple[date, ...] | None, start: date, expiry: date, as_of: date, calendar: Calendar
) -> list[date]:
    if rule is None:
        return [expiry]
    if isinstance(rule, tuple):
        if len(set(rule)) < len(rule):
            raise ValueError("a date is listed twice; list each once")
        return sorted(rule)
    if rule == "daily":
        return calendar.business_days(start, expiry)
    # What has passed of a continuous schedule is known by its closes alone.
    closes = calendar.business_days(start - timedelta(days=1), as_of)
    return sorted({*closes, max(start, as_of), expiry})


def _periodic(
    period: Tenor, start: date, anchor: date, expiry: date, calendar: Calendar
) -> list[date]:
    dates = [expiry] * (expiry > start)
    while dates and (day := period.after(anchor, -len(dates))) > start:
        dates.append(min(calendar.following(day), expiry))
    return sorted(set(dates))


def _equally_spaced(
    count: int, start: date, expiry: date, as_of: date, calendar: Calendar
) -> Schedule:
    if start >= expiry:
        raise ValueError(f"no observation falls after start {start}; give an earlier start")
    days = (start - as_of).days + (expiry - start).days * np.arange(1, count + 1) / count
    nearest = [as_of + timedelta(days=round(day)) for day in days[days <= 0].tolist()]
    closes = tuple(day if day == as_of else calendar.preceding(day) for day in nearest)
    return Schedule(days / DAYS_A_YEAR, np.ones(count, dtype=bool), closes)
