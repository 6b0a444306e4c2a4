"""Like options share work, and none may be able to tell."""

import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import mcrisk
from mcrisk.engine.pricers import job_pricers
from mcrisk.market.factor import Factor
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.pricing.exercise.lattice_legs import Legs
from mcrisk.pricing.exercise.lattice_strip import Strip
from mcrisk.pricing.exercise.lattice_table import Table
from mcrisk.pricing.pricer import NESTED, ONE_PRICE
from tests.jobs import day, job, trade, underlying

SCREENING = replace(NESTED, lattice_steps=16, screening=True)
DIVIDENDS = [{"underlying": "X", "ex_date": day(d), "amount": 1.5} for d in (40, 130, 220)]
OPTIONS = [
    trade("american", option=option, strike=strike, expiry=day(days))
    for option in ("call", "put")
    for strike in (90, 115)
    for days in (60, 300)
]


def book(*trades):
    return job(*trades, market={"dividends": DIVIDENDS})


def shocked(built, count=40, size=1.0):
    moves = size * np.random.default_rng(1).normal(size=(count, 3)) * [0.04, 0.1, 0.001]
    factors = (Factor.spot("X"), Factor.vol("X"), Factor.rate("USD"))
    return MarketScenarios(built.market, factors, moves, 1 / 365)


def values(built, states, effort=NESTED):
    pricers = job_pricers(built, effort)
    return np.array([p.tally(states, p.tune(), p.spans()).value for p in pricers])


def test_a_value_has_the_same_bits_whatever_is_priced_beside_it():
    others = [
        trade("bermudan", option="put", strike=100, expiry=day(300), schedule=3),
        trade("american", option="put", strike=100, expiry=day(300), underlying="Y"),
    ]
    market = {"underlyings": [underlying(), underlying(name="Y", vol=0.4)]}
    whole = job(*OPTIONS, *others, market={"dividends": DIVIDENDS}, **market)
    together = values(whole, shocked(whole))
    for row, option in zip(together, [*OPTIONS, *others], strict=True):
        alone = job(option, market={"dividends": DIVIDENDS}, **market)
        assert (values(alone, shocked(alone)[np.arange(3, 40, 2)])[0] == row[3::2]).all()


def test_the_legs_are_built_once_for_each_expiry(monkeypatch):
    built, calls, build = book(*OPTIONS), [], Legs.of
    monkeypatch.setattr(Legs, "of", lambda *terms: calls.append(1) or build(*terms))
    values(built, shocked(built))
    assert len(calls) == 2


def test_what_is_shared_goes_with_its_states():
    built = book(*OPTIONS)
    values(built, states := shocked(built))
    values(built, MarketScenarios.today(built.market))
    alive = [weakref.ref(states), weakref.ref(built.market)]
    del states, built
    gc.collect()
    assert [ref() for ref in alive] == [None, None]


@pytest.mark.parametrize("size", [1.0, 4.0])
def test_screening_by_table_is_near_the_full_prices_and_alone_has_the_same_bits(size):
    """At the larger size, some states lie outside the table."""
    built = book(*OPTIONS)
    states = shocked(built, size=size)
    screened = values(built, states, SCREENING)
    assert screened == pytest.approx(values(built, states), abs=0.015 * size)
    assert (values(built, states[np.arange(1, 40, 3)], SCREENING) == screened[:, 1::3]).all()


def test_screening_takes_one_solve_for_all_states(monkeypatch):
    built, solves, solve = book(OPTIONS[-1]), [], Table.continuation
    monkeypatch.setattr(Table, "continuation", lambda *x: solves.append(1) or solve(*x))
    monkeypatch.delattr(Strip, "continuations")
    values(built, shocked(built, 1000), SCREENING)
    assert len(solves) == 1


@pytest.mark.parametrize("dividends", [{"dividends": DIVIDENDS}, {}])
def test_todays_strikes_are_solved_side_by_side_to_the_same_bits(dividends, monkeypatch):
    puts = [trade("american", option="put", strike=strike) for strike in range(0, 200, 10)]
    bermudan = trade("bermudan", option="put", strike=100, schedule=3)
    built = job(*OPTIONS, *puts, bermudan, market=dividends)
    today = MarketScenarios.today(built.market)
    alone = [p.tally(today, p.tune(), p.spans()) for p in job_pricers(built, ONE_PRICE)]
    solves, solve = [], Strip.continuations
    monkeypatch.setattr(Strip, "continuations", lambda *x: solves.append(1) or solve(*x))
    prices = mcrisk.price(built)
    assert len(solves) == 6
    assert prices.value.values.tolist() == [tally.value[0] for tally in alone]
    assert prices.bias.values.tolist() == [tally.bias for tally in alone]
