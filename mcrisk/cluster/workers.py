"""Run a function over pieces of work, and give the results in the order of the pieces."""

import operator
import time
import uuid
from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import reduce
from itertools import count, islice, takewhile
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeVar

from mcrisk.cluster.census import Census, ClusterLost
from mcrisk.cluster.parcels import Parcel
from mcrisk.cluster.process import run_task

if TYPE_CHECKING:
    from distributed import Client

Shared = TypeVar("Shared")
Piece = TypeVar("Piece")
Result = TypeVar("Result")

_TASKS_A_THREAD = 8
_MOST_SENT, _MOST_READY = 512, 256
_PATIENCE_SECONDS = 1.0


@dataclass(frozen=True)
class Sum:
    """A piece of several tasks. A worker adds up their results, in order, and returns that."""

    terms: Sequence[Any]


class Workers(Protocol):
    def map(
        self,
        function: Callable[[Shared, Piece], Result],
        shared: Shared,
        pieces: Iterable[Piece],
        waiting: Callable[[int], None],
    ) -> Iterator[Result]:
        """`waiting` is called with the number of threads about once a second."""


class InProcess:
    """It does work that takes less time than starting workers would."""

    def map(
        self,
        function: Callable[[Shared, Piece], Result],
        shared: Shared,
        pieces: Iterable[Piece],
        waiting: Callable[[int], None],
    ) -> Iterator[Result]:
        return (
            _added(run_task(function, shared, term) for term in _terms(piece)) for piece in pieces
        )


class WorkersKilled(Exception):
    """So many workers died on one piece that the scheduler gave it up."""

    def __init__(self, count: int, piece: Any) -> None:
        super().__init__(count, piece)
        self.count, self.piece = count, piece


class OnDask:
    """It keeps a bounded number of tasks in flight, so a plan of any length starts at once."""

    def __init__(self, client: "Client") -> None:
        self.client, self.census = client, Census(client)
        self.admission: Callable[[], None] | None = None
        """Each worker calls it before its first task of a stage, whenever it joins."""

    def map(
        self,
        function: Callable[[Shared, Piece], Result],
        shared: Shared,
        pieces: Iterable[Piece],
        waiting: Callable[[int], None],
    ) -> Iterator[Result]:
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        name = f"{function.__name__.strip('_')}-{uuid.uuid4().hex}"
        work = Parcel((function, shared), self.admission)
        try:
            yield from self._results(name, work, iter(pieces), waiting)
        except (CancelledError, ClosedClientError, CommClosedError):
            raise ClusterLost from None
        except Exception:
            self.census.threads()  # a lost scheduler shows as errors of many kinds
            raise

    def _results(
        self, name: str, work: Parcel, pieces: Iterator[Any], waiting: Callable[[int], None]
    ) -> Iterator[Any]:
        # A task, not scattered data, so that the scheduler can make it again if a worker dies.
        with _any_size():
            common = self.client.submit(Parcel.kept, work, key=f"shared-{name}")
        flying, keys = deque[_Flight](), ((name, number) for number in count())
        threads, counted, advanced, tasks = self.census.threads(), time.monotonic(), False, 0
        try:
            while True:
                # Tasks go and results come in batches: a message costs more than a task in it.
                window = _TASKS_A_THREAD * max(threads, 8)
                if tasks <= window * 3 // 4:
                    sent = self._send(common, pieces, keys, min(window - tasks, _MOST_SENT))
                    flying += sent
                    tasks += sum(len(flight.parcels) for flight in sent)
                    if sent and tasks <= window * 3 // 4:
                        continue
                if not flying:
                    self.census.threads()
                    return
                for result in self._ready(flying):
                    tasks -= len(flying.popleft().parcels)
                    advanced = True
                    yield result
                if time.monotonic() - counted >= _PATIENCE_SECONDS:
                    threads = self.census.threads() if advanced else self.census.working_threads()
                    counted, advanced = time.monotonic(), False
                    waiting(threads)
        finally:
            for future in (*(flight.future for flight in flying), common):
                future.release()

    def _send(
        self, common: Any, pieces: Iterator[Any], keys: Iterator[Hashable], tasks: int
    ) -> list["_Flight"]:
        """Submit the next pieces, until they make so many tasks."""
        groups = []
        while tasks > 0 and (taken := list(islice(pieces, 1))):
            groups.append({next(keys): Parcel(term) for term in _terms(*taken)})
            tasks -= len(groups[-1])
        if not (parcels := {key: parcel for group in groups for key, parcel in group.items()}):
            return []
        with _any_size():
            each = self.client.map(
                _run, [common] * len(parcels), [*parcels.values()], key=[*parcels]
            )
        futures = dict(zip(parcels, each, strict=True))
        if sums := {next(iter(g)): [futures[key] for key in g] for g in groups if len(g) > 1}:
            names = [(f"sum-{name}", number) for name, number in sums]  # type: ignore[misc,has-type]
            futures |= zip(sums, self.client.map(_added, [*sums.values()], key=names), strict=True)
        return [_Flight(futures[next(iter(group))], group) for group in groups]

    def _ready(self, flying: deque["_Flight"]) -> list[Any]:
        """The first results, after a short wait for them."""
        from distributed import KilledWorker

        first, parcels = flying[0]
        try:
            error = first.exception(timeout=_PATIENCE_SECONDS)
        except TimeoutError:
            return []
        if isinstance(error, KilledWorker):
            piece = parcels[error.task].value if error.task in parcels else None
            raise WorkersKilled(error.allowed_failures + 1, piece)
        later = (flight.future for flight in islice(flying, 1, _MOST_READY))
        finished = takewhile(lambda future: future.status == "finished", later)
        return self.client.gather([first, *finished])


class _Flight(NamedTuple):
    """A piece that has been sent: the future of its result, and its tasks by their keys."""

    future: Any
    parcels: dict[Hashable, Parcel]


def _any_size() -> AbstractContextManager[object]:
    """Dask would warn of a large batch of tasks, with advice that no user can follow."""
    import dask

    return dask.config.set({"distributed.admin.large-graph-warning-threshold": "1TB"})


def _terms(piece: Any) -> Sequence[Any]:
    return piece.terms if isinstance(piece, Sum) else [piece]


def _added(results: Iterable[Any]) -> Any:
    return reduce(operator.add, results)


def _run(work: Parcel, piece: Parcel) -> Any:
    function, shared = work.value
    return run_task(function, shared, piece.value)
