"""A run of each format version must open, whole, in every release. Its data is made up."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import mcrisk
from mcrisk.engine.stored_job import stored_job
from mcrisk.risk.tail import Tail
from mcrisk.store.run import RunStore


@pytest.fixture(params=[1, 2])
def version(request):
    return request.param


@pytest.fixture
def place(version, tmp_path):
    return shutil.copytree(Path(__file__).parents[1] / f"fixtures/run-v{version}", tmp_path / "run")


def test_it_opens_whole(place, version):
    run = mcrisk.open_run(place).load()
    assert run.attrs["format_version"] == version
    assert dict(run.sizes) == {"scenario": 600, "trade": 2, "factor": 1}
    assert run.pnl.sel(trade="t1").values == pytest.approx(-50 * run.shock.values[:, 0])
    assert 0 < run.priced_in_full.sum() < 600
    stated = mcrisk.VarResult.from_dict(run.attrs["result"]).risk[0]
    tail = Tail.of(-run.pnl.values.sum(axis=1), run.weight.values, stated.level)
    assert (tail.var, tail.es) == pytest.approx((stated.var.estimate, stated.es.estimate))


def test_it_can_be_reported_and_run_again(place, tmp_path):
    before = mcrisk.open_run(place).load()
    assert mcrisk.status(place).state == "done"
    assert "VaR" in Path(mcrisk.write_report(place, tmp_path / "page.html")).read_text()
    mcrisk.var(stored_job(RunStore.at(place)), place)
    after = mcrisk.open_run(place)
    both = (before.priced_in_full & after.priced_in_full).values
    assert both.sum() > 80
    assert np.allclose(after.pnl.values[both], before.pnl.values[both])


def test_it_serves_as_a_base(place, tmp_path):
    result = mcrisk.var(stored_job(RunStore.at(place)), tmp_path / "same", base=place)
    assert np.allclose(mcrisk.open_run(result.run).pnl, mcrisk.open_run(place).pnl)


def test_an_extension_takes_no_price_from_the_release_that_began_it(place, tmp_path):
    store = RunStore.at(place)
    job = stored_job(store)
    store.write_record("planted", "stands for a price that has been corrected since")
    result = mcrisk.var(job, place)
    assert any("priced anew" in warning for warning in result.warnings)
    assert RunStore.at(place).record("planted") is None
    assert result.risk == mcrisk.var(job, tmp_path / "fresh").risk
    assert not any("priced anew" in warning for warning in mcrisk.var(job, place).warnings)
