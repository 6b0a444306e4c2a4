"""What the lattices of a strip of options under gbm have in common: all but strike and side.

It is laid out once for a batch of states, so that each option takes only a few calls of kernels.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.pricing.exercise.lattice_grid import LatticeGrid, only_gains, widths
from mcrisk.pricing.exercise.lattice_kernels import roll_back
from mcrisk.pricing.exercise.lattice_legs import Legs

Terms = tuple[float, float, float, bool]
"""An option's sign, strike and weight, and whether it may be exercised at any time."""


class Level(NamedTuple):
    """The nodes of one grid for a call, and its `Legs`, as kernels take them."""

    nodes: Array
    dates: Array
    eves: Array
    centre: Array
    escrow: Array
    discount: Array
    variance: Array
    drops: Array
    deviation: Array

    @classmethod
    def of(cls, grid: LatticeGrid, level: int, legs: Legs) -> "Level":
        own = (np.ascontiguousarray(getattr(legs, name)) for name in cls._fields[1:])
        return cls(grid.right.sign * grid.nodes(level), *own)

    @property
    def size(self) -> int:
        return sum(array.size for array in self)

    def across(self, strikes: Array) -> "Level":
        """From that of one state, one with a row for each strike. It takes a strike of 1."""
        rows = {name: getattr(self, name).repeat(len(strikes), axis=0) for name in self._fields[3:]}
        return self._replace(**rows | {"discount": strikes[:, None] * self.discount})


@dataclass(frozen=True, eq=False)
class Strip:
    """The levels that values are extrapolated from, coarsest first."""

    levels: list[Level]
    """With one state there are three, of which the first shows the bias."""
    spot: Array

    @classmethod
    def of(cls, grid: LatticeGrid) -> "Strip":
        legs, finest = grid.own_legs(), grid.finest
        coarser = range(0 if len(grid.states) == 1 else 1, finest)
        levels = [Level.of(grid, level, legs.coarser(finest - level)) for level in coarser]
        spot = grid.states.spot(grid.asset.underlying.name)
        return cls([*levels, Level.of(grid, finest, legs)], spot)

    @property
    def size(self) -> int:
        return self.spot.size + sum(level.size for level in self.levels)

    def across(self, strikes: Array) -> "Strip":
        """Likewise for each `Level`."""
        return Strip([level.across(strikes) for level in self.levels], self.spot)

    def holds_to_expiry(self, terms: Terms) -> Array:
        """The states in which exercise never pays."""
        return _holds_to_expiry(self.levels[-1], terms)

    def continuations(self, terms: Terms) -> list[Array]:
        """On each level, the value (state,) of not exercising now."""
        width = width_of(self.levels[-1], terms)
        return [solve(level, terms, width)[:, len(level.nodes) // 2] for level in self.levels]


@kernel
def solve(level: Level, terms: Terms, width: Array) -> Array:
    """The value (state, node) of not exercising now."""
    sign, _, weight, anytime = terms
    share, cash = _payment(level, terms, 0)
    # Only a call gains by exercise on the eve of an ex-date.
    dates = level.dates | level.eves if anytime and sign > 0 else level.dates
    drops = level.drops if weight == 1 else weight * level.drops
    nodes, no_local_vol = sign * level.nodes, np.empty((0, 0, 5))
    return roll_back(nodes, width, share, cash, level.variance, no_local_vol, drops, dates, anytime)


@kernel
def width_of(level: Level, terms: Terms) -> Array:
    """The log of X at the ends (state,)."""
    share, cash = _payment(level, terms, len(level.dates) - 1)
    return widths(share, cash, level.deviation)


@kernel
def _holds_to_expiry(level: Level, terms: Terms) -> Array:
    share, cash = _payment(level, terms, 0)
    return only_gains(share, cash)


@inlined
def _payment(level: Level, terms: Terms, first: int) -> tuple[Array, Array]:
    """Exercise pays the one times X, less the other: each (state, edge from the `first` on)."""
    sign, strike, weight, _ = terms
    share = _scaled(level.centre, first, sign * weight)
    cash = _scaled(level.discount, first, sign * strike)
    if level.escrow.shape[1] > 1:
        for s, t in np.ndindex(cash.shape):
            cash[s, t] -= sign * weight * level.escrow[s, first + t]
    return share, cash


@inlined
def _scaled(leg: Array, first: int, factor: float) -> Array:
    out = np.empty((len(leg), leg.shape[1] - first))
    for s in range(len(out)):
        for t in range(out.shape[1]):
            out[s, t] = factor * leg[s, np.uintp(first + t)]
    return out
