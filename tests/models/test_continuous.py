"""Continuous observation under Heston and Merton, where a Brownian bridge alone is biased."""

import numpy as np
import pytest
import QuantLib as ql

import mcrisk
from tests.jobs import day, job, trade, underlying
from tests.references import TYPE, ql_curve, ql_date, ql_process

HESTON = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.6, "rho": -0.7}
MERTON = {"jump_intensity": 3, "jump_mean": -0.1, "jump_vol": 0.15}
WATCHED = {"option": "put", "strike": 100, "schedule": "continuous"}


def test_a_near_heston_barrier_agrees_with_quantlibs_finite_differences():
    spot = ql_process().stateVariable()
    process = ql.HestonProcess(ql_curve(0.05), ql_curve(0), spot, *HESTON.values())
    payoff, exercise = ql.PlainVanillaPayoff(TYPE["put"], 100), ql.EuropeanExercise(ql_date(365))
    knock = ql.BarrierOption(ql.Barrier.UpOut, 102, 0, payoff, exercise)
    knock.setPricingEngine(ql.FdHestonBarrierEngine(ql.HestonModel(process), 100, 200, 50))
    barrier = trade("barrier", barrier=102, barrier_type="up-out", **WATCHED)
    heston = [underlying(model="heston", **HESTON)]
    pricing = {"method": "simulation", "paths": 2**16}
    found = mcrisk.price(job(barrier, underlyings=heston, pricing=pricing))
    assert found.std_error < 0.02 * knock.NPV() > found.bias / 2
    assert abs(found.value - knock.NPV()) < 3.5 * found.std_error + found.bias


def exact_merton(count=200_000):
    """The lowest and the last price of a year, by a bridge from each jump to the next."""
    generator, (intensity, mean, vol) = np.random.default_rng(0), MERTON.values()
    drift = 0.05 - 0.02 - intensity * np.expm1(mean + vol**2 / 2)
    log, lowest, left = np.zeros(count), np.zeros(count), np.ones(count)
    while left.any():
        step = np.minimum(generator.exponential(1 / intensity, count), left)
        move = drift * step + 0.2 * np.sqrt(step) * generator.standard_normal(count)
        reach = np.sqrt(move**2 - 2 * 0.04 * step * np.log(generator.random(count)))
        lowest, left = np.minimum(lowest, log + (move - reach) / 2), left - step
        log += move + (left > 0) * generator.normal(mean, vol, count)
    return 100 * np.exp(lowest), 100 * np.exp(log)


def test_a_merton_barrier_and_lookback_agree_with_an_exact_simulation():
    lowest, final = exact_merton()
    paid = np.exp(-0.05) * np.array([np.maximum(final - 100, 0) * (lowest > 98), 100 - lowest])
    knock = trade("barrier", barrier=98, barrier_type="down-out", **WATCHED | {"option": "call"})
    merton, pricing = [underlying(model="merton", **MERTON)], {"paths": 2**15}
    found = mcrisk.price(
        job(knock, trade("lookback", **WATCHED), underlyings=merton, pricing=pricing)
    )
    error = np.hypot(found.std_error, paid.std(axis=1) / len(final) ** 0.5)
    assert (np.abs(found.value - paid.mean(axis=1)) < 3.5 * error + found.bias).all()
    assert (found.high - found.low < 0.15 * found.value).all()


@pytest.mark.parametrize(("years", "warned"), [(1, True), (0.5, False)])
def test_an_infinite_variance_is_warned_of(years, warned):
    """With these parameters the second moment explodes after 0.6 years."""
    wild = underlying(model="heston", v0=0.04, kappa=0.1, theta=0.04, xi=2, rho=0.9)
    call = trade("asian", option="call", strike=100, schedule=2, expiry=f"{int(12 * years)}M")
    found = mcrisk.price(job(call, underlyings=[wild], pricing={"paths": 256}))
    assert ("infinite variance" in " ".join(found.attrs["warnings"])) == warned


def test_watching_that_starts_on_an_ex_date_does_not_see_the_drop():
    put = trade("lookback", option="put", start=day(3), expiry=day(16), schedule="continuous")
    paid = {"dividends": [{"underlying": "X", "ex_date": day(3), "amount": 1.5}]}
    calm = underlying(model="merton", jump_intensity=1e-9, jump_mean=0, jump_vol=0.01)
    found, exact = (
        mcrisk.price(job(put, underlyings=[x], market=paid)) for x in (calm, underlying())
    )
    assert found.value.item() == pytest.approx(exact.value.item(), abs=0.03)
