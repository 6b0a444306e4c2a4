"""Today's values, however the trades are cut into chunks."""

import mcrisk
from mcrisk.engine import plan, today
from tests.jobs import day, job, trade, underlying


def test_like_trades_are_valued_together_and_no_value_can_tell(tmp_path, monkeypatch):
    rows = [
        trade("asian", option="put", strike=100, schedule=6, underlying=name, expiry=day(days))
        for days in (90, 365)
        for name in "YX"
    ]
    made = job(*rows, underlyings=[underlying(), underlying("Y")], pricing={"tolerance": 3e-5})
    seen, value = [], today._value
    monkeypatch.setattr(today, "_value", lambda *x: seen.append(x[0].row) or value(*x))
    together = mcrisk.price(made)
    assert seen[:4] == [3, 1, 2, 0] and len(seen) > 4

    monkeypatch.setattr(plan, "_SHORTEST_TASK_SECONDS", 1e-9)
    assert mcrisk.price(made, tmp_path / "run").equals(together)
