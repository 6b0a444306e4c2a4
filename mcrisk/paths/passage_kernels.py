"""The loops over observations at which something may happen: an extreme, a call, an exit.

Each gives (state, path). A price is at its level where the reserved normal, or 0 on paths that
are not `smoothed`, equals offset + slope x noise. Payments are multiplied by a `deflator`, unless
that has no steps.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import quick_phi
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import (
    Lanes,
    in_every_lane,
    larger,
    load,
    smaller,
    store,
    table,
    where_positive,
)
from mcrisk.paths.strips import (
    AnyStrips,
    Ratio,
    Strips,
    at,
    by_path,
    count_strips,
    line,
    track_of,
)

Noise = AnyStrips | Ratio


@inlined
def _below(bound: Lanes, smoothed: bool) -> Lanes:
    """The probability that the reserved normal is at most the bound."""
    return quick_phi(bound) if smoothed else where_positive(0.0 - bound, 0.0, 1.0)


@inlined
def _deflated(amount: Lanes, deflator: Strips, strip: int, t: int) -> Lanes:
    if not deflator.shape[1]:
        return amount
    return amount * at(deflator, track_of(deflator, strip, 0, 0), t)


@inlined
def _fill_lowest(out: Array, offset: Array, slope: Array, noise: Noise, strip: int, s: int) -> None:
    """For each step, the bound below which every asset reaches its level."""
    for a in range(offset.shape[2]):
        track = track_of(noise, strip, s, a)
        for t in range(len(out)):
            own = line(noise, track, t, offset[s, t, a], slope[s, t, a])
            store(out, t, smaller(own, load(out, t)) if a else own)


@kernel
def highest(offset: Array, slope: Array, noise: Noise) -> Array:
    """The maximum over steps of offset + slope x noise; all (state, step), and one asset."""
    _, steps, _, paths = noise.shape
    strips = count_strips(paths)
    out = table(len(offset) * strips)
    for strip in range(strips):
        for s in range(len(offset)):
            track, best = track_of(noise, strip, s, 0), in_every_lane(-np.inf)
            for t in range(steps):
                best = larger(line(noise, track, t, offset[s, t], slope[s, t]), best)
            store(out, s * strips + strip, best)
    return by_path(out, paths)


@kernel
def first_passage(
    offset: Array, slope: Array, noise: Noise, payment: Array, deflator: Strips, smoothed: bool
) -> tuple[Array, Array]:
    """The expected `payment` (state, step) at the first step where the reserved normal is at most
    offset + slope x noise for every asset; and the bound above which there is no such step."""
    _, steps, _, paths = noise.shape
    strips, lowest = count_strips(paths), table(steps)
    paid, bounds = table(len(offset) * strips), table(len(offset) * strips)
    for strip in range(strips):
        for s in range(len(offset)):
            _fill_lowest(lowest, offset, slope, noise, strip, s)
            bound, total, before = in_every_lane(-np.inf), in_every_lane(0.0), in_every_lane(0.0)
            for t in range(steps):
                bound = larger(load(lowest, t), bound)
                by_now = _below(bound, smoothed)
                total = total + _deflated(payment[s, t] * (by_now - before), deflator, strip, t)
                before = by_now
            store(paid, s * strips + strip, total)
            store(bounds, s * strips + strip, bound)
    return by_path(paid, paths), by_path(bounds, paths)


@kernel
def coupons(
    to_pay: Array,
    to_call: Array,
    slope: Array,
    noise: Noise,
    discount: Array,
    deflator: Strips,
    smoothed: bool,
    owed: Array,
) -> Array:
    """The value of a coupon of 1 on each date at which the assets reach the levels `to_pay`, up to
    the first at which they reach those `to_call`. Both are offsets as in `first_passage`.
    Unless `owed` (state,) is empty, missed coupons are made up, and so many are missed already.

    The reserved normal raises every price, so of two such events one implies the other. Coupon j
    is then paid on date k with probability R(k) - max(C(k - 1), R(j), ..., R(k - 1)), if positive,
    where R is that of reaching the coupon's level, and C that of a call so far.
    """
    _, dates, _, paths = noise.shape
    strips, reached, calls = count_strips(paths), table(dates), table(dates)
    paid = table(len(slope) * strips)
    for strip in range(strips):
        for s in range(len(slope)):
            _fill_lowest(reached, to_pay, slope, noise, strip, s)
            _fill_lowest(calls, to_call, slope, noise, strip, s)
            total, called = in_every_lane(0.0), in_every_lane(0.0)
            for k in range(dates):
                now, rival = _below(load(reached, k), smoothed), called
                store(reached, k, now)
                count = larger(0.0, now - rival)
                if len(owed):
                    for j in range(k - 1, -1, -1):
                        rival = larger(load(reached, j), rival)
                        count = count + larger(0.0, now - rival)
                    count = count + owed[s] * larger(0.0, now - rival)
                total = total + _deflated(discount[s, k] * count, deflator, strip, k)
                called = larger(_below(load(calls, k), smoothed), called)
            store(paid, s * strips + strip, total)
    return by_path(paid, paths)


@kernel
def first_exit(
    offset: Array, slope: Array, noise: Noise, discount: Array, deflator: Strips, smoothed: bool
) -> Array:
    """The expected `discount` (state, step) at the first observation outside two barriers. Inside,
    the reserved normal is above offset + slope x noise for the lower one, and its negative is for
    the upper; both are (state, step, barrier)."""
    _, steps, _, paths = noise.shape
    strips = count_strips(paths)
    paid = table(len(offset) * strips)
    for strip in range(strips):
        for s in range(len(offset)):
            track, total, inside = (
                track_of(noise, strip, s, 0),
                in_every_lane(0.0),
                in_every_lane(1.0),
            )
            low = high = in_every_lane(-np.inf)
            for t in range(steps):
                low = larger(line(noise, track, t, offset[s, t, 0], slope[s, t, 0]), low)
                high = larger(line(noise, track, t, offset[s, t, 1], slope[s, t, 1]), high)
                still = larger(0.0, 1.0 - _below(low, smoothed) - _below(high, smoothed))
                total = total + _deflated(discount[s, t] * (inside - still), deflator, strip, t)
                inside = still
            store(paid, s * strips + strip, total)
    return by_path(paid, paths)
