"""Smoothing where prices are not lognormal, against formulas and plain paths."""

import numpy as np
import pytest

from tests.jobs import correlation, day, job, trade, underlying
from tests.models.test_equity import GARCH, HESTON, MERTON
from tests.scenarios import listed, stressed
from tests.smiles import quotes

DIGITAL = trade("digital", option="put", strike=85, payout=1, expiry=day(182))
SHOCKS = listed([{"X": -0.1, "X:vol": 0.3}, {"X": 0.05, "X:vol": -0.13}])


def pnl(row, model, **pricing):
    names = [underlying(name, **model) for name in "XY"]
    market = {"correlation": correlation("XY", 0.5)}
    if model["model"] == "local_vol":
        market["vols"] = quotes("X") + quotes("Y")
    built = job(row, underlyings=names, market=market, scenarios=SHOCKS, pricing=pricing)
    found = stressed(built)
    return found.pnl.values[:, 0], found.pnl_error.values[:, 0]


@pytest.mark.parametrize("model", [HESTON, MERTON, {"model": "local_vol"}])
def test_a_smoothed_digital_has_the_pnl_of_its_formula(model):
    exact, _ = pnl(DIGITAL, model)
    how = {"method": "simulation", "variance_reduction": ["smoothing"], "paths": 16384}
    found, error = pnl(DIGITAL, model, **how)
    assert (np.abs(found - exact) < 4 * error + 2e-4).all()
    assert (error < 3e-3).all()


@pytest.mark.parametrize("model", [HESTON, GARCH])
def test_a_smoothed_note_on_two_has_the_pnl_of_plain_paths(model):
    note = trade("autocallable", underlying="X|Y", weights="0.01|0.01", strike=1, barrier=0.85)
    note |= {"payout": 0.02, "coupon_barrier": 0.9, "schedule": 3, "expiry": day(90)}
    smooth, error = pnl(note, model, variance_reduction=["smoothing"], paths=8192)
    plain, plain_error = pnl(note, model, variance_reduction=[], paths=8192)
    assert (np.abs(smooth - plain) < 4 * np.hypot(error, plain_error)).all()
    assert (plain_error < 0.002).all()


@pytest.mark.parametrize("kind", ["best_of", "worst_of"])
@pytest.mark.parametrize("option", ["call", "put"])
def test_a_smoothed_rainbow_has_the_pnl_of_plain_paths(kind, option):
    row = trade(kind, underlying="X|Y", weights="1|1.1", option=option, strike=103, expiry=day(90))
    smooth, error = pnl(row, HESTON, variance_reduction=["smoothing"], paths=8192)
    plain, plain_error = pnl(row, HESTON, variance_reduction=[], paths=8192)
    assert (np.abs(smooth - plain) < 4 * np.hypot(error, plain_error)).all()
    assert (plain_error < 0.05).all()
