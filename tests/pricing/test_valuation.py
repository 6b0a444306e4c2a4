"""Valuations as they travel to the workers."""

import pickle

import numpy as np
import pytest

from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.valuation import Valuation
from mcrisk.sampling.tally import Tally

PLAIN = Valuation(Tally.exact(np.array([1.5]), 8, bias=0.25), Tuning(), doublings=2)
SIMULATED = Valuation(Tally(np.arange(8.0)[None], np.full(8, 4.0), tail=1.0), Tuning((0,), (0.5,)))


@pytest.mark.parametrize("valuation", [PLAIN, SIMULATED])
def test_a_valuation_survives_pickling(valuation):
    copy = pickle.loads(pickle.dumps(valuation))
    np.testing.assert_equal(vars(copy.tally), vars(valuation.tally))
    assert (copy.tuning, copy.doublings) == (valuation.tuning, valuation.doublings)
    assert copy.to_json() == valuation.to_json()


def test_a_plain_one_travels_without_arrays():
    assert b"numpy" not in pickle.dumps(PLAIN)
