"""Backward induction with early exercise in the price and its variance, for many states at once.

X is the martingale of `lattice_kernels`. States lie side by side, in arrays (variance, node, lane).
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import (
    LANES,
    Lanes,
    in_every_lane,
    larger,
    load,
    magnitude,
    smaller,
    store,
)
from mcrisk.pricing.exercise.heston_steps import fill_price_terms, scheme_on, step_back
from mcrisk.pricing.exercise.heston_variance import VarianceNodes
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
    in_variance: VarianceNodes,
) -> Array:
    """The value (state,) of holding on now, at the middle node and today's variance.

    `scale` (state,) is the factor on the vol, and `edges` are the times between steps. The other
    arrays are those of `lattice_kernels.roll_back`.
    """
    out, by_node = np.empty(len(width)), tables(4, len(nodes))
    x, lower, upper, floor = by_node[0], by_node[1], by_node[2], by_node[3]
    value, floor[:] = tables(len(in_variance.variances), len(nodes)), -np.inf
    scheme = scheme_on(in_variance, len(nodes), _IMPLICIT)
    for first in range(0, len(out), LANES):
        shares, paid = side_by_side(share, first), side_by_side(cash, first)
        dropped, scales = side_by_side(drops, first), side_by_side(scale.reshape(-1, 1), first)
        lay_out(x, lower, upper, nodes, side_by_side(width.reshape(-1, 1), first)[0])
        fill_price_terms(scheme, x, load(scales, 0), in_every_lane(0.0))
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
            step_back(value, scheme, edges[t + 1] - edges[t], 0, len(x) - 1, floor, None, None)
        for s in range(min(LANES, len(out) - first)):
            out[first + s] = value[in_variance.start, len(nodes) // 2, s]
    return out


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
