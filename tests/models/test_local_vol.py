"""Local vol on a made-up SSVI surface, against that surface's own formula."""

import numpy as np
import pytest
import QuantLib as ql

import mcrisk
from tests.jobs import day, job, trade, underlying
from tests.references import TYPE, black_scholes, ql_curve, ql_date, ql_process
from tests.scenarios import listed, stressed
from tests.smiles import RATE, YIELD, plain_paths, smile_job, ssvi_local_variance, ssvi_vol

PUT = {"option": "put", "strike": 100, "expiry": day(182)}
YEARS = 182 / 365


def quoted(strike, spot=100, scale=1.0, read_at=None):
    vol = scale * ssvi_vol(strike, YEARS, spot=read_at or spot)
    return black_scholes("put", spot, strike, YEARS, RATE, vol, YIELD)


def within_errors(found, exact, slack):
    return (np.abs(found.value - exact) < 4 * found.std_error + found.bias + slack).all()


def test_a_simulated_vanilla_reprices_its_quote_with_no_control():
    strikes = np.array([70, 85, 100, 115])
    puts = [trade("european", **PUT | {"strike": strike}) for strike in strikes]
    pricing = {"method": "simulation", "variance_reduction": [], "paths": 65536}
    found = mcrisk.price(smile_job(*puts, pricing=pricing))
    assert within_errors(found, quoted(strikes), 5e-4)
    assert (4 * found.std_error + found.bias < 0.02).all()


def test_a_barrier_seen_only_at_expiry_is_a_put_and_a_digital():
    knock = trade("barrier", barrier=80, barrier_type="down-in", schedule=[day(182)], **PUT)
    exact = quoted(80) + 20 * (quoted(80.001) - quoted(79.999)) / 0.002
    assert within_errors(mcrisk.price(smile_job(knock)), exact, 0.002)
    flat = mcrisk.price(smile_job(knock | {"id": "knock"}, trade("european", **PUT), model="gbm"))
    assert abs(flat.value[0] / exact - 1) > 0.1
    [warning] = flat.attrs["warnings"]
    assert warning.startswith("knock: under gbm") and "local_vol" in warning


def test_path_dependent_trades_agree_with_a_plain_simulation():
    closes = plain_paths(182, 40_000)[6::7]
    final, discount = np.maximum(100 - closes[-1], 0), np.exp(-RATE * YEARS)
    paid = discount * np.array(
        [
            final * (closes.min(axis=0) > 85),
            np.maximum(100 - closes.mean(axis=0), 0),
            np.maximum(100 - closes.min(axis=0), 0),
        ]
    )
    weekly = PUT | {"schedule": "weekly"}
    knock = trade("barrier", barrier=85, barrier_type="down-out", **weekly)
    found = mcrisk.price(smile_job(knock, trade("asian", **weekly), trade("lookback", **weekly)))
    assert within_errors(found, paid.mean(axis=1), 3 * paid.std(axis=1) / 200)


def quantlib_process():
    days, strikes = np.arange(1, 183), 100 * np.exp(np.linspace(-1.6, 0.8, 241))
    k = np.log(strikes[:, None] / 100) - (RATE - YIELD) * days / 365
    vols = ql.Matrix(np.sqrt(ssvi_local_variance(k, days / 365)).tolist())
    dates = [ql_date(int(d)) for d in days]
    surface = ql.FixedLocalVolSurface(
        ql_date(0), dates, strikes.tolist(), vols, ql.Actual365Fixed()
    )
    surface.enableExtrapolation()
    wide = ql_process(vol=0.35)
    return ql.GeneralizedBlackScholesProcess(
        wide.stateVariable(),
        ql_curve(YIELD),
        ql_curve(RATE),
        wide.blackVolatility(),
        ql.LocalVolTermStructureHandle(surface),
    )


def test_an_american_and_a_continuous_barrier_agree_with_quantlib():
    process, payoff = quantlib_process(), ql.PlainVanillaPayoff(TYPE["put"], 100)
    grid = (364, 400, 0, ql.FdmSchemeDesc.Douglas(), True)
    american = ql.VanillaOption(payoff, ql.AmericanExercise(ql_date(0), ql_date(182)))
    american.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, *grid))
    knock = ql.BarrierOption(ql.Barrier.UpOut, 108, 0, payoff, ql.EuropeanExercise(ql_date(182)))
    knock.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, *grid))
    watched = {"barrier": 108, "barrier_type": "up-out", "schedule": "continuous"}
    found = mcrisk.price(smile_job(trade("american", **PUT), trade("barrier", **watched, **PUT)))
    european = ql.VanillaOption(payoff, ql.EuropeanExercise(ql_date(182)))
    european.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, *grid))
    # Its European shows how far QuantLib's own grid is off. The barrier has some part of that.
    off = quoted(100) - european.NPV()
    exact = np.array([american.NPV() + off, knock.NPV() + off / 2])
    assert within_errors(found, exact, 0.002)
    regression = smile_job(
        trade("american", **PUT), pricing={"method": "simulation", "paths": 8192}
    )
    assert within_errors(mcrisk.price(regression), exact[0], 0.002)


@pytest.mark.parametrize("model", ["gbm", "local_vol"])
@pytest.mark.parametrize("smile", ["sticky-strike", "sticky-moneyness"])
def test_the_smile_stays_with_its_strike_or_moves_with_the_forward(model, smile):
    """The basket is simulated, and the Bermudan with one date is on the lattice."""
    trades = [trade("european", **PUT), trade("basket", weights=1, **PUT)]
    trades += [trade("bermudan", schedule=[day(182)], **PUT)]
    keys = {"scenarios": listed([{"X": -0.1, "X:vol": 0.17}]), "model": model}
    pricing = {"variance_reduction": [], "paths": 16384}
    found = stressed(smile_job(*trades, columns={"smile": smile}, pricing=pricing, **keys))
    exact = quoted(100, 90, 1.17, 100 if smile == "sticky-strike" else 90) - quoted(100)
    assert (np.abs(found.pnl[0] - exact) < 4 * found.pnl_error[0] + 0.006).all()
    assert (found.pnl_error < 0.015).all()


def test_pnl_has_no_jumps_at_a_barrier():
    knock = trade("barrier", barrier=85, barrier_type="down-out", schedule="weekly", **PUT)
    ladder = listed([{"X": move} for move in np.linspace(0, 0.002, 41)])

    def roughness(**pricing):
        pricing = {"method": "simulation", "paths": 1024} | pricing
        pnl = stressed(smile_job(knock, scenarios=ladder, pricing=pricing)).pnl.values[:, 0]
        return np.abs(np.diff(pnl, 2)).max()

    jumping = roughness(variance_reduction=["control-variate"])
    assert max(roughness(), roughness(method="auto")) < jumping / 100


@pytest.mark.parametrize(
    ("model", "method"), [("gbm", "auto"), ("local_vol", "auto"), ("local_vol", "simulation")]
)
def test_a_node_in_maturity_scales_the_vols_near_it(model, method):
    shocks = listed([{"X:vol:3M": 0.1, "X:vol:1Y": 0.3, "X:vol": 0.05}])
    days, years = (30, 182, 500), np.array([30, 182, 500]) / 365
    scales = 1.05 * (1 + np.interp(days, [90, 365], [0.1, 0.3]))
    vols = ssvi_vol(100, years)
    before, after = (
        black_scholes("put", 100, 100, years, RATE, s * vols, YIELD) for s in (1, scales)
    )
    puts = [trade("european", **PUT | {"expiry": day(each)}) for each in days]
    # A barrier that is never reached makes a path of many steps, each with its own vol.
    # The scaled smile is so steep that a fall to 1 is not rare enough.
    far = {"type": "barrier", "barrier": 0.001, "barrier_type": "down-out", "schedule": 6}
    pricing = {"paths": 16384, "variance_reduction": [], "method": method}
    built = smile_job(
        *puts, *(p | far for p in puts), model=model, scenarios=shocks, pricing=pricing
    )
    found = stressed(built)
    assert (np.abs(found.pnl[0] - np.tile(after - before, 2)) < 4 * found.pnl_error + 0.008).all()


def test_vega_by_expiry_lies_where_the_variance_is_and_sums_to_vega():
    """A geometric Asian's variance is a weighted sum of the total variances to its dates."""
    dates = [day(90), day(365)]
    asian = trade("asian", option="call", strike=100, average="geometric", schedule=dates)
    found = mcrisk.price(job(asian, rate=0), greeks=True)

    def value(near, far):
        first, second = near**2 * 90 / 365, far**2
        variance = (3 * first + second) / 4
        forward = 100 * np.exp(variance / 2 - (first + second) / 4)
        return black_scholes("call", forward, 100, 1, 0, np.sqrt(variance))

    by_expiry = found.attrs["vega_by_expiry"]["X"]
    assert by_expiry["3M"] == pytest.approx((value(0.2001, 0.2) - value(0.1999, 0.2)) / 2e-4, 1e-5)
    assert by_expiry["1Y"] == pytest.approx((value(0.2, 0.2001) - value(0.2, 0.1999)) / 2e-4, 1e-5)
    assert found.vega_by_expiry.sum() == pytest.approx(found.vega.item(), 1e-5)


@pytest.mark.parametrize(
    ("shock", "fault"),
    [
        ({"X:vol": 0.3}, None),
        ({"X:vol": 1.5}, "twice today's"),
        ({"X:vol": 3}, "butterfly"),
        ({"X:vol:1M": 1, "X:vol:2M": 0}, "calendar"),
    ],
)
def test_shocks_that_leave_an_arbitrage_are_warned_of(shock, fault):
    built = smile_job(trade("asian", schedule=2, **PUT), scenarios=listed([shock]))
    warned = [warning for warning in mcrisk.check(built).warnings if "some shocks" in warning]
    assert [fault in warning for warning in warned] == [True] * bool(fault)


def test_a_huge_shock_to_a_steep_smile_is_not_read_between_paths_that_diverge():
    strikes = 70, 85, 100, 115, 130
    smile = [
        {"strike": k, "vol": 0.22 - 0.0025 * (k - 100) + 3e-5 * (k - 100) ** 2} for k in strikes
    ]
    vols = [row | {"underlying": "X", "expiry": expiry} for row in smile for expiry in ("3M", "1Y")]
    asian = trade("asian", option="call", strike=100, schedule="monthly")
    keys = {"market": {"vols": vols}, "scenarios": listed([{"X:vol": 2.5}])}
    found = stressed(job(asian, underlyings=[underlying(vol=None, model="local_vol")], **keys))
    lognormal = stressed(job(asian, underlyings=[underlying(vol=None)], **keys))
    assert found.pnl.item() == pytest.approx(lognormal.pnl.item(), rel=0.25)
