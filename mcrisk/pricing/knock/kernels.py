"""Backward induction for a knock-out, for many states at once.

States lie side by side, in arrays (variance, node, lane). Under local vol there is one variance.
"""

from typing import NamedTuple

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import borrowing, by_type, inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, larger, load, store
from mcrisk.pricing.exercise.lattice_steps import side_by_side, tables
from mcrisk.pricing.knock import heston_kernels, local_kernels
from mcrisk.pricing.knock.heston_kernels import HestonLaw
from mcrisk.pricing.knock.local_kernels import LocalLaw
from mcrisk.pricing.knock.nodes import read
from mcrisk.pricing.knock.watch import Watch, live_nodes

Law = LocalLaw | HestonLaw

_room = by_type({LocalLaw: local_kernels.room, HestonLaw: heston_kernels.room})
"""What a law's steps work in, the count of its variances, and the number of today's."""
_in_lanes = by_type({LocalLaw: local_kernels.in_lanes, HestonLaw: heston_kernels.in_lanes})
"""The law of the next group of states, side by side. The two below take that."""
_begin_epoch = by_type({LocalLaw: local_kernels.begin_epoch, HestonLaw: heston_kernels.begin_epoch})
_step = by_type({LocalLaw: local_kernels.step, HestonLaw: heston_kernels.step})
"""Take the claim and the plain option back across one step."""


class Claim(NamedTuple):
    """What is paid, discounted."""

    final: Array
    """At expiry, if no barrier was touched: (state, node)."""
    at_touch: Array
    """(state, edge)"""
    option: Array
    """What the option with no barrier pays: (state, node)."""
    with_plain: bool
    """Whether that is to be priced too."""


@kernel
def roll_back(
    prices: Array, spot: Array, drops: Array, law: Law, watch: Watch, claim: Claim
) -> Array:
    """The values (2, state) of the claim and of the plain option, on nodes (state, node). The
    price falls by the `drops` (state, ex-date)."""
    out, nodes = np.zeros((2, len(spot))), prices.shape[1]
    work, variances, today = _room(law, nodes)
    value, plain = tables(variances, nodes), tables(variances if claim.with_plain else 0, nodes)
    alive, found = tables(1, nodes)[0], np.zeros((variances, 1, LANES))
    for start in range(0, len(spot), LANES):
        lanes, x = min(LANES, len(spot) - start), side_by_side(prices, start)
        _fill(value, side_by_side(claim.final, start))
        _fill(plain, side_by_side(claim.option, start))
        paid, own = side_by_side(claim.at_touch, start), _in_lanes(law, work, x, start)
        dropped, ex_date = side_by_side(drops, start), drops.shape[1]
        _fill_alive(alive, x, watch.lower, watch.upper)
        for e in range(len(watch.epochs) - 2, -1, -1):
            opening, closing = watch.epochs[e], watch.epochs[e + 1]
            if watch.eves[opening]:
                ex_date -= 1
                _drop(value, plain, x, x - dropped[ex_date], lanes, watch, closing, paid)
                continue
            span = watch.edges[closing] - watch.edges[opening]
            _begin_epoch(own, work, x, e, span)
            for t in range(closing - 1, opening - 1, -1):
                if watch.dates[t + 1]:
                    _knock(value, alive, load(paid, t + 1), watch.dates[t + 1])
                within = (load(paid, t) + load(paid, t + 1)) * 0.5
                if watch.always[t]:
                    _hold_walls(value, watch, within)
                _step(own, work, value, plain, watch, t, span, alive, within)
        spots, (first, last) = side_by_side(spot.reshape(-1, 1), start), live_nodes(watch, 0, nodes)
        read(found, value[today : today + 1], x, spots, lanes, first, last)
        out[0, start : start + lanes] = found[0, 0, :lanes]
        if claim.with_plain:
            read(found, plain[today : today + 1], x, spots, lanes, 0, nodes - 1)
            out[1, start : start + lanes] = found[0, 0, :lanes]
    return out


@kernel
def _fill_alive(alive: Array, x: Array, lower: float, upper: float) -> None:
    """The share of each node's cell that lies between the barriers."""
    for j in range(len(x)):
        low = (load(x, max(j - 1, 0)) + load(x, j)) * 0.5
        high = (load(x, min(j + 1, len(x) - 1)) + load(x, j)) * 0.5
        outside = larger(0.0, lower - low) + larger(0.0, high - upper)
        store(alive, j, larger(0.0, 1.0 - outside / (high - low)))


@inlined
def _fill(value: Array, payment: Array) -> None:
    for k in range(len(value)):
        row = value[k]
        for j in range(len(row)):
            store(row, j, load(payment, j))


@borrowing
def _knock(value: Array, alive: Array, paid: Lanes, chance: float) -> None:
    for k in range(len(value)):
        row = value[k]
        for j in range(len(row)):
            kept = 1.0 - chance + chance * load(alive, j)
            store(row, j, paid + kept * (load(row, j) - paid))


@borrowing
def _hold_walls(value: Array, watch: Watch, paid: Lanes) -> None:
    """Give the nodes on and beyond the barriers what a touch pays."""
    for k in range(len(value)):
        row = value[k]
        for j in range(watch.first + 1 if watch.lower > 0 else 0):
            store(row, j, paid)
        for j in range(watch.last if watch.upper < np.inf else len(row), len(row)):
            store(row, j, paid)


@kernel
def _drop(
    value: Array,
    plain: Array,
    x: Array,
    fallen: Array,
    lanes: int,
    watch: Watch,
    edge: int,
    paid: Array,
) -> None:
    """Go back across an ex-date, on which the prices `x` become the `fallen`. An observation at
    the `edge` comes after that."""
    if len(plain):
        read(plain, plain.copy(), x, fallen, lanes, 0, len(x) - 1)
    if watch.always[edge]:
        _hold_walls(value, watch, load(paid, edge))
    first, last = live_nodes(watch, edge, len(x))
    read(value, value.copy(), x, fallen, lanes, first, last)
    if watch.dates[edge]:
        alive = np.empty(x.shape)
        _fill_alive(alive, fallen, watch.lower, watch.upper)
        _knock(value, alive, load(paid, edge), watch.dates[edge])
