"""The arrays behind a block of paths, on which every statistic of them is built."""

from collections.abc import Mapping

import numpy as np

from mcrisk.numerics import Array
from mcrisk.paths import passage_kernels, setup_kernels
from mcrisk.paths.events import Event
from mcrisk.paths.noise import Noise
from mcrisk.paths.rows import Blend, column, picked
from mcrisk.paths.setup import PathSetup

Levels = Mapping[int, Array | float]
"""A price for each of some assets, by their positions: one for all steps, or one for each."""


class PathBlock:
    """Future log prices in a batch of states, held as `drift + setup.scale * noise`."""

    def __init__(self, setup: PathSetup, noise: Noise, drift: Array | None = None) -> None:
        self.setup, self.noise = setup, noise
        self.drift = setup.drift if drift is None else drift
        self._timeline = setup.timeline

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.setup), self.noise.values.shape[-1]

    @property
    def smoothed(self) -> bool:
        return self.noise.loading is not None

    def first_reached(
        self, sign: int, levels: Levels, amounts: Array | float, steps: Array | None = None
    ) -> tuple[Array, Event]:
        """The value of `amounts` (step,), paid at the first observation ahead, or among `steps`, at
        which every asset in `levels` reaches its own; and the event that there is none."""
        paid, bound = passage_kernels.first_passage(
            *self.level_lines(sign, levels, steps),
            self.noise.for_events(steps, list(levels)),
            amounts * np.exp(picked(self.setup.log_discount, steps)),
            self.noise.deflator(steps),
            self.smoothed,
        )
        return paid, Event.past(self.smoothed, -sign, bound)

    def coupons(self, levels: Levels, calls: Levels, steps: Array, owed: Array | None) -> Array:
        """The value of 1 paid at each of `steps` at which every asset is at or above its level, up
        to the first at which all reach `calls`. Unless `owed` (state, 1) is None, a payment makes
        up for those that were missed, of which there are so many already."""
        (to_pay, slope), (to_call, _) = (self.level_lines(1, x, steps) for x in (levels, calls))
        return passage_kernels.coupons(
            to_pay,
            to_call,
            slope,
            self.noise.for_events(steps, list(levels)),
            np.exp(picked(self.setup.log_discount, steps)),
            self.noise.deflator(steps),
            self.smoothed,
            np.empty(0) if owed is None else owed[:, 0] * np.ones(len(self.setup)),
        )

    def level_lines(
        self, sign: int, levels: Levels, steps: Array | None = None
    ) -> tuple[Array, Array]:
        """The offset and slope (state, step, asset) at which each price is at its level."""
        assets, loading = list(levels), self.noise.loading
        drift = picked(self.drift, steps, assets)
        # The kernels themselves divide by a loading that differs from path to path.
        loads = np.ones((1, *drift.shape[1:]))
        if isinstance(loading, np.ndarray):
            loads = picked(loading, steps, assets)
        prices = np.column_stack([np.full(drift.shape[1], level) for level in levels.values()])
        return setup_kernels.level_lines(
            drift,
            self.setup.scale.take(assets, axis=1),
            loads,
            np.log(np.maximum(prices, 1e-300)),
            float(sign),
            picked(self._timeline.observed[None, self._timeline.known :], steps)[0],
        )

    def preintegrated_std_dev(self, weights: Array) -> Array | None:
        """The standard deviation that a sum of future log prices still has, on one path."""
        if self.noise.loading is None:
            return None
        if isinstance(self.noise.loading, Blend):  # it is then a model's, whose scale is 1
            sums = self.noise.weighted(weights, loading=True)
            own = (column(sums, 0, asset) for asset in np.flatnonzero(weights.any(axis=0)).tolist())
            total = np.abs(sum(own, next(own, np.zeros((1, 1)))))
            return total if len(total) == len(self.setup) else total.repeat(len(self.setup), 0)
        loads = np.einsum("ta,rta->ra", weights, self.noise.loading)
        return np.abs((self.setup.scale * loads).sum(axis=1))[:, None]

    def require_drawn(self) -> None:
        if self.smoothed:
            raise TypeError("a payoff that allows smoothing cannot ask for this statistic")
