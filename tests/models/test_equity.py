import numpy as np
import pytest
import QuantLib as ql

import mcrisk
from mcrisk.engine.pricers import job_pricers
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.pricing.pricer import NESTED
from tests import references
from tests.jobs import correlation, day, job, priced, trade, underlying

SIMULATION = {"method": "simulation"}
CALL = trade("european", option="call", strike=100)
HESTON = {"model": "heston", "v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.7, "rho": -0.6}
MERTON = {"model": "merton", "jump_intensity": 0.8, "jump_mean": -0.1, "jump_vol": 0.15}
GARCH = {
    "model": "garch",
    "beta0": 1e-5,
    "beta1": 0.8,
    "beta2": 0.1,
    "asymmetry": 0.3,
    "risk_premium": 0.2,
}


def ql_heston(days, strike, v0, kappa, theta, xi, rho, spot=100.0, **_):
    references.ql_process()
    quote = ql.QuoteHandle(ql.SimpleQuote(spot))
    curves = references.ql_curve(0.05), references.ql_curve(0.0)
    model = ql.HestonModel(ql.HestonProcess(*curves, quote, v0, kappa, theta, xi, rho))
    exercise = ql.EuropeanExercise(references.ql_date(days))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), exercise)
    option.setPricingEngine(ql.AnalyticHestonEngine(model, 1e-12, 100_000))
    return option.NPV()


@pytest.mark.parametrize("changes", [{}, {"xi": 2.0, "rho": -0.95}, {"rho": 0.7}, {"xi": 1e-3}])
@pytest.mark.parametrize(("days", "strike"), [(2, 101), (91, 80), (365, 100), (3650, 180)])
def test_heston_formula_agrees_with_quantlib(changes, days, strike):
    model = HESTON | changes
    value, _ = priced(
        CALL | {"expiry": day(days), "strike": strike}, underlyings=[underlying(**model)]
    )
    assert value[0] == pytest.approx(ql_heston(days, strike, **model), abs=1e-7)


def test_heston_is_right_where_the_feller_condition_fails():
    """Andersen (2008), case I: 13.0847 at the money."""
    model = HESTON | {"kappa": 0.5, "theta": 0.04, "xi": 1, "rho": -0.9}
    ten_years = job(
        CALL | {"expiry": day(3650)}, underlyings=[underlying(**model)], rate=0, pricing=SIMULATION
    )
    prices = mcrisk.price(ten_years)
    assert prices.std_error.item() + prices.bias.item() < 0.15
    assert prices.value.item() == pytest.approx(
        13.0847, abs=4 * prices.std_error.item() + prices.bias.item()
    )
    assert prices.std_error.item() < 0.1


def test_a_vol_shock_scales_the_whole_path_of_hestons_vol(tmp_path):
    shocks = {
        "method": "file",
        "file": [{"scenario": "up", "X:vol": 0.5, "X": -0.1}],
        "horizon_days": 0,
    }
    scaled = HESTON | {"v0": 0.09, "theta": 0.1125, "xi": 1.05}
    expected = ql_heston(365, 100, spot=90.0, **scaled) - ql_heston(365, 100, **HESTON)
    for method, tolerance in (("auto", 1e-7), ("simulation", 0.05)):
        pricing = {"method": method, "paths": 16384}
        mcrisk.var(
            job(CALL, underlyings=[underlying(**HESTON)], scenarios=shocks, pricing=pricing),
            tmp_path / method,
        )
        pnl = mcrisk.open_run(tmp_path / method).pnl.values.item()
        assert pnl == pytest.approx(expected, abs=tolerance)


def test_merton_matches_a_published_value():
    """Haug (1998), p. 9: total vol 25%, a quarter of the variance from one jump a year."""
    stretch = 0.5 / (182 / 365)
    model = {
        "model": "merton",
        "jump_intensity": stretch,
        "jump_mean": -0.0078125,
        "jump_vol": 0.125,
    }
    asset = underlying(vol=0.25 * (0.75 * stretch) ** 0.5, **model)
    value, _ = priced(
        CALL | {"strike": 80, "expiry": day(182)}, underlyings=[asset], rate=0.08 * stretch
    )
    assert value[0] == pytest.approx(23.63, abs=0.005)


@pytest.mark.parametrize("model", [HESTON, MERTON])
def test_simulation_agrees_with_the_formula(model):
    rows = CALL, trade("digital", option="put", strike=90, payout=1)
    exact, _ = priced(*rows, underlyings=[underlying(**model)])
    value, error = priced(*rows, underlyings=[underlying(**model)], pricing=SIMULATION)
    assert np.all(np.abs(value - exact) < 4 * error + 1e-3 * exact)


def test_garch_agrees_with_a_plain_loop():
    rng = np.random.default_rng(1)
    log, daily = np.zeros(400_000), 0.2**2 / 365
    for _ in range(30):
        shock = rng.standard_normal(len(log))
        log += 0.05 / 365 - daily / 2 + np.sqrt(daily) * shock
        daily = 1e-5 + 0.8 * daily + 0.1 * daily * (shock - 0.5) ** 2
    paid = np.exp(-0.05 * 30 / 365) * np.maximum(95 - 100 * np.exp(log), 0)
    put = trade("european", option="put", strike=95, expiry=day(30))
    value, error = priced(put, underlyings=[underlying(**GARCH)])
    assert value[0] == pytest.approx(paid.mean(), abs=4 * np.hypot(error[0], paid.std() / 632))


@pytest.mark.parametrize(
    "model",
    [
        HESTON | {"theta": 0.04, "xi": 0},
        MERTON | {"jump_intensity": 0},
        GARCH | {"beta0": 0, "beta1": 1, "beta2": 0},
    ],
)
def test_every_payoff_reduces_to_black_scholes(model):
    terms = {"option": "call", "strike": 100, "expiry": day(91)}
    barrier = {"barrier": 92, "barrier_type": "down-out", "rebate": 2}
    rows = [
        trade("asian", schedule=7, **terms),
        trade("barrier", schedule="continuous", **barrier, **terms),
        trade("barrier", schedule="weekly", **barrier, **terms),
        trade("lookback", schedule="continuous", **terms),
        trade("worst_of", underlying="X|Y", **terms),
    ]
    market = {"correlation": correlation("XY", 0.6)}
    expected, noise = priced(*rows, underlyings=[underlying(), underlying("Y")], market=market)
    assets, pricing = [underlying(**model), underlying("Y")], {"method": "simulation"}
    value, error = priced(*rows, underlyings=assets, market=market, pricing=pricing)
    assert np.all(np.abs(value - expected) < 4 * np.hypot(error, noise))


@pytest.mark.parametrize("rho", [-0.5, 0.5])
def test_discounting_along_a_correlated_hull_white_rate_agrees_with_quantlib(rho):
    curve = {"currency": "USD", "tenor": "1Y", "rate": 0.05, "model": "hull-white"}
    market = {
        "curves": [curve | {"mean_reversion": 0.1, "vol": 0.02}],
        "correlation": correlation(["X", "USD:rate"], rho),
    }
    value, error = priced(
        CALL | {"expiry": day(1825)}, market=market, pricing={"stochastic_rates": True}
    )
    process, model = references.ql_process(), ql.HullWhite(references.ql_curve(0.05), 0.1, 0.02)
    exercise = ql.EuropeanExercise(references.ql_date(1825))
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, 100), exercise)
    option.setPricingEngine(ql.AnalyticBSMHullWhiteEngine(rho, process, model))
    assert value[0] == pytest.approx(option.NPV(), abs=4 * error[0])
    assert abs(value[0] - references.black_scholes("call", years=5)) > 10 * error[0]


def test_parameters_are_checked():
    with pytest.raises(mcrisk.InputError) as refusal:
        job(
            CALL,
            underlyings=[underlying(**HESTON | {"rho": 2, "xi": -1}), underlying("Y", v0=0.04)],
        )
    assert [("xi" in p, "rho" in p, "v0" in p).index(True) for p in refusal.value.problems] == [
        0,
        1,
        2,
    ]


def test_half_the_steps_follow_the_same_brownian_paths():
    how = SIMULATION | {"variance_reduction": [], "paths": 4096, "sampler": "pseudo"}
    asian = trade("asian", option="call", strike=100, schedule=3)
    built = job(asian, underlyings=[underlying(vol=None, **HESTON | {"xi": 0.3})], pricing=how)
    (usual,) = job_pricers(built, NESTED)
    today = MarketScenarios.today(usual.context.market)
    fine, coarse = (
        pricer.tally(today, usual.tune(), usual.spans()).sums[0]
        for pricer in (usual, usual.coarser())
    )
    assert 0 < np.std(fine - coarse) < np.std(fine) / 5
