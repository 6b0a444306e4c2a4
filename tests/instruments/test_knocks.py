"""Double barriers and touches against published values, QuantLib and plain loops."""

import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

import mcrisk
from tests import references
from tests.instruments.test_payoffs import agrees, every_pricing
from tests.jobs import day, job, priced, trade, underlying
from tests.risk.test_ageing import given as shocks
from tests.risk.test_ageing import run

WATCHED = {"schedule": "continuous"}


def between(kind, lower=85, upper=120, **terms):
    return trade(kind, **WATCHED | {"lower_barrier": lower, "upper_barrier": upper} | terms)


def double(option="call", way="out", strike=100, **terms):
    return between(
        "double_barrier", option=option, barrier_type=f"knock-{way}", strike=strike, **terms
    )


def quarter(*rows, vol, rate, dividend=0.0, **keys):
    """A year in this market is a quarter in that of the arguments."""
    share = underlying(vol=vol / 2, dividend_yield=dividend / 4)
    return priced(*rows, underlyings=[share], rate=rate / 4, **keys)


@every_pricing
def test_haugs_tables(pricing):
    """Haug (2007), pages 156 and 181, as QuantLib's test suite quotes them."""
    rows = [double(o, lower=100 - x, upper=100 + x) for o in ("call", "put") for x in (50, 20, 10)]
    expected = [6.1644, 2.6387, 0.3098, 3.7855, 2.6866, 0.3449]
    assert agrees(quarter(*rows, vol=0.25, rate=0.1, pricing=pricing), expected, floor=6e-5)

    rows = [between("double_no_touch", 100 - x, 100 + x, payout=10) for x in (20, 10, 5)]
    rows.append(between("double_one_touch", 85, 115, payout=10))
    found = quarter(*rows, vol=0.2, rate=0.05, dividend=0.02, pricing=pricing)
    assert agrees(found, [8.9307, 3.6752, 0.0911, 2.6458], floor=6e-5)


@every_pricing
@pytest.mark.parametrize("rate", [0.08, -0.01])
def test_touches_agree_with_quantlib(pricing, rate):
    process = references.ql_process(rate=rate, dividend=0.03)
    rows, expected = [], []
    for side, level, kind in (("down", 88, ql.Option.Put), ("up", 115, ql.Option.Call)):
        for pay_at in ("hit", "expiry"):
            terms = {"barrier": level, "barrier_type": side, "payout": 7, **WATCHED}
            ends = references.ql_date(0), references.ql_date(365)
            exercise = ql.AmericanExercise(*ends, pay_at == "expiry")
            option = ql.VanillaOption(ql.CashOrNothingPayoff(kind, level, 7), exercise)
            option.setPricingEngine(ql.AnalyticDigitalAmericanEngine(process))
            rows.append(trade("one_touch", pay_at=pay_at, **terms))
            expected.append(option.NPV())
        rows.append(trade("no_touch", **terms))
        expected.append(7 * np.exp(-rate) - expected[-1])
    share = underlying(dividend_yield=0.03)
    assert agrees(priced(*rows, underlyings=[share], rate=rate, pricing=pricing), expected)


@every_pricing
def test_a_payment_at_either_barrier_is_the_sum_of_quantlibs_two(pricing):
    expected, process = 0.0, references.ql_process(rate=0.1)
    for kind in (ql.DoubleBarrier.KIKO, ql.DoubleBarrier.KOKI):
        exercise = ql.AmericanExercise(references.ql_date(0), references.ql_date(365))
        payoff = ql.CashOrNothingPayoff(ql.Option.Call, 0, 1)
        option = ql.DoubleBarrierOption(kind, 85, 120, 0, payoff, exercise)
        option.setPricingEngine(ql.AnalyticDoubleBarrierBinaryEngine(process))
        expected += option.NPV()
    row = between("double_one_touch", payout=1, pay_at="hit")
    # QuantLib's series converges slowly.
    assert agrees(priced(row, rate=0.1, pricing=pricing), expected, floor=2e-4)


def test_the_simulated_interest_is_right_where_one_step_touches_both_barriers():
    rows = [between("double_one_touch", 100 - x, 102 + x, payout=1, pay_at="hit") for x in (2, 9)]
    simulated = priced(*rows, rate=0.2, pricing={"method": "simulation"})
    assert agrees(simulated, priced(*rows, rate=0.2)[0])
    assert simulated[1].max() < 3e-4


@given(st.floats(0, 1.5), st.floats(0.001, 0.6), st.floats(0.001, 0.6), st.floats(0, 0.2))
def test_a_touch_is_worth_more_the_sooner_it_pays_and_the_more_barriers_it_has(vol, down, up, rate):
    lower, upper, paid = 100 * (1 - down), 100 * (1 + up), {"payout": 1, "pay_at": "hit"}
    (late, early, below, above), _ = priced(
        between("double_one_touch", lower, upper, payout=1),
        between("double_one_touch", lower, upper, **paid),
        trade("one_touch", barrier=lower, barrier_type="down", **paid, **WATCHED),
        trade("one_touch", barrier=upper, barrier_type="up", **paid, **WATCHED),
        underlyings=[underlying(vol=vol)],
        rate=rate,
    )
    assert max(late, below, above) - 1e-5 <= early <= min(below + above, late * np.exp(rate)) + 1e-5


@pytest.mark.parametrize("pricing", [{}, {"variance_reduction": []}], ids=["smoothed", "plain"])
def test_discrete_observation_agrees_with_a_loop(pricing):
    times = np.arange(1, 13) / 12
    steps = np.random.default_rng(1).normal(0.08 / 12, 0.2 / 12**0.5, (200_000, 12))
    prices, discounts = 100 * np.exp(steps.cumsum(axis=1)), np.exp(-0.1 * times)
    outside = (prices <= 85) | (prices >= 120)
    hit, at_hit = outside.any(axis=1), discounts[outside.argmax(axis=1)]
    put = discounts[-1] * np.maximum(105 - prices[:, -1], 0)
    up = {"barrier": 120, "barrier_type": "up", "payout": 1}
    rows, paid = zip(
        (double("put", "out", 105, rebate=2), np.where(hit, 2 * at_hit, put)),
        (double("put", "in", 105, rebate=2), np.where(hit, put, 2 * discounts[-1])),
        (between("double_no_touch", payout=1), ~hit * discounts[-1]),
        (between("double_one_touch", payout=1, pay_at="hit"), hit * at_hit),
        (trade("one_touch", pay_at="hit", **up), ((prices >= 120) * discounts).max(axis=1)),
        strict=True,
    )
    found = priced(*(row | {"schedule": 12} for row in rows), rate=0.1, pricing=pricing)
    assert agrees(found, np.mean(paid, axis=1), np.std(paid, axis=1) / len(hit) ** 0.5)


def test_a_double_barrier_under_heston_agrees_with_quantlib():
    model = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "xi": 0.5, "rho": -0.6}
    flat = references.ql_process()
    curves = flat.riskFreeRate(), flat.dividendYield(), flat.stateVariable()
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Call, 100), references.ql_date(365)
    option = ql.DoubleBarrierOption(
        ql.DoubleBarrier.KnockOut, 80, 130, 0, payoff, ql.EuropeanExercise(exercise)
    )
    heston = ql.HestonModel(ql.HestonProcess(*curves, *model.values()))
    option.setPricingEngine(ql.FdHestonDoubleBarrierEngine(heston, 100, 200, 50))
    share = underlying(model="heston", **model)
    pricing = {"method": "simulation"}
    prices = mcrisk.price(job(double(lower=80, upper=130), underlyings=[share], pricing=pricing))
    gap = 4.5 * prices.std_error.item() + prices.bias.item()
    assert prices.value.item() == pytest.approx(option.NPV(), abs=gap)
    assert gap < 0.06 * option.NPV()


@pytest.mark.parametrize("schedule", ["daily", "continuous"])
def test_touches_within_the_horizon(schedule, tmp_path):
    rows = [
        between("double_one_touch", payout=3, pay_at="hit"),
        between("double_one_touch", payout=3),
        between("double_no_touch", payout=3),
        double(rebate=2),
        double(way="in"),
    ]
    rows = [row | {"schedule": schedule} for row in rows]
    stored = run(tmp_path, *rows, scenarios=shocks({"X": 0.25}, {"X": -0.2}))
    for values, spot in zip((stored.pnl + stored.value).values, (125, 80), strict=True):
        call = references.black_scholes("call", spot, years=358 / 365)
        assert values == pytest.approx([3, 3 * np.exp(-0.05 * 358 / 365), 0, 2, call], abs=0.02)


def test_a_touch_in_the_past_ends_what_it_paid_or_knocked_out():
    closes = [{"date": day(-days), "X": 84 if days == 5 else 100} for days in range(30, 0, -1)]
    rows = [between(kind, payout=3) for kind in ("double_one_touch", "double_no_touch")]
    rows += [rows[0] | {"pay_at": "hit"}, double(rebate=2)]
    seasoned = job(*(row | {"start": day(-20)} for row in rows), market={"fixings": closes})
    assert mcrisk.price(seasoned).value.values == pytest.approx([3 * np.exp(-0.05), 0, 0, 0])
    assert sum("is worth 0" in warning for warning in seasoned.warnings) == 3


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        (double(lower=120, upper=85), "lower_barrier is not below upper_barrier"),
        (double(barrier=90), "has no barrier"),
        (between("double_no_touch", payout=1, pay_at="hit"), "pays nothing at a hit"),
        (between("double_no_touch", "90%", "110%", payout=1), "is a percentage"),
        (trade("one_touch", barrier=90, payout=1, **WATCHED), "barrier_type is missing"),
        (trade("digital", option="put", strike=90, payout=1, pay_at="hit"), "has no pay_at"),
    ],
)
def test_terms_that_do_not_fit_are_refused(row, cause):
    with pytest.raises(mcrisk.InputError, match=cause):
        job(row)
