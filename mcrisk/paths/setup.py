"""All that is known of one trade's underlyings in each state, before any path is drawn."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.paths import setup_kernels
from mcrisk.paths.past import Past
from mcrisk.paths.timeline import Timeline


@dataclass(frozen=True, eq=False)
class PathSetup:
    """A future log price is `drift + scale * noise`.

    Lognormal noise is shared by the states, and a shock to a vol only scales it. Any other noise
    has the shock built in: its `scale` is 1 and its `step_vol` is 0.
    """

    timeline: Timeline
    past: Past
    todays_spot: Array
    """The spots on `as_of`: (asset,)."""
    spot: Array
    """The spots in each state: (state, asset)."""
    log_forward: Array
    """The logs of the forward prices: (state, step, asset)."""
    log_discount: Array
    """The logs of the discount factors: (state, step)."""
    scale: Array
    """The factor on the noise: (state, asset)."""
    step_vol: Array
    """The vol of lognormal noise before any shock: (step, asset)."""
    correlation: Array
    vol_scale: Array
    """The factor on each asset's implied vol to expiry, whatever its model: (state, asset)."""
    reshaped_vol: Array | None = None
    """Where shocks change the term structure, `step_vol` for each state: (state, step, asset)."""
    skew: Array | None = None
    """The slope of the first asset's implied vol x root of time against log strike: (state, 1)."""
    escrow: Array | None = None
    """The value of the cash dividends to come, now and at each step: (state, 1 + step, asset)."""
    states: MarketScenarios | None = None
    """The batch that it was made from, which models that are not lognormal read. A part of a
    set-up has none."""

    def __len__(self) -> int:
        return len(self.spot)

    def __getitem__(self, states: slice) -> "PathSetup":
        if states == slice(0, len(self)):  # it keeps its drift
            return self
        return PathSetup(
            self.timeline,
            self.past[states],
            self.todays_spot,
            self.spot[states],
            self.log_forward[states],
            self.log_discount[states],
            self.scale[states],
            self.step_vol,
            self.correlation,
            self.vol_scale[states],
            None if self.reshaped_vol is None else self.reshaped_vol[states],
            None if self.skew is None else self.skew[states],
            None if self.escrow is None else self.escrow[states],
        )

    @property
    def assets(self) -> int:
        return self.spot.shape[1]

    @cached_property
    def step_variance(self) -> Array:
        """The variance of lognormal noise in each step: (1 or state, step, asset)."""
        vol = self.step_vol[None] if self.reshaped_vol is None else self.reshaped_vol
        return vol**2 * self.timeline.steps[:, None]

    @cached_property
    def drift(self) -> Array:
        variance = np.cumsum(self.step_variance, axis=1)
        return setup_kernels.drift(self.log_forward, self.scale, variance)

    def std_dev(self, weights: Array) -> Array:
        """The standard deviation (state, 1) of future log prices summed with `weights`."""
        still_to_come = np.cumsum(weights[::-1], axis=0)[::-1]
        exposure = still_to_come * np.sqrt(self.step_variance)
        covariance = (exposure.swapaxes(1, 2) @ exposure) * self.correlation
        variance = np.einsum("sa,sab,sb->s", self.scale, covariance, self.scale)
        return np.sqrt(np.maximum(variance, 0.0))[:, None]

    def in_double_steps(self) -> "PathSetup":
        """The same for every second step, where the noise is not lognormal."""
        return replace(
            self,
            timeline=self.timeline.in_double_steps(),
            log_forward=np.ascontiguousarray(self.log_forward[:, 1::2]),
            log_discount=np.ascontiguousarray(self.log_discount[:, 1::2]),
            step_vol=self.step_vol[1::2],
        )
