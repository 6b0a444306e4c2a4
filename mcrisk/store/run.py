"""The store of one run: the job that it belongs to, and its result."""

import contextlib
import json
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress, islice
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from mcrisk.errors import InputError, McriskError, RunError
from mcrisk.job import Job
from mcrisk.numerics import Array
from mcrisk.store import pieces
from mcrisk.store.chunks import ArraySpec
from mcrisk.store.claim import Admission, Claim, take
from mcrisk.store.files import Location
from mcrisk.store.groups import GROUPS, group_metadata
from mcrisk.store.identity import description_of, differences, identity, versions
from mcrisk.store.inputs import worth_compressing
from mcrisk.store.previous import Previous, commit_successor
from mcrisk.store.store import Regions, Store, fingerprint

if TYPE_CHECKING:
    import xarray as xr

FORMAT_VERSION = 2
METHODS = 3
"""It rises with each release that prices a trade differently, so that no run mixes two."""


class _Proposal(NamedTuple):
    claim: Claim
    warnings: list[str]


@dataclass(frozen=True)
class RunStore(Store):
    """The store of a run, or the copy of its result that is kept while a successor is made."""

    identity: str = ""
    extent: str = ""
    """A digest of the job that this attempt was begun with, extensible keys and all."""
    within: Location | None = None
    """For such a copy, the store that it is in."""

    CHUNKS: ClassVar[str] = "chunks"
    """The folder of the pieces that a finished run no longer needs."""
    deflates_records = True

    def __str__(self) -> str:
        return str(self.home)

    @property
    def home(self) -> Location:
        """The place that the user knows the run by."""
        return self.within or self.location

    @property
    def owner(self) -> str | None:
        return self.identity or None

    @classmethod
    def at(cls, place: object) -> Self:
        """An existing run, as it was when it last finished, if it has."""
        top = Location.of(place)
        if previous := Previous.of(top):
            with contextlib.suppress(McriskError):  # its successor may be committed meanwhile
                return cls(previous.location(top), within=top).identified()
        return cls(top).identified()

    def identified(self) -> Self:
        return replace(self, identity=self.description()["identity"])

    @classmethod
    def begin(
        cls,
        place: object,
        job: Job,
        kind: str,
        options: Mapping[str, Any] | None = None,
        admit: Admission | None = None,
        size: int = 0,
    ) -> tuple["RunStore", list[str]]:
        """Create the run, or check that the job resumes or extends it. Also gives warnings."""
        options, top = json.loads(json.dumps(dict(options or {}))), Location.of(place)
        wanted: dict[str, Any] = description_of(job) | {
            "format": "mcrisk run",
            "format_version": FORMAT_VERSION,
            "kind": kind,
            "options": options,
            "identity": identity(job, kind, options),
            "seed": job.settings.seed,
            "versions": versions(),
            "methods": METHODS,
            "gzipped_inputs": worth_compressing(job),
        }
        claim, warnings = take(
            top, job, lambda at: cls(at, within=top)._propose(wanted, size), admit
        )
        store = cls(top, wanted["identity"], claim.extent)
        store.keep_fits(job)
        return store, warnings

    def keep_fits(self, job: Job) -> None:
        """Store what was fitted to the job's quotes, unless an earlier attempt has."""
        if job.fits.record and self.fits(job.resolved()) is None:
            self.write_record("fitted", {_market_digest(job.resolved()): job.fits.record})

    def fits(self, resolved: Mapping[str, Any]) -> dict[str, Any] | None:
        """The record of what was fitted, if that was to the market of these keys of a job."""
        return (self.record("fitted") or {}).get(_market_digest(resolved))

    def description(self) -> dict[str, Any]:
        attributes = self.attributes("run", FORMAT_VERSION)
        if attributes is None:
            raise InputError(f"there is no run at {self}; check the path")
        return attributes

    def remembered(self, key: str, value: Any) -> Any:
        """What the first attempt stored under `key`, so that all attempts agree on it."""
        if (stored := self.record(key)) is not None:
            return stored
        self.write_record(key, value)
        return value

    def commit(
        self, key: str, input_digest: str, regions: Regions, data: Mapping[str, Array]
    ) -> None:
        """A task may outlive its run, on a frozen worker, and must not write into the next."""
        if self.extent:
            self._own_job()
        super().commit(key, input_digest, regions, data)

    def piece(self, key: str, input_digest: str) -> dict[str, Array] | None:
        """The arrays of a piece of work, if it is whole and was computed from `input_digest`."""
        return pieces.read_piece(self._piece_file(key), self.identity + input_digest)

    def piece_rows(self, key: str, input_digest: str, name: str, rows: range) -> Array | None:
        """The same for some rows of one of its arrays, which has a checksum for each."""
        return pieces.read_rows(self._piece_file(key), self.identity + input_digest, name, rows)

    def write_piece(self, key: str, input_digest: str, arrays: Mapping[str, Array]) -> None:
        if self.extent:
            self._own_job()
        pieces.write_piece(self._piece_file(key), self.identity + input_digest, arrays)

    def predecessor(self) -> "RunStore | None":
        """The finished result that is kept while this one is made."""
        if (previous := Previous.of(self.location)) is None:
            return None
        return RunStore(previous.location(self.location), self.identity, within=self.home)

    def finished_spec(self, path: str) -> ArraySpec:
        """Raises RunError unless the array's metadata is as it was when the run finished."""
        layout = (self.record("result") or {}).get("layout", {})
        if layout.get(path) != fingerprint(self._metadata(path)):
            raise self._damaged(path)
        return self.spec(path)

    def finish(self, result: Mapping[str, Any], commits: Mapping[str, tuple[int, ...]]) -> None:
        """Commit the result. `commits` has, for each stage of final data, its number of pieces on
        each axis."""
        job = self._own_job()
        record = {"result": result, "commits": commits, "job": job, "layout": self.layout()}
        self.write_record("result", record)
        commit_successor(self.location)
        spent = (self.location / "work" / self.CHUNKS).file_sizes()
        names = (f"{self.CHUNKS}/{name}" for name in spent if name.endswith(pieces.SUFFIX))
        (self.location / "work").remove_files(names)

    def is_finished(self) -> bool:
        record = self.record("result")
        return record is not None and record["job"] == fingerprint(self.description()["job"])

    def result(self, *, verify: bool = True) -> dict[str, Any]:
        """The summary. Raises RunError if the run is unfinished or damaged."""
        record = self.record("result")
        if record is None or not self.is_finished():
            raise RunError(f"{self} is unfinished; run the job again with --out {self} to resume")
        if verify and (damage := next(self._damage(record), None)):
            raise RunError(
                f"{self} is damaged, in {damage}; run the job again with --out {self} to repair it"
            )
        return record["result"]

    def dataset(self) -> "xr.Dataset":
        import xarray as xr

        store = self.zarr_store()
        if self.within:
            from mcrisk.store.superseded import UntilSuperseded

            store = UntilSuperseded(store)
        return xr.open_zarr(store, consolidated=False, zarr_format=3)

    def _piece_file(self, key: str) -> Location:
        return self.location / "work" / f"{key}{pieces.SUFFIX}"

    def _own_job(self) -> str:
        """The digest of the store's job. Raises RunError if that is no longer this attempt's."""
        description = self.description()
        job = fingerprint(description["job"])
        if self.extent not in ("", job) or self.identity != description["identity"]:
            raise RunError(f"another job took {self} over while this one ran; use another --out")
        return job

    def _damage(self, record: Mapping[str, Any]) -> Iterator[str]:
        if not self.root_is_intact():
            yield "zarr.json"
        for group in GROUPS:  # xarray reads those that are there
            there = (self.location / group / "zarr.json").read() is not None
            if there and self._metadata(group) != json.loads(group_metadata({})):
                yield f"{group}/zarr.json"
        layout = self.layout()
        yield from (f"{a}/zarr.json" for a, was in record["layout"].items() if layout.get(a) != was)
        keys = (
            commit_key(stage, *piece)
            for stage, shape in record["commits"].items()
            for piece in np.ndindex(*shape)
        )
        while batch := list(islice(keys, 64)):
            yield from compress(batch, self.location.each(lambda k: not self.committed(k), batch))

    def _propose(self, wanted: Mapping[str, Any], size: int) -> _Proposal:
        stored, warnings = self.attributes("run", FORMAT_VERSION) or wanted, []
        if changes := differences(stored, wanted):
            raise InputError(
                f"{self} holds a different job: {'; '.join(changes)}. Use another --out. "
                "(A larger count, other levels or a tighter tolerance would extend it.)"
            )
        if (stored.get("methods", 1), stored["format_version"]) != (METHODS, FORMAT_VERSION):
            warnings.append(
                f"{self} was begun by a release that prices differently, so it is all priced anew"
            )
            return _Proposal(Claim(wanted, discards=True, size=size), warnings)
        if changed := [n for n, v in versions().items() if stored["versions"].get(n) != v]:
            warnings.append(
                f"{self} was begun with other versions of {', '.join(changed)}, "
                "so its result may differ from that of a fresh run"
            )
        return _Proposal(Claim({**wanted, "versions": stored["versions"]}, size=size), warnings)


def commit_key(stage: str, *piece: int) -> str:
    return "/".join([stage, *map(str, piece)])


def _market_digest(resolved: Mapping[str, Any]) -> str:
    prefixes = ("market.", "as_of", "calendar")
    return fingerprint({key: value for key, value in resolved.items() if key.startswith(prefixes)})
