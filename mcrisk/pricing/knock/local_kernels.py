"""The steps of a knock-out under local vol, as `kernels.roll_back` asks for them.

Discounted values solve dV = -variance (S - E)^2 V_SS / 2 - growth S V_S, where S is the price and
E the value of the cash dividends to come. States lie side by side, in arrays (node, lane).
"""

from typing import NamedTuple

import numpy as np

from mcrisk.market.dupire import fill_variances
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import log
from mcrisk.numerics.jit import borrowing, kernel
from mcrisk.numerics.lanes import LANES, Lanes, in_every_lane, larger, load, store
from mcrisk.pricing.exercise.lattice_steps import diffuse, diffuse_likewise, side_by_side, tables
from mcrisk.pricing.knock.watch import Watch, live_nodes


class LocalLaw(NamedTuple):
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


def room(law: LocalLaw, nodes: int) -> tuple[Array, int, int]:
    return tables(9, nodes), 1, 0


def in_lanes(law: LocalLaw, work: Array, x: Array, start: int) -> LocalLaw:
    pure, escrow = side_by_side(law.pure, start), side_by_side(law.escrow, start)
    squares, shifts = side_by_side(law.squares, start), side_by_side(law.shifts, start)
    return LocalLaw(law.surface, pure, escrow, squares, shifts)


def begin_epoch(law: LocalLaw, work: Array, x: Array, e: int, span: float) -> None:
    _fill_weights(work[0], work[1], work[2], x, law, e, work[4:])


def step(
    law: LocalLaw,
    work: Array,
    value: Array,
    plain: Array,
    watch: Watch,
    t: int,
    span: float,
    alive: Array,
    paid: Lanes,
) -> None:
    first, last = live_nodes(watch, t, len(alive))
    _step(work, value, plain, (watch.edges[t + 1] - watch.edges[t]) / span, first, last)


@borrowing
def _step(work: Array, value: Array, plain: Array, of_epoch: float, first: int, last: int) -> None:
    lower, upper, share, spare, top = work[0], work[1], work[3, :1], work[4:], work.shape[1] - 1
    store(share, 0, in_every_lane(of_epoch))
    diffuse(value[0], lower, upper, share, spare, first, last)
    if len(plain) and last - first < top:
        diffuse(plain[0], lower, upper, share, spare, 0, top)
    elif len(plain):
        diffuse_likewise(plain[0], spare)


@kernel
def _fill_weights(
    lower: Array, upper: Array, variance: Array, x: Array, law: LocalLaw, e: int, spare: Array
) -> None:
    """The weights of the nodes below and above, over the whole of epoch `e`. The `law` is
    `in_lanes`."""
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
