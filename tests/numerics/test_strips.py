"""The kernels that work on strips of paths, against plain array arithmetic."""

import numpy as np
import pytest
from scipy.special import ndtr

from mcrisk.numerics.lanes import LANES
from mcrisk.paths import passage_kernels
from mcrisk.paths.strips import Strips, by_path, in_lanes

NO_DEFLATOR = Strips(np.empty((0, LANES)), (1, 0, 1, 0))
COUNTS = [1, LANES - 1, LANES, 2 * LANES + 3]


@pytest.mark.parametrize("paths", COUNTS)
def test_paths_come_back_from_lanes(paths):
    figures = np.random.default_rng(1).normal(size=(3, paths))
    assert (by_path(in_lanes(figures), paths) == figures).all()


@pytest.mark.parametrize("paths", COUNTS)
@pytest.mark.parametrize("rows", [1, 4])
def test_a_first_passage_is_that_of_running_extremes(paths, rows):
    random, steps, assets = np.random.default_rng(2), np.array([0, 2, 3]), [2, 0]
    noise = random.normal(size=(rows, 5, 3, paths))
    offset, slope = random.normal(size=(2, 4, 3, 2))
    payment, strips = random.uniform(size=(4, 3)), Strips.of(noise, steps, assets)
    lines = offset[..., None] + slope[..., None] * noise[:, steps][:, :, assets]
    bound = np.maximum.accumulate(lines.min(axis=2), axis=1)
    for smoothed, by_now in (True, ndtr(bound)), (False, 1.0 * (bound >= 0)):
        paid, last = passage_kernels.first_passage(
            offset, slope, strips, payment, NO_DEFLATOR, smoothed
        )
        expected = (payment[..., None] * np.diff(by_now, axis=1, prepend=0)).sum(axis=1)
        assert paid == pytest.approx(expected, abs=1e-9)
        assert last == pytest.approx(bound[:, -1])
