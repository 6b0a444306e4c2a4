import numpy as np
import pytest

import mcrisk
from mcrisk.pricing.pricer import ONE_PRICE
from tests.exercise import (
    MAX_CALLS,
    PUTS,
    andersen_broadie,
    brackets,
    longstaff_schwartz,
    values_in,
)
from tests.jobs import correlation, day, job, priced, trade, underlying

QUICK = {"method": "simulation", "paths": 4096, "dual_paths": 0}


@pytest.mark.parametrize(("spot", "vol", "years", "published"), PUTS)
def test_published_puts_at_default_settings(spot, vol, years, published):
    prices = mcrisk.price(longstaff_schwartz(spot, vol, years, method="simulation"))
    assert prices.method.item() == "longstaff-schwartz"
    assert prices.value.item() == pytest.approx(published, rel=0.003)
    assert prices.low - 1e-3 <= published <= prices.high + 1e-3


@pytest.mark.parametrize(("assets", "spot", "low", "high"), MAX_CALLS)
def test_bounds_on_max_calls_overlap_the_published_ones(assets, spot, low, high):
    prices = mcrisk.price(andersen_broadie(assets, spot))
    assert prices.lower_bound <= high
    assert prices.upper_bound >= low
    assert 0 < prices.upper_bound - prices.lower_bound < 0.01 * prices.value


@pytest.mark.parametrize("dual_paths", [0, 256])
def test_the_bounds_expose_a_badly_trained_policy(dual_paths):
    truth = mcrisk.price(longstaff_schwartz(dates=12)).value.item()
    keys = {"method": "simulation", "training_paths": 64, "dual_paths": dual_paths, "paths": 2**15}
    prices = mcrisk.price(longstaff_schwartz(dates=12, **keys))
    assert prices.value + 4 * prices.std_error < truth
    assert brackets(prices, truth)


def test_tsitsiklis_van_roy_is_a_different_policy_within_its_reported_error():
    plain, on_values = (
        mcrisk.price(longstaff_schwartz(exercise=method, paths=2**14))
        for method in ("longstaff-schwartz", "tsitsiklis-van-roy")
    )
    assert on_values.value < plain.value
    assert on_values.low - 1e-3 <= 4.478 <= on_values.high + 1e-3


def test_intervals_cover_the_lattice_value():
    truth = mcrisk.price(longstaff_schwartz(dates=6)).value.item()
    keys = {"method": "simulation", "paths": 1024, "dual_paths": 32, "dual_inner_paths": 64}
    runs = [mcrisk.price(longstaff_schwartz(dates=6, seed=seed, **keys)) for seed in range(40)]
    assert sum(bool(run.low <= truth <= run.high) for run in runs) >= 35
    scatter = np.std([run.value.item() for run in runs])
    assert scatter == pytest.approx(np.mean([run.std_error.item() for run in runs]), rel=0.35)


def test_an_american_is_worth_more_than_its_simulated_dates():
    put, keys = trade("american", option="put", strike=105), {"exercise_steps": 16, "paths": 2**15}
    (truth, on_dates), _ = priced(put, trade("bermudan", option="put", strike=105, schedule=16))
    prices = mcrisk.price(job(put, pricing={"method": "simulation"} | keys))
    assert abs(prices.value - truth) < 0.2 * (truth - on_dates)
    assert prices.bias > abs(prices.value - truth)
    assert brackets(prices, truth)


def test_a_short_position_turns_its_bounds_around():
    put = trade("bermudan", option="put", strike=100, schedule=4)
    prices = mcrisk.price(job(put, put | {"quantity": -3}, pricing=QUICK))
    assert prices.lower_bound[1].item() == pytest.approx(-3 * prices.upper_bound[0].item())
    assert prices.upper_bound[1].item() == pytest.approx(-3 * prices.lower_bound[0].item())


@pytest.mark.parametrize(
    "keys",
    [
        {"sampler": "pseudo", "variance_reduction": []},
        {"sampler": "pseudo", "variance_reduction": ["antithetic", "moment-matching"]},
        {"sampler": "latin-hypercube", "variance_reduction": ["martingale"]},
        {"sampler": "stratified", "allocation": "optimal", "construction": "bridge"},
        {"construction": "incremental", "variance_reduction": ["importance", "control-variate"]},
        {"paths": 256, "tolerance": 0.001},
    ],
)
def test_samplers_and_variance_reduction_apply(keys):
    truth = mcrisk.price(longstaff_schwartz(40, dates=8)).value
    plain, prices = (
        mcrisk.price(longstaff_schwartz(40, dates=8, **QUICK | own)) for own in ({}, keys)
    )
    assert prices.value != plain.value
    assert abs(prices.value - truth) < 4 * prices.std_error + prices.bias


@pytest.mark.parametrize("kind", ["best_of", "worst_of"])
@pytest.mark.parametrize("option", ["call", "put"])
def test_rainbows_on_unlike_assets(kind, option):
    """With one date it is Stulz's formula; more dates add value, and the bounds stay close."""
    assets = [underlying("A", vol=0.15), underlying("B", spot=50, vol=0.4, dividend_yield=0.08)]
    european = trade(kind, underlying="A|B", weights="1|2", option=option, strike=100)
    trades = [european | {"exercise": "bermudan", "schedule": dates} for dates in (1, 6)]
    market = {"correlation": correlation("AB", 0.5)}
    keys = {"paths": 2**14, "dual_paths": 256}
    prices = mcrisk.price(job(european, *trades, underlyings=assets, market=market, pricing=keys))
    exact, once, often = prices.value.values
    assert abs(once - exact) < 4 * prices.std_error[1]
    assert often > exact
    assert prices.upper_bound[2] < 1.01 * often


def test_an_american_put_under_heston():
    """Clarke and Parrott's (1999) case, with its three months stretched to 91 days."""
    stretch = 0.25 / (91 / 365)
    rates = {"v0": 0.0625, "kappa": 5, "theta": 0.16, "xi": 0.9}
    model = {name: stretch * value for name, value in rates.items()} | {"rho": 0.1}
    asset = underlying(spot=10, vol=None, model="heston", **model)
    put = trade("american", option="put", strike=10, expiry=day(91))
    keys = {"exercise": "longstaff-schwartz", "paths": 2**14, "exercise_steps": 32}
    prices = mcrisk.price(job(put, underlyings=[asset], rate=0.1 * stretch, pricing=keys))
    assert prices.value.item() == pytest.approx(0.520030, rel=0.004)
    assert prices.low <= 0.520030 <= prices.high
    assert brackets(prices, 0.520030)


GARCH = {"beta0": 1e-5, "beta1": 0.7, "beta2": 0.1, "asymmetry": 0.5, "risk_premium": 0}
MERTON = {"jump_intensity": 1, "jump_mean": -0.1, "jump_vol": 0.2}


@pytest.mark.parametrize("model", [{"model": "garch"} | GARCH, {"model": "merton"} | MERTON])
def test_under_any_model_only_the_put_gains_from_early_exercise(model):
    terms = [{"option": option, "strike": 115, "expiry": day(60)} for option in ("call", "put")]
    trades = [trade("european", **own) for own in terms]
    trades += [trade("bermudan", schedule=6, **own) for own in terms]
    value, error = priced(*trades, underlyings=[underlying(**model)], pricing={"paths": 2**14})
    premium, noise = value[2:] - value[:2], 4 * np.hypot(error[2:], error[:2])
    assert abs(premium[0]) < noise[0]
    assert premium[1] > noise[1]


def test_a_short_rate_that_barely_moves_gives_the_lattice_value():
    put = trade("bermudan", option="put", strike=100, schedule=6)
    curve = {"currency": "USD", "tenor": "1Y", "rate": 0.05}
    curve |= {"model": "hull_white", "mean_reversion": 0.1, "vol": 1e-4}
    keys = {"stochastic_rates": True, "paths": 2**14}
    prices = mcrisk.price(job(put, market={"curves": [curve]}, pricing=keys))
    assert prices.method.item() == "longstaff-schwartz"
    assert abs(prices.value - priced(put)[0]) < 4 * prices.std_error + prices.bias


def test_the_dual_bound_is_refused_where_paths_cannot_restart():
    put, asset = trade("american", option="put", strike=100), underlying(model="merton", **MERTON)
    with pytest.raises(mcrisk.InputError, match=r"t0: the dual bound.*dual_paths"):
        priced(put, underlyings=[asset], pricing={"dual_paths": 100})


SHOCKS = [
    {"X": -0.4},
    {"X": -0.1},
    {"X": 0.3},
    {"X:vol": 0.15},
    {"X:vol": 1.5},
    {"X:vol": -0.6},
    {"X:vol": -1},
    {"USD:rate": 0.045},
    {"USD:rate": -0.06},
    {"X": -0.25, "X:vol": 0.8, "USD:rate": -0.02},
]


@pytest.mark.parametrize("days", [0, 45, 364, 400])
@pytest.mark.parametrize(
    "terms", [{"type": "american"}, {"type": "bermudan", "schedule": "monthly"}]
)
def test_values_follow_the_lattice_under_shocks_and_ageing(terms, days):
    put = trade(option="put", strike=100, **terms)
    lattice = values_in(job(put), SHOCKS, days, ONE_PRICE).value
    simulated = values_in(job(put, pricing=QUICK), SHOCKS, days).value
    assert simulated == pytest.approx(lattice, abs=0.02, rel=0.002)


def test_a_foreign_rate_shock_moves_the_policy():
    curves = [{"currency": name, "tenor": "1Y", "rate": 0.01} for name in ("USD", "EUR")]
    keys = {"underlyings": [underlying(foreign="EUR", dividend_yield=None)]}
    call, shocks = trade("american", option="call", strike=100), [{"EUR:rate": 0.08}]
    lattice, simulated = (
        values_in(job(call, market={"curves": curves}, pricing=pricing, **keys), shocks)
        for pricing in ({}, QUICK | {"paths": 2**15})
    )
    assert simulated.value == pytest.approx(lattice.value, abs=0.01)


def test_a_value_is_continuous_and_does_not_depend_on_its_batch():
    put = job(trade("bermudan", option="put", strike=100, schedule=6), pricing=QUICK)
    shocks = [{"X:vol": move} for move in np.linspace(0, 0.35, 351)]
    values = values_in(put, shocks).value
    assert np.diff(values) == pytest.approx(np.diff(values).mean(), rel=0.15)
    assert values_in(put, shocks[150:151]).value == pytest.approx(values[150], rel=1e-12)


def test_var_by_regression_agrees_with_the_lattice(tmp_path):
    put, scenarios = trade("american", option="put", strike=100), {"count": 200, "horizon_days": 10}
    for method in ("auto", "simulation"):
        keys = {"pricing": {"method": method}, "risk": {"estimator": "full"}}
        mcrisk.var(job(put, scenarios=scenarios, **keys), out=tmp_path / method)
    lattice, simulated = (mcrisk.open_run(tmp_path / m).pnl.values for m in ("auto", "simulation"))
    assert np.std(simulated - lattice) < 0.02 * np.std(lattice)
