"""Options with one normal integrated out, against Black's formula."""

import numpy as np
import pytest

from mcrisk.numerics.black import black
from mcrisk.paths.smoothed_kernels import lognormal_option, sum_option

NOISE = 0.1 * np.random.default_rng(1).normal(size=(1, 1, 1, 21))
CENTRE, SCALE = np.log([100.0, 90.0, 110.0, 100.0]), np.array([[1.0], [2.0], [0.5], [1.0]])
STRIKE = np.array([100.0, 120.0, 0.0, -5.0])


def expected(sign, std_dev):
    forward = np.exp(CENTRE[:, None] + SCALE * NOISE[0, 0] + 0.5 * std_dev**2)
    return black(sign, forward, STRIKE[:, None], std_dev)


@pytest.mark.parametrize("sign", [1.0, -1.0])
@pytest.mark.parametrize("load", [0.0, 0.2])
def test_an_option_on_a_lognormal(sign, load):
    found = lognormal_option(CENTRE, SCALE, NOISE, load * SCALE[:, 0], STRIKE, sign)
    assert found == pytest.approx(expected(sign, load * SCALE), abs=1e-11)


@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_an_option_on_a_sum_of_one_price(sign):
    drift, loading = CENTRE.reshape(-1, 1, 1), np.full((1, 1, 1), 0.2)
    strike = STRIKE[:, None].repeat(NOISE.size, axis=1)
    found = sum_option(drift, SCALE, NOISE, np.ones((1, 1)), loading, strike, sign)
    assert found == pytest.approx(expected(sign, 0.2 * SCALE), abs=1e-11)
