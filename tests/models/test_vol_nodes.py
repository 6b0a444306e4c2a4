import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mcrisk.models.vol_nodes import _cells

SCALES = np.linspace(0.65, 1.55, 181)[:, None]


@given(st.floats(0.01, 6), st.sampled_from([1, 2]))
def test_a_quadratic_is_read_exactly(scale, coarseness):
    nodes, weights = _cells(np.array([[scale]]), coarseness)
    assert (weights * (nodes - 0.3) ** 2).sum() == pytest.approx((scale - 0.3) ** 2, abs=1e-9)


def test_coarser_nodes_show_as_much_error_again():
    def error(coarseness):
        nodes, weights = _cells(SCALES, coarseness)
        return np.abs((weights * nodes**3).sum(axis=1) - SCALES[:, 0] ** 3).mean()

    assert 1.5 < error(2) / error(1) < 2.5
