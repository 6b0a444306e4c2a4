"""Barriers and touches under Heston's model, on the lattice. The market is made up."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve

import mcrisk
from mcrisk.engine.pricers import job_pricers
from mcrisk.pricing.knock import heston_lattice
from mcrisk.pricing.pricer import NESTED, ONE_PRICE
from tests.exercise import values_in
from tests.jobs import day, job, trade, underlying
from tests.pricing.exercise.test_heston_lattice import FLAT, MODEL, heston
from tests.pricing.test_dividends import quanto_job
from tests.pricing.test_knock_lattice import CALL, HALF, PUT, watched
from tests.references import TYPE, ql_curve, ql_date, ql_process
from tests.scenarios import listed, stressed

SCREENING = replace(NESTED, screening=True)
KINDS = {
    "down-in": ql.Barrier.DownIn,
    "down-out": ql.Barrier.DownOut,
    "up-in": ql.Barrier.UpIn,
    "up-out": ql.Barrier.UpOut,
}
UP_OUT = trade("barrier", barrier=115, barrier_type="up-out", schedule="continuous", **CALL, **HALF)
DOWN_IN = UP_OUT | PUT | {"barrier": 85, "barrier_type": "down-in"}


def quantlib(row, model, days, rate, grid, spot=100.0):
    """On a `grid` of steps, prices and variances, and one twice as fine, extrapolated."""
    parameters = [model[name] for name in MODEL]
    curves = ql_curve(rate), ql_curve(0.0), ql_process(spot).stateVariable()
    process = ql.HestonModel(ql.HestonProcess(*curves, *parameters))
    payoff = ql.PlainVanillaPayoff(TYPE[row["option"]], row["strike"])
    exercise = ql.EuropeanExercise(ql_date(days))
    if row["type"] == "double_barrier":
        walls = ql.DoubleBarrier.KnockOut, row["lower_barrier"], row["upper_barrier"]
        option = ql.DoubleBarrierOption(*walls, 0.0, payoff, exercise)
        engine = ql.FdHestonDoubleBarrierEngine
    else:
        wall = KINDS[row["barrier_type"]], row["barrier"], row.get("rebate", 0.0)
        option, engine = ql.BarrierOption(*wall, payoff, exercise), ql.FdHestonBarrierEngine
    values = []
    for factor in (1, 2):
        option.setPricingEngine(engine(process, *(factor * size for size in grid)))
        values.append(option.NPV())
    return 2 * values[1] - values[0]  # a jump at a barrier leaves it an error of first order


def random_cases(seed, count, schedule="continuous"):
    """Those that the lattice serves: a barrier option, the model, its days and the rate."""
    random = np.random.default_rng(seed)

    def between(least, most):
        return float(np.exp(random.uniform(np.log(least), np.log(most))))

    while count:
        theta, days = between(0.15, 0.5) ** 2, 7 * int(between(5, 80))
        model = {"v0": theta * between(0.4, 2.5), "kappa": between(0.5, 6), "theta": theta}
        model |= {"xi": between(0.1, 1), "rho": random.uniform(-0.85, 0.5)}
        deviation, kind = np.sqrt(theta * days / 365), list(KINDS)[count % 4]
        away = random.uniform(0.1, 1.8) * (1 if "up" in kind else -1)
        row = trade("barrier", barrier_type=kind, schedule=schedule, expiry=day(days))
        row |= {"barrier": 100 * np.exp(away * deviation), "option": list(TYPE)[random.integers(2)]}
        row["strike"] = 100 * np.exp(random.uniform(-0.6, 0.6) * deviation)
        if job_pricers(job(row, underlyings=[heston(**model)]), NESTED)[0].method == "lattice":
            count -= 1
            yield row, model, days, random.uniform(-0.01, 0.08)


def test_random_barriers_agree_with_quantlib():
    for row, model, days, rate in random_cases(3, 8):
        row["rebate"] = 1.0 if "out" in row["barrier_type"] else 0.0
        found = values_in(job(row, underlyings=[heston(**model)], rate=rate), [{}], 0, ONE_PRICE)
        expected = quantlib(row, model, days, rate, (15, 160, 40))
        assert found.value[0] == pytest.approx(expected, abs=0.002, rel=0.001)


def test_a_shocked_and_aged_double_barrier_agrees_with_quantlib():
    walls = {"lower_barrier": 80, "upper_barrier": 125, "barrier_type": "knock-out"}
    row = trade("double_barrier", schedule="continuous", **walls, **CALL, **HALF)
    moves = [(-0.18, 1.3, 0.02), (0.05, 0.7, -0.03), (0.22, 1.0, 0.0)]
    shocks = [{"X": x, "X:vol": s - 1, "USD:rate": r} for x, s, r in moves]
    values = values_in(job(row, underlyings=[heston()]), shocks, 1).value
    for value, (x, s, r) in zip(values, moves, strict=True):
        model = MODEL | {"v0": 0.05 * s**2, "theta": 0.07 * s**2, "xi": 0.5 * s}
        expected = quantlib(row, model, 181, 0.05 + r, (25, 80, 20), 100 * (1 + x))
        assert value == pytest.approx(expected, rel=0.01)


def test_no_vol_of_vol_gives_the_closed_forms_and_their_greeks():
    trades = watched("continuous")
    found = mcrisk.price(job(*trades, underlyings=[heston(**FLAT)]), greeks=True)
    exact = mcrisk.price(job(*trades), greeks=True)
    assert set(found.method.values) == {"lattice"}
    assert (np.abs(found.value - exact.value) <= found.bias + 4 * exact.std_error).all()
    assert (found.bias < 0.002).all()
    for name in ("delta", "gamma", "vega", "theta", "rho"):
        assert found[name].values == pytest.approx(exact[name].values, rel=0.005, abs=2e-4)


@pytest.mark.parametrize("effort", [NESTED, ONE_PRICE])
def test_in_and_out_add_up_to_hestons_formula(effort):
    """The last state has touched the barrier."""
    shocks = [{}, {"X": -0.14, "X:vol": 0.4}, {"X": 0.1, "X:vol": -0.3}, {"X": -0.2}]
    rows = DOWN_IN, DOWN_IN | {"barrier_type": "down-out"}, trade("european", **PUT, **HALF)
    into, out, plain = (
        values_in(job(row, underlyings=[heston()]), shocks, 0, effort).value for row in rows
    )
    assert into + out == pytest.approx(plain, abs=0.003)
    assert (out[-1], into[-1]) == pytest.approx((0, plain[-1]), abs=1e-12)


@pytest.mark.parametrize(
    ("schedule", "start", "escrowed"),
    [("daily", -20, False), ("weekly", -20, True), ("continuous", 30, False)],
)
def test_values_and_aged_pnl_agree_with_simulation(schedule, start, escrowed):
    """One dividend falls within the horizon, and one on a weekly date. A close has been past the
    barriers at 110 and 115, and the second scenario passes those below. Beside quotes, the vol is
    that of the price less its dividends."""
    amounts = {3: 2, 92: 2} | ({200: 25} if escrowed else {})
    paid = [{"underlying": "X", "ex_date": day(d), "amount": x} for d, x in amounts.items()]
    closes = [{"date": day(-days), "X": 111 if days == 13 else 101} for days in range(30, 0, -1)]
    quotes = [{"underlying": "X", "expiry": day(182), "strike": k} for k in range(80, 130, 10)]
    vols = {"vols": [row | {"vol": 0.2} for row in quotes]} if escrowed else {}
    keys = {
        "underlyings": [heston()],
        "market": {"dividends": paid, "fixings": closes} | vols,
        "scenarios": listed([{"X": 0.04, "X:vol": 0.15}, {"X": -0.15, "USD:1Y": 0.01}], days=10),
    }
    trades = watched(schedule, start=day(start))
    built = job(*trades, **keys)
    assert job_pricers(built, NESTED)[0].dynamics.assets[0].escrowed == escrowed
    assert "simulation" not in mcrisk.check(built).methods
    found = stressed(built)
    drawn = stressed(job(*trades, pricing={"method": "simulation", "paths": 8192}, **keys))
    assert (np.abs(found.pnl - drawn.pnl) < 4 * drawn.pnl_error + 0.01).all()
    assert (np.abs(found.value - drawn.value) < 0.1).all()
    assert 0 < drawn.pnl_error.max() < 0.15


@pytest.mark.parametrize("schedule", ["continuous", "weekly"])
def test_the_bias_covers_the_error_and_pnl_is_close(schedule):
    shares = []
    for row, model, _, rate in random_cases(2, 12, schedule):
        built = job(row, underlyings=[heston(**model)], rate=rate)
        near = (row["barrier"] / 100 - 1) * 0.95
        shocks = [{}, {"X": -0.05, "X:vol": 0.3}, {"X": 0.05, "X:vol": -0.2}, {"X": near}]
        found, fine = (values_in(built, shocks, 0, e).value for e in (NESTED, ONE_PRICE))
        assert abs(found[0] - fine[0]) <= values_in(built, [{}]).bias
        shares.append(np.ptp(found - fine) / max(np.ptp(fine), 0.1))
    assert np.median(shares) < 0.002
    assert max(shares) < 0.015


@pytest.mark.parametrize("row", [UP_OUT | {"rebate": 2}, DOWN_IN])
def test_random_looks_stand_for_daily_dates(row, monkeypatch):
    """Watching all the time, or on evenly spaced dates, would be many times further off."""
    built = job(row | {"schedule": "daily"}, underlyings=[heston()])
    shocks = [{}, {"X": 0.14, "X:vol": -0.2}, {"X": -0.14, "X:vol": 0.3}]
    found = values_in(built, shocks).value
    monkeypatch.setattr(heston_lattice, "_NESTED", (24, 7, 200))
    monkeypatch.setattr(heston_lattice, "_MOST_DATES", 200)
    assert 0 < np.abs(found - values_in(built, shocks).value).max() < 0.005


@pytest.mark.parametrize("days", [16, 30, 42])
def test_the_bias_covers_a_short_run_of_daily_dates(days):
    walls = {"lower_barrier": 95, "upper_barrier": 105}
    row = trade("double_no_touch", payout=1, schedule="daily", expiry=day(days), **walls)
    built = job(row, underlyings=[heston()], scenarios=listed([{"X": 0.1}], days=5))
    found, fine = stressed(built), mcrisk.price(built).value.item()
    assert abs(found.pnl.item() + fine) < min(found.pnl_error.item(), 0.003)


def test_greeks_next_to_a_daily_barrier_agree_with_convolution():
    logs, moves = np.log(99.5) + 1e-4 * np.arange(-5000.5, 6000), 1e-4 * np.arange(-1500, 1501)
    value = np.maximum(np.exp(logs) - 100, 0)
    for gap in np.diff([d for d in range(58) if day(d).weekday() < 5])[::-1] / 365:
        law = np.exp(-((moves + 0.03 * gap) ** 2) / (0.08 * gap))
        value = fftconvolve(value * (logs > np.log(99.5)), law / law.sum(), "same")
        value *= np.exp(-0.05 * gap)
    row = trade("barrier", option="call", strike=100, barrier=99.5, barrier_type="down-out")
    row |= {"schedule": "daily", "expiry": day(57)}
    found = mcrisk.price(job(row, underlyings=[heston(**FLAT)]), greeks=True)
    exact = CubicSpline(np.exp(logs), value)
    assert found.delta.item() == pytest.approx(exact(100, 1), rel=0.002)
    assert found.gamma.item() == pytest.approx(exact(100, 2), rel=0.01)


@pytest.mark.parametrize("schedule", ["continuous", "daily"])
def test_no_value_depends_on_the_states_beside_it(schedule):
    paid = {"dividends": [{"underlying": "X", "ex_date": day(60), "amount": 3}]}
    built = job(DOWN_IN | {"schedule": schedule}, underlyings=[heston()], market=paid)
    shocks = [{"X": move, "X:vol": -3 * move} for move in np.linspace(-0.3, 0.31, 19)]
    together = values_in(built, shocks, 0, SCREENING).value
    assert together.tolist() == [values_in(built, [s], 0, SCREENING).value[0] for s in shocks]


@pytest.mark.parametrize(("effort", "tolerance"), [(NESTED, 0.002), (SCREENING, 0.02)])
def test_wild_shocks_give_the_closed_form(effort, tolerance):
    shocks = [{"X": x, "X:vol": s - 1} for x in (-0.9, -0.1, 0.1, 4) for s in (0, 0.05, 4)]
    for row in UP_OUT, DOWN_IN:
        found = values_in(job(row, underlyings=[heston(**FLAT)]), shocks, 0, effort).value
        exact = values_in(job(row, underlyings=[underlying()]), shocks).value
        assert found == pytest.approx(exact, rel=tolerance, abs=10 * tolerance)


def test_the_coarser_twin_shows_the_bias_of_pnl():
    keys = {"underlyings": [heston()], "scenarios": listed([{"X": 0.08, "X:vol": -0.2}])}
    pricer = job_pricers(job(UP_OUT, **keys), NESTED)[0]
    assert pricer.discretised
    assert pricer.coarser().seconds < 0.6 * pricer.seconds
    found = stressed(job(UP_OUT, **keys))
    fine = values_in(job(UP_OUT, **keys), [{}, {"X": 0.08, "X:vol": -0.2}], 0, ONE_PRICE).value
    assert abs(found.pnl.item() - np.diff(fine)[0]) < found.pnl_error.item() < 0.05


@pytest.mark.parametrize(
    "keys",
    [
        {"pricing": {"method": "simulation"}},
        {"underlyings": [heston(xi=2.5, kappa=0.3)]},
        {"underlyings": [heston(rho=-0.9)]},
        {"underlyings": [heston(rho=-0.99, xi=0.1)]},
        {"underlyings": [heston(v0=0.0004)]},
        {"rate": 0.9},
    ],
)
def test_simulation_serves_where_it_is_asked_for_or_the_lattice_is_in_doubt(keys):
    assert mcrisk.check(job(UP_OUT, **{"underlyings": [heston()]} | keys)).methods == {
        "simulation": 1
    }


def test_simulation_serves_for_many_sparse_dates_and_for_a_quanto():
    long = UP_OUT | {"schedule": "monthly", "expiry": day(2555)}
    quanto = quanto_job(UP_OUT, columns=heston(currency="EUR"))
    for built in job(long, underlyings=[heston()]), quanto:
        assert mcrisk.check(built).methods == {"simulation": 1}
