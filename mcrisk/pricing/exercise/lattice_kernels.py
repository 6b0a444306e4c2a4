"""Backward induction by finite differences, for many states at once.

The price is a centre that follows the forward, times a martingale X. Discounted values then
solve dV = -variance X^2 V_XX / 2, with no drift. The differences are taken in X, so they are exact
for shares and cash. At the two ends the value is taken as linear.

States lie side by side, in arrays (node, lane) or (edge, lane).
"""

import numpy as np

from mcrisk.market.dupire import step_variance
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exp
from mcrisk.numerics.jit import borrowing, inlined, kernel
from mcrisk.numerics.lanes import (
    LANES,
    Lanes,
    count_positive,
    larger,
    load,
    magnitude,
    store,
    where_positive,
)
from mcrisk.pricing.exercise.lattice_exercise_step import step
from mcrisk.pricing.exercise.lattice_steps import STAGE, flow, side_by_side, tables


@kernel
def roll_back(
    nodes: Array,
    width: Array,
    share: Array,
    cash: Array,
    variance: Array,
    local: Array,
    drops: Array,
    dates: Array,
    anytime: bool,
) -> Array:
    """The value of holding on now: (state, node).

    Log X is `width` (state,) x `nodes`, with exercise at the far end. At an edge between steps,
    exercise pays `share` x X - `cash`, both (state, edge). It is allowed where `dates` (edge,) say,
    or `anytime`. `variance` (state, edge) is the total so far; or if `local` (step, node, 5) is not
    empty, the square of the factor on its vols. `drops` (state, edge) are the cash dividends in
    the step that follows.
    """
    groups = -(-len(width) // LANES)
    out, by_node = np.empty((len(nodes) * groups, LANES)), tables(8, len(nodes))
    x, lower, upper, value = by_node[0], by_node[1], by_node[2], by_node[3]
    stage, pivot, below, above = by_node[4], by_node[5], lower, upper
    if len(local):
        below, above = by_node[6], by_node[7]
    barred = 0.0 if anytime else np.inf  # a cost of exercise within a step
    for first in range(0, len(width), LANES):
        shares, paid = side_by_side(share, first), side_by_side(cash, first)
        passed, dropped = side_by_side(variance, first), side_by_side(drops, first)
        lay_out(x, lower, upper, nodes, side_by_side(width.reshape(-1, 1), first)[0])
        value[:] = 0.0
        for t in range(len(dates) - 2, -1, -1):
            if dates[t + 1]:
                _exercise(value, x, load(shares, t + 1), load(paid, t + 1))
            if dropped[t, 0]:
                after = load(shares, t + 1)
                kept, lost = load(shares, t) / after, load(dropped, t) / magnitude(after)
                drop(value, x, lower, upper, kept, lost)
                continue
            spent = load(passed, t + 1) - load(passed, t)
            if len(local):
                _fill_local(below, above, lower, upper, passed[t : t + 2], local[t])
                spent = 1.0 + 0.0 * spent
            middle = _back(shares, t, STAGE), _back(paid, t, STAGE) + barred
            end = load(shares, t), load(paid, t) + barred
            step(value, stage, pivot, x, below, above, spent, middle, end)
        for j in range(len(nodes)):
            store(out, j * groups + first // LANES, load(value, j))
    return out.reshape(len(nodes), -1)[:, : len(width)].T


@inlined
def _back(leg: Array, t: int, share: float) -> Lanes:
    """A leg's value, that `share` of step `t` back from its end."""
    return load(leg, t + 1) + share * (load(leg, t) - load(leg, t + 1))


@kernel
def lay_out(x: Array, lower: Array, upper: Array, nodes: Array, width: Array) -> None:
    """Fill in X, and the weights of the nodes below and above in X^2 V_XX / 2."""
    widths = load(width.reshape(1, -1), 0)
    for j in range(len(nodes)):
        store(x, j, nodes[j] * widths)
    flat = x.reshape(-1)
    for i in range(len(flat)):
        flat[i] = exp(flat[i])
    for j in range(1, len(x) - 1):
        own = load(x, j)
        below, above = own - load(x, j - 1), load(x, j + 1) - own
        common = own * own / ((below + above) * below * above)
        store(lower, j, common * above)
        store(upper, j, common * below)


@borrowing
def _fill_local(
    below: Array, above: Array, lower: Array, upper: Array, squares: Array, terms: Array
) -> None:
    """The weights `lower` and `upper`, times each node's local variance over one step."""
    before, after = squares[0], squares[1]
    for j in range(1, len(below) - 1):
        w0, w1, a, b, c = terms[j, 0], terms[j, 1], terms[j, 2], terms[j, 3], terms[j, 4]
        for s in range(len(before)):
            below[j, s] = step_variance(w0, w1, a, b, c, before[s], after[s])
        store(above, j, load(below, j) * load(upper, j))
        store(below, j, load(below, j) * load(lower, j))


@inlined
def _exercise(value: Array, x: Array, share: Lanes, cash: Lanes) -> None:
    """Take the better of holding on and exercise, averaged over each node's cell. Then it matters
    little where between two nodes the choice changes."""
    last = len(value) - 1
    below = own = share * load(x, 0) - cash - load(value, 0)
    for j in range(last + 1):
        above = share * load(x, min(j + 1, last)) - cash - load(value, min(j + 1, last))
        gain = larger(0.0, own)
        if 0 < j < last:
            slope = magnitude(above - below) / 2.0
            near = larger(0.0, slope / 2.0 - magnitude(own))
            gain = gain + near * near / (2.0 * slope + 1e-300)
        store(value, j, load(value, j) + gain)
        below, own = own, above


@inlined
def drop(value: Array, x: Array, lower: Array, upper: Array, kept: Lanes, lost: Lanes) -> None:
    """Go back across an ex-date: the value is that at `kept` x X - `lost`, by a cubic."""
    later, bend, last = value.copy(), np.zeros(value.shape), len(x) - 1
    for j in range(1, last):
        bent = flow(later, j, load(lower, j), load(upper, j))
        store(bend, j, bent / (3.0 * load(x, j) * load(x, j)))
    way, first = 1.0 if x[1, 0] > x[0, 0] else -1.0, 0
    for j in range(len(x)):
        target = larger(0.0, kept * load(x, j) - lost)
        while first + 1 < last and count_positive(way * (target - load(x, first + 1))) == LANES:
            first += 1
        found = _cubic(later, bend, x, first, target)
        for i in range(first + 1, last):  # some lanes may fall in later cells than others
            beyond = way * (target - load(x, i))
            if not count_positive(beyond):
                break
            found = where_positive(beyond, _cubic(later, bend, x, i, target), found)
        store(value, j, found)


@inlined
def _cubic(value: Array, bend: Array, x: Array, i: int, target: Lanes) -> Lanes:
    """The value between node `i` and the next. Outside them it is linear."""
    gap = load(x, i + 1) - load(x, i)
    b = (target - load(x, i)) / gap
    curve = larger(0.0, b * (1.0 - b)) * ((2.0 - b) * load(bend, i) + (1.0 + b) * load(bend, i + 1))
    return load(value, i) + b * (load(value, i + 1) - load(value, i)) - curve * gap * gap
