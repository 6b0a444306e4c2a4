"""One step back in time by TR-BDF2, which is of second order and damps kinks (Le Floc'h, 2014).

States lie side by side, in arrays (node, lane). The values at the first and last node stay.
"""

import math

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import borrowing, inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, load, store, table

# The share of a step that the trapezoid rule takes. With it, both stages have one matrix.
STAGE = 2 - math.sqrt(2)
# The second stage starts from so many times the change of an implicit half of the first.
STRETCH = 2 / (STAGE * (2 - STAGE))
# A pivot is taken as the ratio of two leading minors, so that no division waits for the one before.
# The minors grow, and start again from 1 after so many nodes.
RUN = 16


@kernel
def tables(count: int, rows: int) -> Array:
    """Zeros (count, row, lane), each a `table`."""
    room = table(count * rows)
    room[:] = 0.0
    return room.reshape(count, rows, LANES)


@kernel
def side_by_side(by_state: Array, first: int) -> Array:
    """The states from the `first` on, as lanes. The last state fills those that are left over."""
    out = np.empty((by_state.shape[1], LANES))
    for s in range(LANES):
        row = by_state[min(first + s, len(by_state) - 1)]
        for t in range(len(out)):
            out[t, s] = row[t]
    return out


@inlined
def flow(value: Array, j: int, lower: Lanes, upper: Lanes) -> Lanes:
    own = load(value, j)
    return lower * (load(value, j - 1) - own) + upper * (load(value, j + 1) - own)


@inlined
def trapezoid(
    stage: Array,
    value: Array,
    down: Array,
    up: Array,
    pivot: Array,
    lower: Array,
    upper: Array,
    variance: Array,
) -> None:
    """The first stage's right side. The matrix is factorised, and the lower diagonal eliminated."""
    lifted = load(up, 0)
    minor = one = 1.0 + 0.0 * lifted
    for j in range(1, len(value) - 1):
        half = STAGE / 2 * load(variance, min(j, len(variance) - 1))
        below, above = half * load(lower, j), half * load(upper, j)
        before, minor = minor, (1.0 + above + below) * minor - below * lifted
        own, lifted = before / minor, above * before
        store(down, j, below * own)
        store(up, j, above * own)
        store(pivot, j, own)
        if j % RUN == 0:
            minor, lifted = one, above * own
    _eliminate(stage, value, down, up, pivot)


@inlined
def _eliminate(stage: Array, value: Array, down: Array, up: Array, pivot: Array) -> None:
    """The trapezoid rule goes twice as far as an implicit half step, which needs no weights."""
    last, carried = len(value) - 1, load(value, 0)
    store(stage, 0, carried)
    store(stage, last, load(value, last))
    for j in range(1, last):
        carried = load(down, j) * carried - (0.0 - load(pivot, j)) * load(value, j)
        store(stage, j, 2.0 * carried - load(value, j) + load(up, j) * load(value, j + 1))


@inlined
def backward_difference(value: Array, stage: Array, down: Array, pivot: Array) -> None:
    """The second stage's right side, with the lower diagonal eliminated."""
    last, carried = len(value) - 1, load(stage, 0)
    store(value, 0, carried)
    store(value, last, load(stage, last))
    for j in range(1, last):
        own = STRETCH / 2 * (load(value, j) - load(stage, j)) - load(value, j)
        carried = load(down, j) * carried - own * load(pivot, j)
        store(value, j, carried)


@borrowing
def diffuse(
    value: Array, lower: Array, upper: Array, variance: Array, spare: Array, first: int, last: int
) -> None:
    """A whole step with no exercise, on the nodes from `first` to `last`. `spare` has 4 arrays."""
    own = slice(first, last + 1)
    value, lower, upper = value[own], lower[own], upper[own]
    down, up, pivot, stage = spare[0][own], spare[1][own], spare[2][own], spare[3][own]
    store(up, 0, 0.0 * load(lower, 0))
    trapezoid(stage, value, down, up, pivot, lower, upper, variance)
    _finish(value, stage, down, up, pivot)


@borrowing
def diffuse_likewise(value: Array, spare: Array) -> None:
    """The step that `diffuse` has just taken on all the nodes, for another value."""
    down, up, pivot, stage = spare[0], spare[1], spare[2], spare[3]
    _eliminate(stage, value, down, up, pivot)
    _finish(value, stage, down, up, pivot)


@inlined
def _finish(value: Array, stage: Array, down: Array, up: Array, pivot: Array) -> None:
    _substitute(stage, up)
    backward_difference(value, stage, down, pivot)
    _substitute(value, up)


@inlined
def _substitute(value: Array, up: Array) -> None:
    carried = load(value, len(value) - 1)
    for j in range(len(value) - 2, 0, -1):
        carried = load(value, j) + load(up, j) * carried
        store(value, j, carried)
