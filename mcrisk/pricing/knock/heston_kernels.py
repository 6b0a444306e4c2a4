"""The steps of a knock-out under Heston's model, as `kernels.roll_back` asks for them."""

import math
from typing import NamedTuple

from mcrisk.numerics import Array
from mcrisk.numerics.lanes import Lanes, in_every_lane, larger, load, store
from mcrisk.pricing.exercise.heston_steps import Scheme, fill_price_terms, scheme_on, step_back
from mcrisk.pricing.exercise.heston_variance import VarianceNodes
from mcrisk.pricing.exercise.lattice_steps import side_by_side, tables
from mcrisk.pricing.knock.watch import Watch, live_nodes

# With this share of a step implicit, the shortest waves of a jump at a barrier die in one step.
_DAMPING = 1 - math.sqrt(0.5)


class HestonLaw(NamedTuple):
    """The law of the price and its variance."""

    nodes: VarianceNodes
    rho: float
    mean_variance: float
    scale: Array
    """The factor on the vol: (state, 1)."""
    growth: Array
    """The log of forward over spot, before cash dividends: (state, edge between epochs)."""
    escrow: Array
    """The part of the price that is not at risk, likewise; or (state, 0) if all of it is."""
    looks: Array
    """How often in a year the price is observed at random, in the step from each edge."""


class Work(NamedTuple):
    scheme: Scheme
    drift: Array
    decay: Array


def room(law: HestonLaw, nodes: int) -> tuple[Work, int, int]:
    # The term across the two directions needs a larger share to stay stable.
    implicit = max(_DAMPING, (1 + abs(law.rho)) / 6)
    work = Work(scheme_on(law.nodes, nodes, implicit), tables(2, nodes), tables(1, nodes)[0])
    return work, len(law.nodes.variances), law.nodes.start


def in_lanes(law: HestonLaw, work: Work, x: Array, start: int) -> HestonLaw:
    scale, growth = side_by_side(law.scale, start), side_by_side(law.growth, start)
    escrow = side_by_side(law.escrow, start)
    fill_price_terms(work.scheme, x, load(scale, 0), in_every_lane(0.0))
    return HestonLaw(law.nodes, law.rho, law.mean_variance, scale, growth, escrow, law.looks)


def begin_epoch(law: HestonLaw, work: Work, x: Array, e: int, span: float) -> None:
    if len(law.escrow):
        escrow = (load(law.escrow, e) + load(law.escrow, e + 1)) * 0.5
        fill_price_terms(work.scheme, x, load(law.scale, 0), escrow)
    rate = (load(law.growth, e + 1) - load(law.growth, e)) / span
    lower, upper = work.scheme.in_price[0], work.scheme.in_price[1]
    falls, rises = work.drift[0], work.drift[1]
    for j in range(1, len(x) - 1):
        below, above = load(x, j) - load(x, j - 1), load(x, j + 1) - load(x, j)
        drift = rate * load(x, j) / (below + above)
        # Where the drift outruns the mean vol, so much is added that neither weight is negative.
        # To do so at each variance would leave an error of first order at those near 0.
        short_below = (drift - law.mean_variance * load(lower, j)) * below
        short_above = (0.0 - drift - law.mean_variance * load(upper, j)) * above
        added = larger(0.0, larger(short_below, short_above))
        store(falls, j, added / below - drift)
        store(rises, j, added / above + drift)


def step(
    law: HestonLaw,
    work: Work,
    value: Array,
    plain: Array,
    watch: Watch,
    t: int,
    span: float,
    alive: Array,
    paid: Lanes,
) -> None:
    time, nodes = watch.edges[t + 1] - watch.edges[t], len(alive)
    first, last = live_nodes(watch, t, nodes)
    if law.looks[t]:
        store(work.decay, 0, paid)
        for j in range(1, nodes):
            store(work.decay, j, law.looks[t] * (1.0 - load(alive, j)))
        step_back(value, work.scheme, time, first, last, None, work.drift, work.decay)
    else:
        step_back(value, work.scheme, time, first, last, None, work.drift, None)
    if len(plain):
        step_back(plain, work.scheme, time, 0, nodes - 1, None, work.drift, None)
