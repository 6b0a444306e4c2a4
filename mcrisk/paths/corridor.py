"""One asset's price, watched for a touch of one barrier, or of either of two."""

import operator
from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from mcrisk.numerics import Array
from mcrisk.paths import corridor_kernels, passage_kernels
from mcrisk.paths.block import PathBlock
from mcrisk.paths.events import Event
from mcrisk.paths.monitoring import Monitor

Walls = Mapping[int, float]
"""The level of each barrier by its side: 1 for the lower, and -1 for the upper."""


class Corridor(Monitor):
    """The prices between the `walls`. With one wall, it is open on the other side."""

    def __init__(self, paths: PathBlock, walls: Walls, *, timed: bool = False) -> None:
        """It must be `timed` to give the discount at the exit."""
        super().__init__(paths, 0)
        self._walls, self._timed = walls, timed

    def inside(self) -> Event:
        """That no observation touches a wall."""
        if len(self._walls) == 2 and self._timeline.continuous:
            return Event(self._paths.smoothed, survival=self._bridged[0] * self._inside_so_far)
        return reduce(operator.and_, (self.stays(*wall) for wall in self._walls.items()))

    def discount_at_exit(self) -> Array:
        """The value of 1 paid when a wall is first touched."""
        assert self._timed
        if len(self._walls) == 1:
            return self.discount_at_touch(*next(iter(self._walls.items())))
        ahead = self._bridged[1] if self._timeline.continuous else self._observed_exit()
        return np.where(self._inside_so_far, ahead, 1.0)

    @property
    def _inside_so_far(self) -> Array:
        return self._untouched(1, self._walls[1]) & self._untouched(-1, self._walls[-1])

    @cached_property
    def _bridged(self) -> tuple[Array, Array]:
        lower, upper = np.log([self._walls[1], self._walls[-1]])
        return corridor_kernels.continuous_exit(
            *self._signed(1, lower),
            self._noise,
            self._step_variance,
            self._begun,
            upper - lower,
            self._uniforms,
            self._paths.setup.log_discount if self._timed else np.empty((0, 0)),
        )

    def _observed_exit(self) -> Array:
        paths = self._paths
        lines = [paths.level_lines(-side, {0: self._walls[side]}) for side in (1, -1)]
        offset, slope = (np.concatenate(pair, axis=-1) for pair in zip(*lines, strict=True))
        discount = np.exp(paths.setup.log_discount)
        return passage_kernels.first_exit(
            offset, slope, self._for_events, discount, paths.noise.deflator(), paths.smoothed
        )
