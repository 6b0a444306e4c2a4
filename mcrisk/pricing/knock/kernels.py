"""Backward induction for a knock-out under local vol, for many states at once.

Discounted values solve dV = -variance (S - E)^2 V_SS / 2 - growth S V_S, where S is the price and
E the value of the cash dividends to come. States lie side by side, in arrays (node, lane).
"""

from typing import NamedTuple

import numpy as np

from mcrisk.market.dupire import fill_variances
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import log
from mcrisk.numerics.jit import borrowing, inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, larger, load, store
from mcrisk.pricing.exercise.lattice_steps import diffuse, diffuse_likewise, side_by_side, tables
from mcrisk.pricing.knock.nodes import read


class Diffusion(NamedTuple):
    """The law of the price. But for the first, each is (state, edge between epochs)."""

    surface: Array
    """As `VarianceTable.over` gives it."""
    pure: Array
    """The forward, less the `escrow`."""
    escrow: Array
    squares: Array
    """The square of the factor on the implied vols."""
    shifts: Array
    """How much further on in log moneyness the surface is read."""


class Watch(NamedTuple):
    """When and where the price is watched. The flags are for the `edges` between steps."""

    edges: Array
    epochs: Array
    """The edges at which epochs meet."""
    eves: Array
    """Whether the step from here is the drop of an ex-date."""
    dates: Array
    """Whether the price is observed here."""
    always: Array
    """Whether it is watched throughout the step from here."""
    lower: float
    upper: float
    first: int
    """The node of the lower barrier, or else the lowest."""
    last: int


class Claim(NamedTuple):
    """What is paid, discounted."""

    final: Array
    """At expiry, if no barrier was touched: (state, node)."""
    at_touch: Array
    """(state, edge)"""
    option: Array
    """What the option with no barrier pays: (state, node)."""
    has_option: bool


@kernel
def roll_back(prices: Array, spot: Array, law: Diffusion, watch: Watch, claim: Claim) -> Array:
    """The values (2, state) of the claim and of the plain option, on nodes (state, node)."""
    out, top = np.zeros((2, len(spot))), prices.shape[1] - 1
    work, share = tables(11, top + 1), np.empty((1, LANES))
    lower, upper, alive, variance = work[0], work[1], work[2], work[3]
    value, plain, spare = work[4], work[5], work[6:]
    for start in range(0, len(spot), LANES):
        lanes, x = min(LANES, len(spot) - start), side_by_side(prices, start)
        _copy(value, side_by_side(claim.final, start))
        _copy(plain, side_by_side(claim.option, start))
        paid, own = side_by_side(claim.at_touch, start), _in_lanes(law, start)
        _fill_alive(alive, x, watch.lower, watch.upper)
        for e in range(len(watch.epochs) - 2, -1, -1):
            opening, closing = watch.epochs[e], watch.epochs[e + 1]
            if watch.eves[opening]:
                drop = own.escrow[e : e + 1] - own.escrow[e + 1 : e + 2]
                _drop(plain, x, drop, lanes, 0, top)
                _drop_watched(value, x, drop, lanes, watch, closing, paid)
                continue
            _fill_weights(lower, upper, variance, x, own, e, spare)
            span = watch.edges[closing] - watch.edges[opening]
            for t in range(closing - 1, opening - 1, -1):
                share[:] = (watch.edges[t + 1] - watch.edges[t]) / span
                if watch.dates[t + 1]:
                    _knock(value, alive, load(paid, t + 1))
                first, last = 0, top
                if watch.always[t]:
                    first, last = watch.first, watch.last
                    _hold_walls(value, watch, (load(paid, t) + load(paid, t + 1)) * 0.5)
                diffuse(value, lower, upper, share, spare, first, last)
                if claim.has_option and watch.always[t]:
                    diffuse(plain, lower, upper, share, spare, 0, top)
                elif claim.has_option:
                    diffuse_likewise(plain, spare)
        first, last = (watch.first, watch.last) if watch.always[0] else (0, top)
        for s in range(lanes):
            out[0, start + s] = read(value, x, s, spot[start + s], first, last)
            out[1, start + s] = read(plain, x, s, spot[start + s], 0, top)
    return out


@kernel
def _in_lanes(law: Diffusion, start: int) -> Diffusion:
    """The law of the states from `start` on, side by side."""
    pure, escrow = side_by_side(law.pure, start), side_by_side(law.escrow, start)
    squares, shifts = side_by_side(law.squares, start), side_by_side(law.shifts, start)
    return Diffusion(law.surface, pure, escrow, squares, shifts)


@kernel
def _fill_weights(
    lower: Array, upper: Array, variance: Array, x: Array, law: Diffusion, e: int, spare: Array
) -> None:
    """The weights of the nodes below and above, over the whole of epoch `e`. The `law` is
    `_in_lanes`."""
    by_lane = np.empty((2, LANES))
    for s in range(LANES):
        before, after = law.pure[e, s], law.pure[e + 1, s]
        by_lane[0, s], by_lane[1, s] = 1 / np.sqrt(before * after), np.log(after / before)
    scale, growth = load(by_lane, 0), load(by_lane, 1)
    escrows = (load(law.escrow, e) + load(law.escrow, e + 1)) * 0.5
    for j in range(len(x)):
        store(variance, j, larger(1e-30, (load(x, j) - escrows) * scale))
    flat = variance.reshape(-1)
    for i in range(len(flat)):
        flat[i] = log(flat[i])
    fill_variances(variance, law.surface[e], law.squares[e : e + 2], law.shifts[e : e + 2], spare)
    for j in range(1, len(x) - 1):
        price = load(x, j)
        below, above = price - load(x, j - 1), load(x, j + 1) - price
        at_risk, drift = larger(0.0, price - escrows), growth * price
        # Where the drift outruns the vol, so much is added that no weight is negative.
        least = larger(drift * above, 0.0 - drift * below)
        spread = larger(least, load(variance, j) * at_risk * at_risk)
        common = 1.0 / (below * above * (below + above))
        store(lower, j, (spread - drift * above) * above * common)
        store(upper, j, (spread + drift * below) * below * common)


@kernel
def _fill_alive(alive: Array, x: Array, lower: float, upper: float) -> None:
    """The share of each node's cell that lies between the barriers."""
    for j in range(len(x)):
        low = (load(x, max(j - 1, 0)) + load(x, j)) * 0.5
        high = (load(x, min(j + 1, len(x) - 1)) + load(x, j)) * 0.5
        outside = larger(0.0, lower - low) + larger(0.0, high - upper)
        store(alive, j, larger(0.0, 1.0 - outside / (high - low)))


@inlined
def _copy(to: Array, table: Array) -> None:
    for j in range(len(table)):
        store(to, j, load(table, j))


@borrowing
def _knock(value: Array, alive: Array, paid: Lanes) -> None:
    for j in range(len(value)):
        store(value, j, paid + load(alive, j) * (load(value, j) - paid))


@borrowing
def _hold_walls(value: Array, watch: Watch, paid: Lanes) -> None:
    """Give the nodes on and beyond the barriers what a touch pays."""
    for j in range(watch.first + 1 if watch.lower > 0 else 0):
        store(value, j, paid)
    for j in range(watch.last if watch.upper < np.inf else len(value), len(value)):
        store(value, j, paid)


@kernel
def _drop(value: Array, x: Array, drop: Array, lanes: int, first: int, last: int) -> None:
    """Go back across an ex-date, on which the price falls by `drop` (1, lane)."""
    later = value.copy()
    for s in range(lanes):
        for j in range(len(x)):
            value[j, s] = read(later, x, s, x[j, s] - drop[0, s], first, last)


@kernel
def _drop_watched(
    value: Array, x: Array, drop: Array, lanes: int, watch: Watch, edge: int, paid: Array
) -> None:
    """The same for the claim. An observation at the `edge` comes after the drop."""
    inside = watch.always[edge]
    if inside:
        _hold_walls(value, watch, load(paid, edge))
    _drop(value, x, drop, lanes, watch.first if inside else 0, watch.last if inside else len(x) - 1)
    if watch.dates[edge]:
        alive = np.empty(x.shape)
        _fill_alive(alive, x - drop, watch.lower, watch.upper)
        _knock(value, alive, load(paid, edge))
