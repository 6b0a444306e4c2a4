"""The lattice under Heston's model. The market is made up unless a source is named."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

import mcrisk
from mcrisk.engine.pricers import job_pricers
from mcrisk.errors import InputError
from mcrisk.pricing.pricer import NESTED, ONE_PRICE
from tests.exercise import brackets, values_in
from tests.jobs import correlation, day, job, trade, underlying
from tests.pricing.test_dividends import quanto_job
from tests.references import TYPE, ql_curve, ql_date, ql_process

MODEL = {"v0": 0.05, "kappa": 1.5, "theta": 0.07, "xi": 0.5, "rho": -0.7}
FLAT = {"v0": 0.04, "theta": 0.04, "xi": 0}
DIVIDENDS = [(60, 3.0), (300, 4.0)]
PAYING = {"dividends": [{"underlying": "X", "ex_date": day(d), "amount": a} for d, a in DIVIDENDS]}
PUT = trade("american", option="put", strike=100)


def heston(name="X", **columns):
    return underlying(name, vol=None, model="heston", **MODEL | columns)


def quantlib(option, strike, exercise, grid, rate=0.05, dividend=0.0, paid=(), **columns):
    """By finite differences on a `grid` of steps, prices and variances, or else by formula."""
    spot = ql_process(columns.pop("spot", 100.0)).stateVariable()
    parameters = (MODEL | columns).values()
    model = ql.HestonModel(ql.HestonProcess(ql_curve(rate), ql_curve(dividend), spot, *parameters))
    terms = ql.VanillaOption(ql.PlainVanillaPayoff(TYPE[option], strike), exercise)
    cash = ql.DividendVector([ql_date(d) for d, _ in paid], [amount for _, amount in paid])
    engine = ql.FdHestonVanillaEngine(model, cash, *grid) if grid else None
    terms.setPricingEngine(engine or ql.AnalyticHestonEngine(model, 1e-10, 100_000))
    return terms.NPV()


def quantlib_american(option, strike, days=365, **market):
    """Extrapolated, as its error is of first order in the steps and of second in the cells."""
    exercise = ql.AmericanExercise(ql_date(0), ql_date(days))
    grids = (73, 200, 45), (146, 200, 45), (73, 400, 90)
    coarse, steps, cells = (quantlib(option, strike, exercise, grid, **market) for grid in grids)
    return coarse + 2 * (steps - coarse) + 4 / 3 * (cells - coarse)


@pytest.mark.parametrize(("effort", "tolerance"), [(NESTED, 4e-4), (ONE_PRICE, 1e-4)])
def test_published_puts(effort, tolerance):
    """Clarke and Parrott's (1999) case, with its three months stretched to 91 days, at the values
    of Ikonen and Toivanen (2008)."""
    published = {
        0.0625: [2.000000, 1.107621, 0.520030, 0.213677, 0.082044],
        0.25: [2.078364, 1.333632, 0.795977, 0.448273, 0.242810],
    }
    stretch, shocks = 0.25 / (91 / 365), [{"X": move} for move in (-0.2, -0.1, 0, 0.1, 0.2)]
    for v0, values in published.items():
        rates = {"v0": v0, "kappa": 5, "theta": 0.16, "xi": 0.9}
        asset = heston(spot=10, rho=0.1, **{name: stretch * x for name, x in rates.items()})
        put = trade("american", option="put", strike=10, expiry=day(91))
        built = job(put, underlyings=[asset], rate=0.1 * stretch)
        assert values_in(built, shocks, 0, effort).value == pytest.approx(values, abs=tolerance)


@pytest.mark.parametrize(
    ("option", "strike", "rate", "dividend", "model"),
    [
        ("put", 105, 0.05, 0.0, {}),
        ("call", 95, 0.01, 0.06, {"rho": 0.5}),
        ("put", 100, 0.04, 0.01, {"xi": 1.0, "v0": 0.09}),
        ("put", 110, -0.01, -0.04, {}),  # exercise pays only between two prices
    ],
)
def test_americans_agree_with_quantlib(option, strike, rate, dividend, model):
    american = trade("american", option=option, strike=strike)
    asset = heston(dividend_yield=dividend, **model)
    prices = mcrisk.price(job(american, underlyings=[asset], rate=rate))
    expected = quantlib_american(option, strike, rate=rate, dividend=dividend, **model)
    assert prices.method.item() == "lattice"
    assert prices.value.item() == pytest.approx(expected, rel=3e-4)
    assert prices.bias.item() < 4e-4 * expected


@pytest.mark.parametrize("option", TYPE)
def test_cash_dividends_agree_with_quantlib(option):
    american = trade("american", option=option, strike=100)
    prices = mcrisk.price(job(american, underlyings=[heston()], market=PAYING))
    expected = quantlib_american(option, 100, paid=DIVIDENDS)
    assert prices.value.item() == pytest.approx(expected, rel=3e-4)


def test_a_bermudan_agrees_with_quantlib():
    days = [5, 120, 250, 365]
    put = trade("bermudan", option="put", strike=112, schedule="|".join(str(day(d)) for d in days))
    exercise = ql.BermudanExercise([ql_date(d) for d in days])
    found = mcrisk.price(job(put, underlyings=[heston()])).value.item()
    assert found == pytest.approx(quantlib("put", 112, exercise, (146, 200, 40)), rel=2e-4)


def test_shocked_and_aged_values_agree_with_quantlib():
    moves = [(-0.15, 1.8, 0.02), (0.05, 0.7, -0.03), (-0.05, 1.2, -0.07)]
    shocks = [{"X": x, "X:vol": s - 1, "USD:rate": r} for x, s, r in moves]
    values = values_in(job(PUT, underlyings=[heston()]), shocks, 14).value
    for value, (x, s, r) in zip(values, moves, strict=True):
        model = {"v0": 0.05 * s**2, "theta": 0.07 * s**2, "xi": 0.5 * s}
        expected = quantlib_american("put", 100, 351, spot=100 * (1 + x), rate=0.05 + r, **model)
        assert value == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("option", TYPE)
@pytest.mark.parametrize("escrowed", [False, True])
def test_with_no_vol_of_vol_it_is_the_gbm_lattice(option, escrowed):
    """The horizon passes an ex-date, on whose eve the call is exercised in the last state."""
    quotes = [{"underlying": "X", "expiry": day(365), "strike": k} for k in range(80, 130, 10)]
    market = PAYING | ({"vols": [row | {"vol": 0.2} for row in quotes]} if escrowed else {})
    american = trade("american", option=option, strike=100, expiry=day(310))
    shocks = [{"X": -0.3, "X:vol": 1}, {"X:vol": -0.5}, {"X:vol": -1}, {"X": 0.9}]
    assets = underlying(smile="sticky-moneyness", vol=None if escrowed else 0.2), heston(**FLAT)
    built = [job(american, underlyings=[asset], market=market, rate=0.02) for asset in assets]
    assert job_pricers(built[1], NESTED)[0].dynamics.assets[0].escrowed == escrowed
    if escrowed:  # the fitted vol is that of the price less its dividends
        variance = job_pricers(built[0], NESTED)[0].dynamics.assets[0].vol.level ** 2
        asset = heston(**FLAT | {"v0": variance, "theta": variance})
        built[1] = job(american, underlyings=[asset], market=market, rate=0.02)
    expected, found = (values_in(each, shocks, 70, ONE_PRICE).value for each in built)
    assert found == pytest.approx(expected, abs=2e-3)


def test_a_call_with_no_dividend_is_the_european():
    call = job(trade("american", option="call", strike=105), underlyings=[heston()])
    expected = quantlib("call", 105, ql.EuropeanExercise(ql_date(365)), None)
    prices = mcrisk.price(call)
    assert (prices.value.item(), prices.bias.item()) == pytest.approx((expected, 0), abs=1e-8)
    screened = values_in(call, [{}], effort=replace(NESTED, lattice_steps=16, screening=True))
    assert 1e-8 < abs(screened.value[0] - expected) < 0.01 * expected


def random_cases(seed, count):
    """Those that the lattice serves, each with a put's terms and the market."""
    random = np.random.default_rng(seed)

    def between(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    while count:
        theta, days = between(0.1, 0.6) ** 2, int(between(2, 3650))
        model = {"v0": theta * between(0.2, 5), "kappa": between(0.05, 20), "theta": theta}
        model |= {"xi": between(0.05, 2), "rho": random.uniform(-0.95, 0.7)}
        strike = 100 * np.exp(random.uniform(-1.5, 1.5) * min(np.sqrt(theta * days / 365), 0.5))
        put = trade("american", option="put", strike=strike, expiry=day(days))
        if job_pricers(job(put, underlyings=[heston(**model)]), NESTED)[0].method == "lattice":
            count -= 1
            yield put, days, model, random.uniform(0.005, 0.08)


def test_the_bias_covers_the_error_against_hestons_formula():
    """A Bermudan with one date is a European, but is solved like any other."""
    for put, days, model, rate in random_cases(1, 40):
        once = put | {"type": "bermudan", "schedule": 1}
        built = job(once, underlyings=[heston(**model)], rate=rate)
        exercise = ql.EuropeanExercise(ql_date(days))
        exact = quantlib("put", put["strike"], exercise, None, rate=rate, **model)
        for effort in (replace(NESTED, coarseness=2), NESTED, ONE_PRICE):
            found = values_in(built, [{}], effort=effort)
            assert 0 < abs(found.value[0] - exact) < found.bias


def test_the_bias_covers_the_error_of_americans():
    errors = []
    for put, _, model, rate in random_cases(2, 40):
        built = job(put, underlyings=[heston(**model)], rate=rate)
        found, fine = (values_in(built, [{}], effort=effort) for effort in (NESTED, ONE_PRICE))
        assert abs(found.value[0] - fine.value[0]) <= found.bias
        errors.append(abs(found.value[0] / fine.value[0] - 1))
    assert np.median(errors) < 2e-4


@pytest.mark.parametrize("terms", [{}, {"type": "bermudan", "schedule": 4}])
def test_values_are_smooth_in_spot_and_vol(terms):
    put, moves = job(PUT | terms, underlyings=[heston()]), np.linspace(-0.1, 0.1, 8)
    shocks = [{"X": move} for move in moves] + [{"X:vol": 4 * move} for move in moves]
    coarse, fine = (values_in(put, shocks, 0, e).value.reshape(2, -1) for e in (NESTED, ONE_PRICE))
    assert np.diff(coarse[0], 2) == pytest.approx(np.diff(fine[0], 2), rel=0.1)
    assert np.diff(coarse[1]) == pytest.approx(np.diff(fine[1]), rel=0.005)


def test_wild_shocks_leave_a_long_bermudan_near_its_value():
    put = trade("bermudan", option="put", strike=100, expiry=day(3650), schedule=5)
    built = job(put, underlyings=[heston(v0=0.3, theta=0.3, xi=1.2)])
    shocks = [{"X": x, "X:vol": s - 1} for x in (-0.99, 0, 9) for s in (0, 0.05, 4)]
    rough = replace(NESTED, lattice_steps=16, screening=True)
    fine = values_in(built, shocks, 0, ONE_PRICE).value
    assert values_in(built, shocks).value == pytest.approx(fine, abs=0.2)
    assert values_in(built, shocks, 0, rough).value == pytest.approx(fine, abs=2)


def test_no_value_depends_on_the_states_beside_it():
    put = job(PUT, underlyings=[heston()], market=PAYING)
    shocks = [{"X": move, "X:vol": -move} for move in np.linspace(-0.5, 0.5, 19)]
    assert values_in(put, shocks).value[17] == values_in(put, shocks[17:18]).value[0]


def test_bounds_are_the_value_less_and_plus_its_bias():
    prices = mcrisk.price(job(PUT, PUT | {"quantity": -3}, underlyings=[heston()]))
    assert prices.lower_bound.values == pytest.approx((prices.value - prices.bias).values)
    assert prices.upper_bound.values == pytest.approx((prices.value + prices.bias).values)
    assert (prices.bias > 0).all()
    assert brackets(prices, prices.value)


def test_greeks_agree_with_differences_of_hestons_formula():
    once = trade("bermudan", option="put", strike=100, schedule=1)
    european = trade("european", option="put", strike=100)
    found, exact = (
        mcrisk.price(job(row, underlyings=[heston()]), greeks=True).attrs["greeks"]
        for row in (once, european)
    )
    for name in ("delta", "gamma", "vega", "rho", "theta"):
        assert found[name] == pytest.approx(exact[name], rel=2e-3)


def test_fast_gives_the_figures_of_full(tmp_path):
    rows = PUT | {"quantity": -2}, trade("american", option="call", strike=95, expiry=day(70))
    keys = {"underlyings": [heston()], "market": PAYING, "scenarios": {"count": 3000}}
    fast = mcrisk.var(job(*rows, **keys), tmp_path / "a")
    full = mcrisk.var(job(*rows, risk={"estimator": "full"}, **keys), tmp_path / "b")
    assert fast.priced_in_full < 1500
    for own, other in zip(fast.risk, full.risk, strict=True):
        assert own.es.estimate == pytest.approx(other.es.estimate, rel=1e-9)


def method_of(row=PUT, assets=None, **keys):
    return job_pricers(job(row, underlyings=assets or [heston()], **keys), NESTED)[0].method


@pytest.mark.parametrize(
    "model", [{"rho": -1}, {"rho": 0.97}, {"xi": 3}, {"v0": 1e-4}, {"kappa": 90, "v0": 9}]
)
def test_regression_serves_a_model_that_the_lattice_cannot_resolve(model):
    assert method_of(assets=[heston(**model)]) == "longstaff-schwartz"


@pytest.mark.parametrize(("rho", "hard"), [(-0.9, "call"), (0.9, "put")])
def test_regression_serves_the_side_on_which_the_vol_dies(rho, hard):
    for option in TYPE:
        method = method_of(PUT | {"option": option}, [heston(rho=rho)])
        assert (method == "lattice") == (option != hard)


@pytest.mark.parametrize(
    "keys",
    [{"exercise_steps": 8}, {"training_paths": 256}, {"dual_paths": 0}, {"method": "simulation"}],
)
def test_the_keys_of_regression_ask_for_it(keys):
    assert method_of(pricing=keys) == "longstaff-schwartz"


def test_a_dual_bound_is_still_refused():
    with pytest.raises(InputError, match="dual bound"):
        method_of(pricing={"dual_paths": 64})


def test_regression_serves_more_state_than_one_price_and_its_variance():
    both = trade("best_of", underlying="X|Y", option="put", strike=100, exercise="bermudan")
    market = {"correlation": correlation("XY", 0.3)}
    methods = [method_of(both | {"schedule": 4}, [heston(), heston("Y")], market=market)]
    curve = {"currency": "USD", "tenor": "1Y", "rate": 0.05}
    market = {
        "curves": [curve | {"model": "hull_white", "mean_reversion": 0.1, "vol": 0.01}],
        "correlation": correlation(["X", "USD:rate"], 0.3),
    }
    methods.append(method_of(market=market, pricing={"stochastic_rates": True}))
    quanto = quanto_job(PUT, columns=heston(currency="EUR"))
    methods.append(job_pricers(quanto, NESTED)[0].method)
    assert methods == ["longstaff-schwartz"] * 3
