"""Backward induction in the price and its variance, for many states at once.

X is the martingale of `lattice_kernels`, and a state multiplies its vol, the root of v, by s.
Discounted values then change in time by three terms: s^2 v X^2 V_XX / 2 along the price,
xi^2 v V_vv / 2 + kappa (theta - v) V_v along the variance, and rho xi s v X V_Xv across the two.

A step is by the modified Craig-Sneyd scheme (in 't Hout and Foulon, 2010), which is implicit in one
direction at a time. An American is exercised inside each solve along the price (Brennan and
Schwartz, 1977): exercise between steps leaves an error of first order, which extrapolation misses.

States lie side by side, in arrays (variance, node, lane).
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, larger, load, magnitude, smaller, store
from mcrisk.pricing.exercise.lattice_kernels import drop, lay_out
from mcrisk.pricing.exercise.lattice_steps import side_by_side, tables

# The share of a step that is implicit: the least that keeps diffusion stable at any rho. It also
# halves the shortest waves in every step, so kinks need no damping of their own.
_IMPLICIT = 1 / 3


@kernel
def roll_back(
    nodes: Array,
    width: Array,
    scale: Array,
    share: Array,
    cash: Array,
    drops: Array,
    edges: Array,
    dates: Array,
    anytime: bool,
    variances: Array,
    along: Array,
    across: Array,
    start: int,
) -> Array:
    """The value (state,) of holding on now, at the middle node and the variance numbered `start`.

    `scale` (state,) is s, `edges` are the times between steps, and the last four arguments are the
    fields of `VarianceNodes`. The others are those of `lattice_kernels.roll_back`.
    """
    out, by_node = np.empty(len(width)), tables(7, len(nodes))
    x, lower, upper, slope, floor = by_node[0], by_node[1], by_node[2], by_node[3], by_node[4]
    planes = tables(4 * len(variances), len(nodes)).reshape(4, len(variances), len(nodes), LANES)
    factors = np.zeros((len(variances), 3))
    value, explicit, guess, change = planes[0], planes[1], planes[2], planes[3]
    room, floor[:] = (explicit, by_node[5], by_node[6]), -np.inf
    for first in range(0, len(out), LANES):
        shares, paid = side_by_side(share, first), side_by_side(cash, first)
        dropped, scales = side_by_side(drops, first), side_by_side(scale.reshape(-1, 1), first)
        lay_out(x, lower, upper, nodes, side_by_side(width.reshape(-1, 1), first)[0])
        for j in range(1, len(x) - 1):
            store(slope, j, load(scales, 0) * load(x, j) / (load(x, j + 1) - load(x, j - 1)))
        terms = (lower, upper, slope, scales, variances, along, across, factors)
        value[:] = 0.0
        for t in range(len(edges) - 2, -1, -1):
            if dates[t + 1]:
                for k in range(len(value)):
                    _exercise(value[k], x, load(shares, t + 1), load(paid, t + 1))
            if dropped[t, 0]:
                after = load(shares, t + 1)
                kept, lost = load(shares, t) / after, load(dropped, t) / magnitude(after)
                for k in range(len(value)):
                    drop(value[k], x, lower, upper, kept, lost)
                continue
            if anytime:
                for j in range(len(x)):
                    store(floor, j, load(shares, t) * load(x, j) - load(paid, t))
            step = edges[t + 1] - edges[t]
            _factorise(factors, along, _IMPLICIT * step)
            _stage(guess, value, value, floor, step, False, terms, room)
            _stage(change, guess, value, floor, step, True, terms, room)
            _advance(value, change, floor)
        for s in range(min(LANES, len(out) - first)):
            out[first + s] = value[start, len(nodes) // 2, s]
    return out


@inlined
def _factorise(factors: Array, along: Array, step: float) -> None:
    """Fill in the multipliers below, on and above the diagonal of an implicit `step` in the
    variance. All nodes and states share them."""
    lifted = 0.0
    for k in range(len(along)):
        below, above = step * along[k, 0], step * along[k, 1]
        own = 1.0 / (1.0 + above + below - below * lifted)
        lifted = above * own
        factors[k, 0], factors[k, 1], factors[k, 2] = below * own, own, lifted


@kernel
def _stage(
    out: Array,
    acted_on: Array,
    value: Array,
    floor: Array,
    step: float,
    corrects: bool,
    terms: tuple[Array, ...],
    room: tuple[Array, Array, Array],
) -> None:
    """Estimate what a `step` adds to the `value`, which may not end below the `floor` (node, lane).

    The first stage applies the terms to the value. The second `corrects` that by shares of what
    they make of the first's result. Each then solves along the price, and along the variance.
    """
    lower, upper, slope, scale, variances, along, across, factors = terms
    explicit, solved, up = room
    of_first, of_along, of_across = (1.0, 0.5 - _IMPLICIT, 0.5) if corrects else (0.0, 1.0, 1.0)
    last, top, squared = len(floor) - 1, len(value) - 1, load(scale, 0) * load(scale, 0)
    for k in range(top + 1):
        less, row, more = acted_on[max(k - 1, 0)], acted_on[k], acted_on[min(k + 1, top)]
        falls, rises = of_along * step * along[k, 0], of_along * step * along[k, 1]
        under, over = of_across * step * across[k, 0], of_across * step * across[k, 1]
        spent, rights = _IMPLICIT * step * variances[k] * squared, explicit[k]
        # At both ends the value is linear in the price, so only exercise changes it.
        before, own, carried, lifted = load(row, 0), load(row, 1), load(solved, 0), load(up, 0)
        behind = _weighed(less, row, more, 0, under, over)
        here = _weighed(less, row, more, 1, under, over)
        for j in range(1, last):
            after, ahead = load(row, j + 1), _weighed(less, row, more, j + 1, under, over)
            below, above = spent * load(lower, j), spent * load(upper, j)
            right = of_first * load(rights, j) + _weighed(less, row, more, j, falls, rises)
            right = right + of_along / _IMPLICIT * (below * (before - own) + above * (after - own))
            right = right + load(slope, j) * (ahead - behind)
            pivot = 1.0 / (1.0 + above + below - below * lifted)
            lifted, carried = above * pivot, (right + below * carried) * pivot
            store(rights, j, right)
            store(up, j, lifted)
            store(solved, j, carried)
            before, own, behind, here = own, after, here, ahead
        # On the way back, the lower diagonal in the variance is eliminated too.
        result, earlier, held = out[k], out[max(k - 1, 0)], value[k]
        down, diagonal = factors[k, 0], factors[k, 1]
        for j in range(last, -1, -1):
            least = load(floor, j) - load(held, j)
            carried = larger(least, load(solved, j) + load(up, j) * carried)
            store(result, j, diagonal * carried + down * load(earlier, j))
    for k in range(top - 1, -1, -1):
        result, later, lift = out[k], out[k + 1], factors[k, 2]
        for j in range(last + 1):
            store(result, j, load(result, j) + lift * load(later, j))


@inlined
def _advance(value: Array, change: Array, floor: Array) -> None:
    """Add a step's `change`. The solve along the variance may have crossed the `floor` again."""
    for k in range(len(value)):
        row, added = value[k], change[k]
        for j in range(len(row)):
            store(row, j, larger(load(floor, j), load(row, j) + load(added, j)))


@inlined
def _weighed(less: Array, row: Array, more: Array, j: int, below: float, above: float) -> Lanes:
    """A difference in the variance, at node `j` of a `row`."""
    own = load(row, j)
    return below * (load(less, j) - own) + above * (load(more, j) - own)


@inlined
def _exercise(value: Array, x: Array, share: Lanes, cash: Lanes) -> None:
    """Take the better of holding on and exercise, averaged over each node's cell. Fat tails make
    the outer cells grow fast, so a slope is held to twice the gentler of those on either side."""
    last = len(value) - 1
    below = own = share * load(x, 0) - cash - load(value, 0)
    for j in range(last + 1):
        above = share * load(x, min(j + 1, last)) - cash - load(value, min(j + 1, last))
        gentler = smaller(magnitude(above - own), magnitude(own - below))
        slope = smaller(magnitude(above - below) / 2.0, 2.0 * gentler)
        near = larger(0.0, slope / 2.0 - magnitude(own))
        store(value, j, load(value, j) + larger(0.0, own) + near * near / (2.0 * slope + 1e-300))
        below, own = own, above
