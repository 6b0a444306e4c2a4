"""The nodes of the lattice, for one option in a batch of states."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np

from mcrisk.market.dupire import VarianceTable
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.numerics import Array
from mcrisk.numerics.jit import kernel
from mcrisk.pricing.exercise.lattice_kernels import roll_back
from mcrisk.pricing.exercise.lattice_legs import Legs
from mcrisk.pricing.exercise.right import Right
from mcrisk.pricing.sharing import Result, shared

# The standard deviations from the centre to each end. A smile's tails are fatter.
_DEVIATIONS, _SMILE_DEVIATIONS = 5.0, 8.0
# At the ends the nodes are the cosh of this further apart than at the centre.
_CROWDING, _SMILE_CROWDING = 2.0, 2.8
# A date is near if the deviation up to it is below this share of that to expiry.
_NEAR, _MOST_ADDED = 0.3, 2.5


@dataclass(frozen=True, eq=False)
class LatticeGrid:
    """Its levels have 2^level times the `steps` and `cells` of the coarsest."""

    right: Right
    asset: Asset
    states: MarketScenarios
    dates: Array
    """The times ahead at which the schedule allows exercise; the last is the expiry."""
    steps: float
    cells: int
    finest: int
    _payments: dict[Legs, tuple[Array, Array]] = field(default_factory=dict, init=False)

    def continuation(self, level: int) -> Array:
        """The value (state,) of not exercising now, under local vol. A `Strip` serves gbm."""
        (legs, dates), nodes = self._steps(level), self.nodes(level)
        vol, right = self.asset.vol, self.right
        (share, cash), drops = self._payment(legs), right.weights.item() * legs.drops

        def solved(local: Array, rows: slice = slice(None)) -> Array:
            by_state = self.width[rows], share[rows], cash[rows], legs.variance[rows]
            values = roll_back(nodes, *by_state, local, drops[rows], dates, right.anytime)
            return values[:, len(nodes) // 2]

        assert vol.fitted is not None
        table, moneyness = VarianceTable.of(vol.fitted), self.width[0] * nodes[None]
        if not vol.sticky_strike:
            return solved(table.terms(legs.edges, moneyness))
        each = (
            solved(table.terms(legs.edges, moneyness, shifts), slice(i, i + 1))
            for i, shifts in enumerate(vol.shifts(self.states, legs.edges))
        )
        return np.concatenate(list(each))

    def nodes(self, level: int) -> Array:
        """Log X over the `width`, with exercise at the far end."""
        return self.right.sign * _crowded(self.cells << level, self._crowding)

    @cached_property
    def _crowding(self) -> float:
        """The kink of a near date needs fine cells. The dates are seen from `as_of`, so that a
        trade has the same crowding at every age."""
        usual = _CROWDING if self.asset.is_gbm else _SMILE_CROWDING
        times = self.right.trade.schedule.times
        if self.right.anytime or len(times) == 1:
            return usual
        nearness = np.log(_NEAR / np.sqrt(times[times > 0][0] / times[-1]))
        return max(usual, _CROWDING + min(round(2 * nearness) / 2, _MOST_ADDED))

    @cached_property
    def legs(self) -> Legs:
        """Those of the finest level."""
        return self.shared("legs", self.own_legs)

    def own_legs(self) -> Legs:
        """The same, computed anew."""
        terms = (self.right.trade.currency, self.dates, self.steps, self.finest)
        return Legs.of(self.asset, self.states, *terms)

    def shared(self, name: object, compute: Callable[[], Result]) -> Result:
        """What depends on neither strike nor side is computed once for all like options."""
        key = ("lattice", name, self.right.trade.currency, self.dates.tobytes())
        return shared(self.asset, self.states, (key, self.steps, self.finest), compute)

    @property
    def holds_to_expiry(self) -> Array:
        """The states in which exercise never pays."""
        return only_gains(*self._payment(self.legs))

    @cached_property
    def width(self) -> Array:
        """The log of X at the ends (state,). Under local vol all the states have one grid."""
        variance = self.asset.process.total_variance(self.dates[-1:], np.ones((1, 1)))[0]
        own = self.asset.vol.total_variance(self.dates[-1:])
        deviation = np.sqrt(np.maximum(variance, own))
        return np.repeat(_SMILE_DEVIATIONS * deviation + deviation**2, len(self.states))

    def _steps(self, level: int) -> tuple[Legs, Array]:
        """A level's legs, and whether each of their edges is a date of exercise."""
        legs, right = self.legs, self.right
        if level < self.finest:
            legs = self.shared(level, lambda: self.legs.coarser(self.finest - level))
        # Only a call gains by exercise on the eve of an ex-date.
        return legs, legs.dates | legs.eves if right.anytime and right.sign > 0 else legs.dates

    def _payment(self, legs: Legs) -> tuple[Array, Array]:
        """Exercise pays the first times X, less the second: each (state, edge)."""
        if legs not in self._payments:
            sign, shares = self.right.sign, self.right.sign * self.right.weights.item()
            cash = sign * self.right.strike * legs.discount
            if self.asset.escrowed:
                cash -= shares * legs.escrow
            self._payments[legs] = shares * legs.centre, cash
        return self._payments[legs]


@kernel
def only_gains(share: Array, cash: Array) -> Array:
    """The states in which what exercise gives only gains, and what it costs only falls."""
    out = np.ones(len(share), np.bool_)
    for s in range(len(out)):
        rounding = 1e-14 * (abs(share[s, 1]) + abs(cash[s, 1]))
        for t in range(2, share.shape[1]):
            gained, saved = share[s, t] - share[s, t - 1], cash[s, t - 1] - cash[s, t]
            if not (gained >= -rounding and saved >= -rounding):
                out[s] = False
                break
    return out


@kernel
def widths(share: Array, cash: Array, deviation: Array) -> Array:
    """A strike far out moves the ends further, by up to three standard deviations."""
    out = np.empty(len(deviation))
    for state, own in enumerate(deviation):
        distance = np.log(abs(share[state, -1] / cash[state, -1])) / own
        out[state] = (_DEVIATIONS + 3 * np.tanh((distance / 3) ** 2)) * own + own**2 / 2
    return out


@cache
def _crowded(cells: int, crowding: float) -> Array:
    return np.sinh(np.linspace(-crowding, crowding, cells + 1)) / np.sinh(crowding)
