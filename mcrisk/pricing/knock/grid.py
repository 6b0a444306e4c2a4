"""The nodes and steps on which a knock-out is solved, in a batch of states."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.instruments.knock import KnockTerms
from mcrisk.market.dividends import EVE
from mcrisk.market.dupire import VarianceTable
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.models.equity.heston import Heston
from mcrisk.numerics import Array
from mcrisk.numerics.jit import kernel
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing.exercise.lattice_legs import Legs
from mcrisk.pricing.knock.kernels import Claim, Law, roll_back
from mcrisk.pricing.knock.local_kernels import LocalLaw
from mcrisk.pricing.knock.nodes import crowded
from mcrisk.pricing.knock.watch import Watch

# In standard deviations at expiry: how far the nodes reach, and how near to the spot or to a
# barrier that is always watched they stay even.
_REACH, _NEAR_SPOT, _NEAR_BARRIER = 8.0, 0.4, 0.4
_LEAST_DEVIATION = 1e-3


@dataclass(frozen=True, eq=False)
class KnockGrid:
    """Each state has nodes of its own, fixed in price, with one on each barrier.

    The levels have 2^level times the `cells` and `steps` of the coarsest. A step ends at every
    observation. The local vol and the carry are held over an epoch, which is a run of steps.
    """

    terms: KnockTerms
    asset: Asset
    currency: str
    states: MarketScenarios
    timeline: Timeline
    cells: int
    steps: float
    finest: int
    with_plain: bool
    """Whether the option with no barrier is priced too."""
    first_steps: int
    """The coarsest level takes at least so many to the first date. Its jump has no later steps to
    smooth it, and too few leave ripples in the spot."""

    def solve(self, level: int) -> Array:
        """The values (2, state) of the knock-out, and of its option with no barrier."""
        terms, fewer = self.terms, self.finest - level
        legs = self._legs.coarser(fewer) if fewer else self._legs
        epochs = self._epochs(legs, level)
        prices = np.ascontiguousarray(self._prices[:, :: 1 << fewer])
        watch = self._watch(legs, epochs, level)
        option = np.zeros(prices.shape)
        if terms.has_option:
            option = legs.discount[:, -1:] * _option_in_cells(prices, terms.sign, terms.strike)
        final = terms.knock_out.options * option + terms.knock_out.cash * legs.discount[:, -1:]
        claim = Claim(final, terms.at_touch * legs.discount, option, self.with_plain)
        spot = np.ascontiguousarray(self.states.spot(self.asset.underlying.name), float)
        return roll_back(prices, spot, self._drops, self._law(legs, epochs, level), watch, claim)

    @cached_property
    def _dates(self) -> Array:
        """The times ahead of the observations, or of the start of continuous watching."""
        timeline = self.timeline
        if timeline.continuous:
            return timeline.ahead[: 0 if timeline.known else 1]
        return timeline.ahead[timeline.observed[timeline.known :]]

    @cached_property
    def _legs(self) -> Legs:
        cuts = np.outer(self._dates[:1], np.arange(1, self.first_steps) / self.first_steps)
        ends = np.union1d(np.append(self._stops, cuts), self.timeline.ahead[-1:])
        return Legs.of(self.asset, self.states, self.currency, ends, self.steps, self.finest)

    @property
    def _stops(self) -> Array:
        """The times before expiry at which a step must end."""
        return self._dates

    @cached_property
    def _drops(self) -> Array:
        """The cash dividends: (state, ex-date)."""
        legs = self._legs
        eves, discount = np.flatnonzero(legs.eves), legs.discount
        drops = legs.drops[:, eves] / discount[:, eves + 1]
        if self.asset.escrowed:
            before, after = (legs.escrow[:, i] / discount[:, i] for i in (eves, eves + 1))
            drops = before - after
        return np.ascontiguousarray(drops)

    @cached_property
    def _epoch_ends(self) -> Array:
        """Those of the coarsest level. They are shortest near now and expiry, as steps are."""
        legs = self._legs
        coarse = legs.ticks % (1 << self.finest) == 0
        edges, eves = legs.edges[coarse], legs.eves[coarse]
        phases = np.arccos(1 - 2 * edges / edges[-1]) / np.pi
        ends = np.diff(np.floor(phases * 1.5 * self.steps), prepend=-1.0) > 0
        kinks = self.asset.vol.kinks
        ends[np.searchsorted(edges, kinks[kinks < edges[-1]] - 1e-6)] = ends[-1] = True
        return edges[ends | eves | np.roll(eves, 1)]

    def _epochs(self, legs: Legs, level: int) -> Array:
        """The edges at which this level's epochs meet."""
        coarse = np.searchsorted(legs.edges, self._epoch_ends)
        places = np.arange((len(coarse) - 1 << level) + 1) / (1 << level)
        return np.unique(np.interp(places, np.arange(len(coarse)), coarse).astype(np.int64))

    def _law(self, legs: Legs, epochs: Array, level: int) -> Law:
        vol, times, discount = self.asset.vol, legs.edges[epochs], legs.discount[:, epochs]
        assert vol.fitted is not None
        escrow = np.broadcast_to(legs.escrow, legs.discount.shape)[:, epochs] / discount
        by_state = (legs.centre[:, epochs] / discount, escrow, legs.variance[:, epochs])
        shifts = vol.shifts(self.states, times)
        surface = VarianceTable.of(vol.fitted).over(times)
        return LocalLaw(surface, *map(np.ascontiguousarray, (*by_state, shifts)))

    @cached_property
    def _variance(self) -> Array:
        """About that of the log price at expiry: (state,)."""
        return usual_variance(self.asset, self.timeline.ahead[-1:]) * self._legs.variance.max(
            axis=1
        )

    def _reach(self, deviation: Array) -> Array:
        """How far the logs of the nodes go beyond the forward's."""
        return _REACH * deviation + deviation**2

    def _watch(self, legs: Legs, epochs: Array, level: int) -> Watch:
        dates, always = legs.dates.copy(), np.zeros(len(legs.edges), bool)
        if self.timeline.continuous:
            start = self._dates[0] if len(self._dates) else 0.0
            dates, always = always, legs.edges >= start - 1e-9
            # After an ex-date on the expiry, the payment jumps at a barrier as on a last date.
            dates[-1], always[-1] = legs.eves[-2], False
        else:
            dates &= legs.edges > self._dates[:1].sum() - EVE / 2
            dates[-1] = self.timeline.observed[-1]
        walls, nodes = self.terms.walls, self._barrier_nodes
        lower, upper = float(walls.get(1, -np.inf)), float(walls.get(-1, np.inf))
        first, last = nodes.get(1, 0) << level, nodes.get(-1, self.cells) << level
        return Watch(
            legs.edges, epochs, legs.eves, dates.astype(float), always, lower, upper, first, last
        )

    @cached_property
    def _barrier_nodes(self) -> dict[int, int]:
        """Where each barrier lies on the coarsest level, by its side."""
        beyond = self.cells // (3 if len(self.terms.walls) == 1 else 4)
        return {side: beyond if side > 0 else self.cells - beyond for side in self.terms.walls}

    @cached_property
    def _prices(self) -> Array:
        """The nodes of the finest level: (state, node)."""
        legs, life = self._legs, self.timeline.ahead[-1:]
        deviation = np.maximum(np.sqrt(self._variance), _LEAST_DEVIATION)
        near = _NEAR_BARRIER
        if not self.timeline.continuous and len(self._dates):
            # The value bends within one gap's move of a barrier.
            near = min(near, 1.5 * np.sqrt(np.median(np.diff(self._dates, prepend=0.0)) / life[0]))

        sides = sorted(self.terms.walls, reverse=True)
        barriers = np.log([self.terms.walls[side] for side in sides])
        reach, pure = self._reach(deviation), legs.centre / legs.discount
        highest = (pure + legs.escrow / legs.discount).max(axis=1)
        bottom = np.minimum(np.log(pure.min(axis=1)) - reach, barriers[0] - 3 * deviation)
        top = np.maximum(np.log(highest) + reach, barriers[-1] + 3 * deviation)
        across = np.broadcast_to(barriers, (len(top), len(sides)))
        spot = np.log(self.states.spot(self.asset.underlying.name))
        places = np.array([0, *(self._barrier_nodes[side] for side in sides), self.cells])
        return crowded(
            np.column_stack([bottom, across, top]),
            places << self.finest,
            np.column_stack([spot, across]),
            np.outer(deviation, [_NEAR_SPOT, *(near for _ in sides)]),
        )


def usual_variance(asset: Asset, life: Array) -> Array:
    """That of the log price over the one time in `life`, before any shock."""
    if isinstance(model := asset.underlying.model, Heston):
        return model.total_variance(life, np.ones(1))
    assert asset.vol.fitted is not None
    return VarianceTable.of(asset.vol.fitted).at_the_money(life)


@kernel
def _option_in_cells(prices: Array, sign: int, strike: float) -> Array:
    """The option's payment, averaged over each node's cell. Then it matters little where between
    two nodes the strike lies."""
    out, last = np.empty(prices.shape), prices.shape[1] - 1
    for s in range(len(out)):
        for j in range(last + 1):
            below, above = max(j - 1, 0), min(j + 1, last)
            width = (prices[s, above] - prices[s, below]) / (above - below)
            gain = sign * (prices[s, j] - strike)
            near = width / 2 - abs(gain)
            out[s, j] = max(gain, 0.0) + (near * near / (2 * width) if near > 0 else 0.0)
    return out
