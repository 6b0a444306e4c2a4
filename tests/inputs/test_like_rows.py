"""Rows with the same cells share what is read from them, and none may be able to tell."""

import csv

import pytest

import mcrisk
from mcrisk.inputs.tables.grids import read_sheets
from mcrisk.job import Source
from tests.jobs import day, job, trade, underlying

PUT = trade("american", option="put", strike=100)


def test_only_like_trades_share_a_schedule():
    asian = trade("asian", option="put", strike=100, schedule="monthly")
    rows = [PUT, PUT | {"strike": 90}, PUT | {"expiry": day(30)}, asian, asian | {"start": day(99)}]
    first, second, shorter, whole, later = (t.schedule for t in job(*rows).trades)
    assert first is second
    assert [len(s.times) for s in (shorter, whole, later)] == [1, 12, 9]
    assert shorter.expiry == 30 / 365


@pytest.mark.parametrize("fault", [{"expiry": "soon"}, {"underlying": "Z"}, {"type": "wish"}])
def test_each_row_is_refused_for_itself(fault):
    with pytest.raises(mcrisk.InputError) as raised:
        job(PUT | fault, PUT, PUT | fault)
    named = [[name in problem for problem in raised.value.problems] for name in ("t0", "t1", "t2")]
    assert list(map(any, named)) == [True, False, True]


def test_each_row_is_warned_for_itself():
    eurusd = {"name": "EURUSD", "currency": "USD", "foreign": "EUR", "spot": 1.1, "vol": 0.1}
    curves = [{"currency": name, "tenor": "1Y", "rate": 0.03} for name in ("USD", "EUR")]
    quanto = PUT | {"pay_currency": "EUR"}
    made = job(quanto, quanto, underlyings=[underlying(), eurusd], market={"curves": curves})
    warned = " ".join(warning for warning in made.warnings if "correlation" in warning)
    assert "t0" in warned and "t1" in warned


def lines(text):
    return list(read_sheets(Source("a.csv", text.encode()), print)[-1].lines())


def test_text_with_no_quotes_is_split_as_that_with_them():
    text = "a, b ,c\r\n\r\n# a remark\r1,,\n,,\n2,x y,{}"
    expected = [(1, ["a", "b", "c"]), (4, ["1", "", ""]), (6, ["2", "x y", "3"])]
    assert lines(text.format("3")) == lines(text.format('"3"')) == expected
    with pytest.raises(ValueError, match="row 2 is over the limit"):
        lines("a,b\n1," + "x" * (csv.field_size_limit() + 1))
