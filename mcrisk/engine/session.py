"""One attempt at a run: its workers, and word of its progress."""

import contextlib
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from mcrisk.cluster.connect import cores, local_client
from mcrisk.cluster.process import seldom_collecting
from mcrisk.cluster.workers import InProcess, OnDask, Piece, Result, Shared, Workers, WorkersKilled
from mcrisk.engine.culprits import blamed
from mcrisk.engine.heartbeat import Heartbeat, beating
from mcrisk.engine.plan import pack
from mcrisk.engine.preflight import Preflight
from mcrisk.errors import InputError
from mcrisk.job import Job
from mcrisk.store.attempts import Attempt
from mcrisk.store.files import Location
from mcrisk.store.run import RunStore

if TYPE_CHECKING:
    from distributed import Client

Progress = Callable[[str, float], None]
"""Called with the name of a stage and the share of it that is done."""

Item = TypeVar("Item")

_log = logging.getLogger(__name__)

NO_WORKERS = "waiting for workers"
# Local workers cost about a second, in imports and in loading compiled kernels.
_WORTH_A_CLUSTER_SECONDS = 3.0


class Session:
    """Work runs in this process until a stage is long enough to be worth local workers."""

    def __init__(
        self,
        stack: contextlib.ExitStack,
        client: "Client | None",
        workers: int | None,
        progress: Progress | None,
    ) -> None:
        self._stack, self._count, self._foreign = stack, workers, client is not None
        self._workers = OnDask(client) if client else None
        self._progress = progress or (lambda stage, done: None)
        self._heartbeat: Heartbeat | None = None
        self._check_joiners(Preflight())

    def begin(
        self,
        place: object,
        job: Job,
        kind: str,
        options: Mapping[str, Any] | None = None,
        size: int = 0,
    ) -> tuple[RunStore, list[str]]:
        """Create, resume or extend the run that the work to come will write. Also give warnings."""
        return RunStore.begin(place, job, kind, options, self.admit, size)

    def admit(self, location: Location, aim: str) -> str:
        """Record this attempt in a store, and check the workers. From now on the store shows
        whether the work is alive, how far it is and why it failed, and can cancel it."""
        self._heartbeat = self._stack.enter_context(beating(location, Attempt(aim=aim)))
        self._stack.callback(self._count_workers)
        preflight = Preflight(location, self._heartbeat.attempt.id)
        self._check_joiners(preflight)
        if self._workers and self._foreign:
            self._heartbeat.note(dashboard=self._workers.census.dashboard())
            if not self._heartbeat.attempt.submitted:
                preflight.check_all(self._workers.client)
        return self._heartbeat.attempt.id

    def progress(self, stage: str, done: float) -> None:
        """Raises Cancelled if the run has been."""
        if self._heartbeat:
            self._count_workers()
            self._heartbeat.report(stage, done)
        self._progress(stage, done)

    def expect(self, seconds: float) -> Workers:
        """The workers for so much work to come."""
        if self._workers is None and (count := self._count or local_workers(seconds)):
            self.progress("starting workers", 0.0)
            # Workers start fastest from a process with no other thread.
            with self._heartbeat.paused() if self._heartbeat else contextlib.nullcontext():
                client = self._stack.enter_context(local_client(count))
            self._workers = OnDask(client)
            _log.info("started %d local workers", count)
        return self._workers or InProcess()

    def run(self, stage: "Stage[Shared, Piece, Result]") -> Iterator[Result]:
        done = 0.0

        def waiting(threads: int) -> None:
            self.progress(stage.name if threads else NO_WORKERS, min(done, 1.0))

        workers, costs = self.expect(stage.seconds), deque[float]()

        def pieces() -> Iterator[Piece]:
            for piece, seconds in stage.pieces:
                costs.append(seconds)
                yield piece

        self.progress(stage.name, done)
        _log.info("%s: about %.1f s of work", stage.name, stage.seconds)
        try:
            for result in workers.map(stage.function, stage.shared, pieces(), waiting):
                done += costs.popleft() / (stage.seconds or 1.0)
                self.progress(stage.name, min(done, 1.0))
                yield result
        except WorkersKilled as killed:
            raise blamed(killed, stage.name) from None

    def _count_workers(self) -> None:
        if self._heartbeat and self._workers:
            census = self._workers.census
            self._heartbeat.count_workers(census.most, census.deaths)

    def _check_joiners(self, preflight: Preflight) -> None:
        """Workers that this session starts share its files and software, and need no check."""
        if self._workers and self._foreign:
            self._workers.admission = preflight.check


@dataclass(frozen=True)
class Stage(Generic[Shared, Piece, Result]):
    """One step of a run: `function` is called on each piece, with what all of them share."""

    name: str
    function: Callable[[Shared, Piece], Result]
    shared: Shared
    pieces: Iterable[tuple[Piece, float]]
    """Each with its rough cost in seconds. They are taken as needed."""
    seconds: float

    @staticmethod
    def packed(
        name: str,
        function: Callable[[Shared, Sequence[Item]], Result],
        shared: Shared,
        items: Sequence[Item],
        seconds: Sequence[float],
    ) -> "Stage[Shared, Any, Result]":
        """A stage whose pieces are runs of `items`, packed by the cost of each."""
        pieces = [(items[run], sum(seconds[run])) for run in pack(seconds)]
        return Stage(name, function, shared, pieces, sum(seconds))


class WithinTask(Session):
    """The session of a task, which does all of its work itself, however long that is."""

    def __init__(self) -> None:
        super().__init__(contextlib.ExitStack(), None, None, None)

    def expect(self, seconds: float) -> Workers:
        return InProcess()


@contextlib.contextmanager
def open_session(
    client: "Client | None", workers: int | None, progress: Progress | None
) -> Iterator[Session]:
    check_workers(client, workers)
    with seldom_collecting(), contextlib.ExitStack() as stack:
        yield Session(stack, client, workers, progress)


def local_workers(seconds: float) -> int:
    """How many are started for so much work, unless the user says."""
    return cores() if seconds > _WORTH_A_CLUSTER_SECONDS and cores() > 1 else 0


def check_workers(client: object, workers: int | None) -> None:
    if workers is not None and (client is not None or workers < 1):
        raise InputError("workers must be 1 or more, and goes with no scheduler or client")
