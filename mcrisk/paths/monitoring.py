"""Extremes and barriers over a whole schedule, for one asset, discrete or continuous."""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exponential
from mcrisk.paths import bridge_kernels, passage_kernels
from mcrisk.paths.block import PathBlock
from mcrisk.paths.events import Event
from mcrisk.paths.rows import Rows
from mcrisk.paths.strips import AnyStrips, Ratio


class Monitor:
    """One asset, watched over the schedule. Each method gives its result for each path."""

    def __init__(self, paths: PathBlock, asset: int) -> None:
        self._paths, self._asset = paths, asset
        self._timeline = paths.setup.timeline
        self._scale = paths.setup.scale[:, asset]

    def extreme(self, sign: int) -> Array:
        """The highest (sign 1) or lowest (-1) price that is observed."""
        self._paths.require_drawn()
        if self._timeline.continuous:
            best = bridge_kernels.maximum(
                *self._signed(sign, 0.0), self._noise, self._reach, self._begun
            )
        else:
            _, drift, scale = self._signed(sign, 0.0)
            slope = np.repeat(scale[:, None], drift.shape[1], axis=1)
            best = passage_kernels.highest(self._where_observed(drift), slope, self._for_events)
        so_far = self._paths.setup.past.extreme(sign, self._asset)
        return (np.maximum if sign > 0 else np.minimum)(exponential(sign * best), so_far)

    def stays(self, sign: int, level: float) -> Event:
        """The event that every observation is above (sign 1) or below (-1) `level`."""
        untouched, loading = self._untouched(sign, level), self._paths.noise.loading
        if not self._timeline.continuous:
            offset, slope = self._paths.level_lines(-sign, {self._asset: level})
            bound = passage_kernels.highest(offset[..., 0], slope[..., 0], self._for_events)
        elif loading is not None:
            distance = self._signed(sign, np.log(level))
            loads = self._paths.noise.part("loading", None, [self._asset])
            bound = bridge_kernels.touch_bound(
                *distance, self._noise, loads, self._reach, self._begun
            )
        else:
            distance = self._signed(sign, np.log(level))
            variance = self._paths.noise.strips("step_variance", None, [self._asset])
            ahead = bridge_kernels.survival(*distance, self._for_events, variance, self._begun)
            return Event(self._paths.smoothed, survival=ahead * untouched)
        bound[~untouched[:, 0]] = np.inf
        return Event.past(self._paths.smoothed, sign, bound)

    def discount_at_touch(self, sign: int, level: float) -> Array:
        """The value of 1 paid when `level` is first touched, from above (sign 1) or below (-1)."""
        log_discount = self._paths.setup.log_discount
        if self._timeline.continuous:
            ahead = bridge_kernels.discount_at_touch(
                *self._signed(sign, np.log(level)),
                self._noise,
                self._step_variance,
                self._begun,
                self._uniforms,
                log_discount,
            )
        else:
            ahead = self._paths.first_reached(-sign, {self._asset: level}, 1.0)[0]
        return np.where(self._untouched(sign, level), ahead, 1.0)

    @property
    def _begun(self) -> bool:
        return self._timeline.known > 0

    @property
    def _for_events(self) -> AnyStrips | Ratio:
        return self._paths.noise.for_events(None, [self._asset])

    @property
    def _noise(self) -> Rows:
        return self._paths.noise.part("values", None, [self._asset])

    @property
    def _step_variance(self) -> Rows:
        return self._paths.noise.part("step_variance", None, [self._asset])

    @property
    def _reach(self) -> Rows:
        def reach(variance: Array) -> Array:
            return -2 * variance * np.log(self._uniforms)[:, None]

        return self._paths.noise.derived(("reach", self._asset), self._step_variance, reach)

    @property
    def _uniforms(self) -> Array:
        assert self._paths.noise.uniforms is not None
        return self._paths.noise.uniforms

    def _untouched(self, sign: int, level: float) -> Array:
        return ~self._paths.setup.past.touched(sign, level, self._asset)

    def _signed(self, sign: int, origin: float) -> tuple[Array, Array, Array]:
        """Start, drift and scale of sign x (log price - origin)."""
        start = sign * (np.log(self._paths.setup.spot[:, self._asset]) - origin)
        drift = sign * (self._paths.drift[:, :, self._asset] - origin)
        return start, drift, sign * self._scale

    def _where_observed(self, offset: Array) -> Array:
        offset[:, ~self._timeline.observed[self._timeline.known :]] = -np.inf
        return offset
