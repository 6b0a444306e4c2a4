import itertools
import operator
import os
import time

import pytest
from distributed.comm import CommClosedError

import mcrisk
from mcrisk.cluster.connect import local_client, remote_client, scheduler_address
from mcrisk.cluster.workers import InProcess, OnDask, Sum
from tests.clusters import small_job
from workflows.processes import until


def ignore(threads):
    pass


def test_an_endless_plan_starts_at_once_and_keeps_few_tasks(client):
    def tasks():
        return client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks))

    plan, most = itertools.count(), 0
    results = OnDask(client).map(max, 0, plan, ignore)
    for number, result in enumerate(itertools.islice(results, 500)):
        assert result == number
        most = max(most, tasks()) if number % 50 == 0 else most
    results.close()
    assert next(plan) <= 500 + 64
    assert most <= 2 * 64
    until(lambda: tasks() == 0)


@pytest.mark.filterwarnings("error:Sending large graph")
def test_large_work_is_sent_without_a_warning(client):
    large = bytes(12_000_000)
    assert list(OnDask(client).map(operator.eq, large, [large], ignore)) == [True]


def test_the_terms_of_a_sum_are_added_in_order_and_only_that_comes_back(client):
    pieces = [Sum("abc"), "d", Sum("e"), *[Sum("fg" * 20)] * 3]
    wanted = [">a>b>c", ">d", ">e", *[">f>g" * 20] * 3]
    for workers in (OnDask(client), InProcess()):
        assert list(workers.map(operator.add, ">", pieces, ignore)) == wanted


def test_both_workers_take_part_in_a_stage_of_two_tasks(client, tmp_path):
    def meet(folder, piece):
        (folder / str(piece)).touch()
        deadline = time.monotonic() + 60
        while len(list(folder.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
        return os.getpid()

    assert len(set(OnDask(client).map(meet, tmp_path, range(2), ignore))) == 2


def test_with_no_workers_it_says_that_it_waits_and_a_lost_scheduler_ends_it(tmp_path):
    with local_client(0) as empty:

        def close_once_it_waits(stage, done):
            if stage == "waiting for workers":
                empty.cluster.close()

        with pytest.raises(mcrisk.RunError, match="scheduler was lost"):
            mcrisk.var(small_job(), tmp_path, empty, progress=close_once_it_waits)
    found = mcrisk.status(tmp_path)
    assert (found.state, found.stage) == ("failed", "waiting for workers")


def test_tls_without_a_certificate_says_what_to_set():
    with pytest.raises(mcrisk.RunError, match="DASK_CONFIG"), remote_client("tls://127.0.0.1:0"):
        pass


def test_a_scheduler_file_that_is_missing_or_wrong_is_bad_input(tmp_path):
    file = tmp_path / "scheduler.json"
    with pytest.raises(mcrisk.InputError, match="cannot be read"):
        scheduler_address(None, str(file))
    file.write_text("[]")
    with pytest.raises(mcrisk.InputError, match="no scheduler's address"):
        scheduler_address(None, str(file))
    with pytest.raises(mcrisk.InputError, match="not both"):
        scheduler_address("tcp://127.0.0.1:1", str(file))


def test_a_link_that_breaks_in_a_gather_and_comes_back_is_a_lost_scheduler(client, monkeypatch):
    def broken(futures):
        raise CommClosedError("Stream is closed")

    monkeypatch.setattr(client, "gather", broken)
    with pytest.raises(mcrisk.RunError, match="the scheduler was lost"):
        list(OnDask(client).map(pow, 2, range(3), ignore))
