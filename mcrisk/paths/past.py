"""The prices that a trade has already seen: fixings, then the way to the horizon."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from mcrisk.market.dividends import ex_dividend
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.paths.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Past:
    fixings: Array
    """(column, asset), the same in every state."""
    aged: Array
    """(state, column, asset)"""
    highest: Array
    """(state, asset), over all that was observed; 0 if nothing was."""
    lowest: Array
    """Likewise; infinite if nothing was."""

    @classmethod
    def of(
        cls, names: Sequence[str], fixings: Array, timeline: Timeline, states: MarketScenarios
    ) -> "Past":
        times = timeline.times[timeline.fixed : timeline.known]
        underlyings = [states.market.underlyings[name] for name in names]
        spots = np.array([underlying.spot for underlying in underlyings])
        moves = aged = np.empty((len(states), 0, len(names)))
        if len(times):
            # The moves are total returns, so the price is without what has been paid out.
            moves = states.scenario_path.at(names, times)
            paid = np.stack([underlying.dividends.paid_by(times) for underlying in underlyings], 1)
            aged = ex_dividend(spots * np.exp(moves), paid)

        seen = aged[:, timeline.observed[timeline.fixed : timeline.known]]
        seen_before = fixings[timeline.observed[: timeline.fixed]]
        highest = np.maximum(seen.max(axis=1, initial=0), seen_before.max(axis=0, initial=0))
        lowest = np.minimum(
            seen.min(axis=1, initial=np.inf), seen_before.min(axis=0, initial=np.inf)
        )
        if timeline.continuous and len(times) > 1:
            for asset, name in enumerate(names):
                high, low = (
                    ex_dividend(spots[asset] * np.exp(extremes), paid[:-1, asset])
                    for sign in (1, -1)
                    for extremes in [
                        states.scenario_path.extremes(name, times, moves[..., asset], sign)
                    ]
                )
                highest[:, asset] = np.maximum(highest[:, asset], high.max(axis=1))
                lowest[:, asset] = np.minimum(lowest[:, asset], low.min(axis=1))
        return cls(fixings, aged, highest, lowest)

    def __getitem__(self, states: slice) -> "Past":
        return Past(self.fixings, self.aged[states], self.highest[states], self.lowest[states])

    def extreme(self, sign: int, asset: int = 0) -> Array:
        """(state, 1)"""
        return (self.highest if sign > 0 else self.lowest)[:, asset, None]

    def touched(self, side: int, level: float, asset: int = 0) -> Array:
        """Whether `level` was reached from above (side 1) or below: (state, 1). A shock of exactly
        the distance counts, however it rounds."""
        return side * (self.extreme(-side, asset) - level) <= 1e-12 * level

    def column(self, column: int) -> Array:
        """(state, asset)"""
        if column < len(self.fixings):
            return np.broadcast_to(self.fixings[column], self.highest.shape)
        return self.aged[:, column - len(self.fixings)]

    def total(self, weights: Array, transform: Callable[[Array], Array] = np.asarray) -> Array:
        """The sum of `weights` (column, asset) times the transformed prices: (state, 1)."""
        if not len(weights):
            return np.zeros((len(self.aged), 1))
        fixed = len(self.fixings)
        aged = np.einsum("sca,ca->s", transform(self.aged), weights[fixed:])
        return (aged + np.sum(weights[:fixed] * transform(self.fixings)))[:, None]
