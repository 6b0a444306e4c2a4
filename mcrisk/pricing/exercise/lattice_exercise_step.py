"""One step back in time by TR-BDF2, with exercise inside both of its stages.

It is the step of `lattice_steps`, for a matrix that serves only once. Memory then sets the pace, so
only the pivots are kept. Arrays are (node, lane), and the weights at the two ends are 0.
"""

from mcrisk.numerics import Array
from mcrisk.numerics.jit import borrowing
from mcrisk.numerics.lanes import Lanes, larger, load, store
from mcrisk.pricing.exercise.lattice_steps import RUN, STAGE, STRETCH


@borrowing
def step(
    value: Array,
    stage: Array,
    pivot: Array,
    x: Array,
    lower: Array,
    upper: Array,
    variance: Lanes,
    middle: tuple[Lanes, Lanes],
    end: tuple[Lanes, Lanes],
) -> None:
    """The weights of the nodes below and above are `lower` and `upper` times the `variance`.

    Exercise pays share x X - cash. Those two are given for the `middle`, where the first stage
    ends, and for the `end`. `stage` and `pivot` are spare room.
    """
    half = STAGE / 2 * variance
    own = carried = lifted = 0.0 * half
    minor = one = own + 1.0
    for j in range(len(x)):
        below, above = half * load(lower, j), half * load(upper, j)
        carried = load(value, j) + below * own * carried
        before, minor = minor, (1.0 + above + below) * minor - below * lifted
        own, lifted = before / minor, above * before
        store(pivot, j, own)
        store(stage, j, own * carried)
        if j % RUN == 0:
            minor, lifted = one, lifted / minor

    # The trapezoid rule goes twice as far as an implicit half step, so that is what is solved:
    # from the far end back, exercising on the way (Brennan and Schwartz, 1977).
    share, cash = middle
    for j in range(len(x) - 1, -1, -1):
        start, up = load(value, j), half * load(upper, j) * load(pivot, j)
        least = 0.5 * (share * load(x, j) - cash + start)
        carried = larger(least, load(stage, j) + up * carried)
        store(value, j, start + STRETCH * (carried - start))

    for j in range(len(x)):
        carried = load(value, j) + half * load(lower, j) * own * carried
        own = load(pivot, j)
        store(value, j, own * carried)
    share, cash = end
    for j in range(len(x) - 1, -1, -1):
        up = half * load(upper, j) * load(pivot, j)
        carried = larger(share * load(x, j) - cash, load(value, j) + up * carried)
        store(value, j, carried)
