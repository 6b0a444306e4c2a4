"""One solve for many states: a table in spot, vol and rate, which is read by interpolation.

A state is reduced to its spot, and its vol and zero rate to expiry. A twist of either curve is
lost, so the table serves for screening, whose errors are audited, and not for full prices.
"""

from dataclasses import dataclass, replace

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.numerics import Array
from mcrisk.numerics.jit import kernel
from mcrisk.numerics.lanes import LANES, load, store
from mcrisk.pricing.exercise.lattice_grid import LatticeGrid
from mcrisk.pricing.exercise.lattice_legs import Legs
from mcrisk.pricing.exercise.lattice_steps import side_by_side
from mcrisk.pricing.exercise.lattice_strip import Level, Terms, solve, width_of

# The logs of the factors on the vol, and the shifts of the rate. Their pairs leave one lane free.
_VOLS, _RATES = np.array([-0.5, -0.3, 0.0, 0.3, 0.5]), np.array([-0.005, 0.0, 0.005])
# The pair that moves neither.
_STILL = 7
# The nodes reach so many times as far as for one price, and this share of that is read.
_WIDER, _READ = 1.5, 0.6


def has_table(asset: Asset) -> bool:
    """Whether those three figures are all that a state changes."""
    underlying = asset.underlying
    special = asset.quanto or underlying.future or underlying.foreign or underlying.fitted
    return asset.is_gbm and not special


@dataclass(frozen=True, eq=False)
class Table:
    """What the tables of a strip of options have in common, and where some states lie in them."""

    level: Level
    places: Array
    spot: Array

    @classmethod
    def of(cls, still: LatticeGrid, states: MarketScenarios) -> "Table":
        """`still` is the grid in one state with no shocks, at the time of the `states`."""
        level = Level.of(still, still.finest, _at_nodes(still.own_legs()))
        return cls(level, _places(still, states), states.spot(still.asset.underlying.name))

    @property
    def size(self) -> int:
        return self.level.size + self.places.size + self.spot.size

    def continuation(self, terms: Terms) -> Array:
        """The value (state,) of not exercising now; NaN for a state that lies outside."""
        return _continuation(self.level, terms, self.places)


@kernel
def _continuation(level: Level, terms: Terms, places: Array) -> Array:
    width = _WIDER * width_of(level, terms)[_STILL]
    table = solve(level, terms, np.full(len(level.deviation), width))
    return _read(table, terms[0] * level.nodes, width, places)


def _at_nodes(legs: Legs) -> Legs:
    """The legs of one state, at each pair of vol and rate. A share's discounted value stays."""
    scales = np.exp(_VOLS).repeat(len(_RATES))[:, None]
    discount = np.exp(-np.outer(np.tile(_RATES, len(_VOLS)), legs.edges))
    return replace(
        legs,
        centre=legs.centre.repeat(len(scales), axis=0),
        discount=legs.discount * discount,
        variance=legs.variance * scales**2,
        drops=legs.drops * discount,
        deviation=legs.deviation * scales[:, 0],
    )


def _places(still: LatticeGrid, states: MarketScenarios) -> Array:
    """For each state, the weight of each pair of vol and rate, and in the last lane its X."""
    asset, life, currency = still.asset, still.dates[-1:], still.right.trade.currency
    spot, vol, rate = (
        (figure(states) - figure(still.states)).ravel()
        for figure in (
            lambda s: np.log(s.spot(asset.underlying.name)),
            lambda s: np.log(asset.scales(s, life)),
            lambda s: -s.log_discount(currency, life) / life,
        )
    )
    return _weights(np.exp(spot), vol, rate)


@kernel
def _weights(x: Array, vol: Array, rate: Array) -> Array:
    places, vols, rates = np.empty((len(x), LANES)), _lagrange(_VOLS, vol), _lagrange(_RATES, rate)
    for state in range(len(x)):
        for pair in range(LANES - 1):
            places[state, pair] = vols[pair // len(rates), state] * rates[pair % len(rates), state]
        places[state, -1] = x[state]
    return places


@kernel
def _lagrange(nodes: Array, points: Array) -> Array:
    """The weights (node, point) of the polynomial through all the nodes; NaN beyond them."""
    weights = np.empty((len(nodes), len(points)))
    for i, node in enumerate(nodes):
        for p, point in enumerate(points):
            weights[i, p] = 1.0 if nodes[0] <= point <= nodes[-1] else np.nan
        for other in nodes:
            for p in range(len(points) if other != node else 0):
                weights[i, p] *= (points[p] - other) / (node - other)
    return weights


@kernel
def _read(table: Array, nodes: Array, width: float, places: Array) -> Array:
    """The `table` (pair, node) at the `places`, by a cubic through the four nearest nodes."""
    x, reach, way = np.exp(width * nodes), np.exp(_READ * width), np.sign(nodes[-1])
    by_node, terms = side_by_side(table, 0), np.empty((len(places), LANES))
    for state in range(len(places)):
        own, passed = places[state, -1], 0
        for j in range(len(x)):  # this vectorises, and is quicker than a search
            passed += way * x[j] < way * own
        first, value = min(max(passed - 2, 0), len(x) - 4), 0.0 * load(by_node, 0)
        for j in range(4):
            above = below = 1.0
            for k in range(4):
                if k != j:
                    above *= own - x[np.uintp(first + k)]
                    below *= x[np.uintp(first + j)] - x[np.uintp(first + k)]
            value = value + above / below * load(by_node, first + j)
        store(terms, state, value * load(places, state))
    out = np.zeros(len(places))
    for state in range(len(places)):
        for pair in range(LANES - 1):
            out[state] += terms[state, pair]
        if not 1 / reach <= places[state, -1] <= reach:
            out[state] = np.nan
    return out
