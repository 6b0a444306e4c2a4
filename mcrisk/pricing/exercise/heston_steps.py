"""One step back in time in a price X and its variance v, for many states at once.

A state multiplies the vol, the root of v, by s. Discounted values then change in time by three
terms: s^2 v X^2 V_XX / 2 and any drift along the price, xi^2 v V_vv / 2 + kappa (theta - v) V_v
along the variance, and rho xi s v X V_Xv across the two.

A step is by the modified Craig-Sneyd scheme (in 't Hout and Foulon, 2010), which is implicit in one
direction at a time. An American is exercised inside each solve along the price (Brennan and
Schwartz, 1977): exercise between steps leaves an error of first order, which extrapolation misses.

States lie side by side, in arrays (variance, node, lane).
"""

from typing import NamedTuple

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import borrowing, inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, in_every_lane, larger, load, store
from mcrisk.pricing.exercise.heston_variance import VarianceNodes
from mcrisk.pricing.exercise.lattice_steps import RUN, tables


class Scheme(NamedTuple):
    """What a step needs besides the value. `fill_price_terms` fits it to each group of states."""

    nodes: VarianceNodes
    implicit: float
    """The share of a step that is implicit."""
    in_price: Array
    """(3, node, lane): the weights of the nodes below and above in s^2 X^2 V_XX / 2, and that of
    their difference in s X V_X."""
    factors: Array
    rows: Array
    planes: Array


@kernel
def scheme_on(nodes: VarianceNodes, prices: int, implicit: float) -> Scheme:
    """One for so many nodes in the price."""
    count = len(nodes.variances)
    planes = tables(2 * count, prices).reshape(2, count, prices, LANES)
    return Scheme(
        nodes, implicit, tables(3, prices), np.zeros((count, 3)), tables(2, prices), planes
    )


@borrowing
def fill_price_terms(scheme: Scheme, x: Array, scale: Lanes, escrow: Lanes) -> None:
    """For s, and the prices `x` (node, lane), of which X is what lies above the `escrow`."""
    lower, upper, slope = scheme.in_price[0], scheme.in_price[1], scheme.in_price[2]
    for j in range(1, len(x) - 1):
        below, above = load(x, j) - load(x, j - 1), load(x, j + 1) - load(x, j)
        moved = scale * larger(0.0, load(x, j) - escrow)
        common = moved / ((below + above) * below * above)
        store(lower, j, common * moved * above)
        store(upper, j, common * moved * below)
        store(slope, j, common * below * above)


@borrowing
def step_back(
    value: Array,
    scheme: Scheme,
    time: float,
    first: int,
    last: int,
    floor: Array | None,
    drift: Array | None,
    decay: Array | None,
) -> None:
    """Go back by a `time`, between the nodes `first` and `last` in the price. At those two only
    the `floor` (node, lane) changes the value, which may not end below it.

    `drift` (2, node, lane) has the weights of the nodes below and above in a term that no variance
    scales. `decay` (node, lane) has the rates at which the value moves to a limit, which is held in
    the place of node 0.
    """
    # The second stage is done with a row of the first's right side before it writes its own.
    change, guess, factors, top = scheme.planes[0], scheme.planes[1], scheme.factors, len(value) - 1
    _factorise(factors, scheme.nodes.along, scheme.implicit * time)
    _stage(guess, value, value, scheme, time, first, last, floor, drift, decay, False)
    for k in range(top - 1, -1, -1):
        row, later, lift = guess[k], guess[k + 1], factors[k, 2]
        for j in range(first, last + 1):
            store(row, j, load(row, j) + lift * load(later, j))
    _stage(change, guess, value, scheme, time, first, last, floor, drift, decay, True)
    later = change[top]
    for k in range(top, -1, -1):
        row, own, lift = value[k], change[k], factors[k, 2]
        for j in range(first, last + 1):
            added = load(own, j) + lift * load(later, j)
            store(later, j, added)
            stepped = load(row, j) + added
            if floor is not None:  # the solve along the variance may have crossed it again
                stepped = larger(load(floor, j), stepped)
            store(row, j, stepped)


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


@inlined
def _stage(
    out: Array,
    acted_on: Array,
    value: Array,
    scheme: Scheme,
    time: float,
    first: int,
    last: int,
    floor: Array | None,
    drift: Array | None,
    decay: Array | None,
    corrects: bool,  # noqa: FBT001  # numba takes no keyword-only arguments
) -> None:
    """Estimate what a step adds to the `value`, all but the way back down the variances.

    The first stage applies the terms to the value. The second `corrects` that by shares of what
    they make of the first's result. Each then solves along the price, and along the variance.
    """
    variances, along, across, _ = scheme.nodes
    lower, upper, slope = scheme.in_price[0], scheme.in_price[1], scheme.in_price[2]
    solved, up, factors = scheme.rows[0], scheme.rows[1], scheme.factors
    of_along, of_across = (0.5 - scheme.implicit, 0.5) if corrects else (1.0, 1.0)
    top, implied, stretch = len(value) - 1, scheme.implicit * time, of_along / scheme.implicit
    zero, one = in_every_lane(0.0), in_every_lane(1.0)
    for end in (first, last):
        store(solved, end, zero)
        store(up, end, zero)
    for k in range(top + 1):
        less, row, more = acted_on[max(k - 1, 0)], acted_on[k], acted_on[min(k + 1, top)]
        in_variance = of_along * time * along[k, 0], of_along * time * along[k, 1]
        mixed = of_across * time * across[k, 0], of_across * time * across[k, 1]
        spent, rights = implied * variances[k], scheme.planes[0, k]
        behind = _differences(less, row, more, first, in_variance, mixed)[1]
        moved, here = _differences(less, row, more, first + 1, in_variance, mixed)
        before, own = load(row, first), load(row, first + 1)
        minor, lifted, carried = one, zero, zero
        for j in range(first + 1, last):
            moved_next, ahead = _differences(less, row, more, j + 1, in_variance, mixed)
            below, above, diagonal = spent * load(lower, j), spent * load(upper, j), one
            right, after = moved + load(slope, j) * (ahead - behind), load(row, j + 1)
            if drift is not None:
                below = below + implied * load(drift[0], j)
                above = above + implied * load(drift[1], j)
            if decay is not None:
                lost, limit = implied * load(decay, j), zero if corrects else load(decay, 0)
                diagonal, right = one + lost, right + stretch * lost * (limit - own)
            right = right + stretch * (below * (before - own) + above * (after - own))
            if corrects:
                right = right + load(rights, j)
            else:
                store(rights, j, right)
            earlier, minor = minor, (diagonal + above + below) * minor - below * lifted
            pivot, lifted = earlier / minor, above * earlier
            carried = (right + below * carried) * pivot
            store(up, j, above * pivot)
            store(solved, j, carried)
            if j % RUN == 0:
                minor, lifted = one, above * pivot
            before, own, moved, behind, here = own, after, moved_next, here, ahead
        # On the way back, the lower diagonal in the variance is eliminated too.
        result, previous, held = out[k], out[max(k - 1, 0)], value[k]
        down, kept = factors[k, 0], factors[k, 1]
        for j in range(last, first - 1, -1):
            carried = load(solved, j) + load(up, j) * carried
            if floor is not None:
                carried = larger(load(floor, j) - load(held, j), carried)
            store(result, j, kept * carried + down * load(previous, j))


@inlined
def _differences(
    less: Array,
    row: Array,
    more: Array,
    j: int,
    one: tuple[float, float],
    other: tuple[float, float],
) -> tuple[Lanes, Lanes]:
    """Two differences in the variance at node `j` of a `row`, by their weights below and above."""
    below, above = load(less, j) - load(row, j), load(more, j) - load(row, j)
    return one[0] * below + one[1] * above, other[0] * below + other[1] * above
