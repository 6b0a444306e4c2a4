"""A zarr group in which only committed data counts.

A missing zarr chunk reads as the fill value, silently. So each piece of work writes its chunks
first and then a record with their digest. Writing either again is harmless.
"""

import contextlib
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from mcrisk.errors import InputError, RunError
from mcrisk.numerics import Array
from mcrisk.store import records, remote
from mcrisk.store.chunks import ArraySpec
from mcrisk.store.digests import data_digest, fingerprint
from mcrisk.store.files import Location
from mcrisk.store.groups import group_metadata, root_attributes, sealed

Regions = Mapping[str, tuple[slice, ...]]
"""For each array, a region of whole chunks."""


@dataclass(frozen=True)
class Store:
    """Arrays and records under one location."""

    location: Location
    deflates_records: ClassVar[bool] = False

    def __str__(self) -> str:
        return str(self.location)

    @property
    def owner(self) -> str | None:
        """Whose records count. Two jobs that race for one new store must not mix their work."""
        return None

    def attributes(self, kind: str | None = None, newest: int = 0) -> dict[str, Any] | None:
        """The root's attributes, or None if nothing is there yet. It refuses anything but a `kind`
        of store up to the `newest` format; with no `kind`, any of mcrisk's will do."""
        content = (self.location / "zarr.json").read()
        if content is None and not self.location.children():
            return None
        content = content or (self.location / "zarr.json").read()  # a twin may just have made it
        found, intact = root_attributes(content)
        stated = found.get("format_version")
        if found.get("format") == f"mcrisk {kind}" and isinstance(stated, int) and stated > newest:
            raise InputError(
                f"{self} has format version {stated}, and this mcrisk reads up to {newest}; "
                "upgrade mcrisk"
            )
        attributes = found if intact else Store(self.location).record("description")
        if attributes is None and {"records", "zarr.json"} <= set(self.location.children()):
            raise RunError(f"{self} is damaged: its zarr.json cannot be read; use another place")
        if attributes is None or (kind and attributes.get("format") != f"mcrisk {kind}"):
            raise InputError(
                f"{self} exists and is not an mcrisk {kind or 'run'}; choose another place"
            )
        return attributes

    def root_is_intact(self) -> bool:
        return root_attributes((self.location / "zarr.json").read())[1]

    def create_root(self, attributes: Mapping[str, Any]) -> None:
        """Make a new store, unless another process has just done so."""
        (self.location / "zarr.json").create(group_metadata(sealed(attributes)))

    def write_group(self, path: str = "", attributes: Mapping[str, Any] | None = None) -> None:
        """The root says what the store is, so it gets a checksum and a spare copy."""
        if path:
            (self.location / path / "zarr.json").write(group_metadata(attributes or {}))
        else:
            (self.location / "zarr.json").write(group_metadata(sealed(attributes or {})))
            self.write_record("description", attributes or {})

    def layout(self) -> dict[str, str]:
        """A digest of the metadata of each array at the top, which data's digests do not cover."""
        found = {name: self._metadata(name) for name in self.location.folders()}
        return {name: fingerprint(each) for name, each in found.items() if "codecs" in each}

    def has_array(self, path: str) -> bool:
        """Whether an array is there that has the codecs which `require` gives."""
        return self._metadata(path).get("codecs", [])[1:] == [{"name": "crc32c"}]

    def length(self, path: str) -> int:
        """The length of an array's first dimension, or 0 if it is missing."""
        return (self._metadata(path).get("shape") or [0])[0]

    def require(self, specs: Iterable[ArraySpec]) -> None:
        """Write each array's metadata. Its chunks stay, so this also makes an array longer."""
        for spec in specs:
            (self.location / spec.path / "zarr.json").write(spec.metadata())

    def spec(self, path: str) -> ArraySpec:
        """What an array's metadata says. Raises RunError if that is damaged."""
        try:
            return ArraySpec.from_metadata(path, self._metadata(path))
        except (ValueError, TypeError, KeyError):
            raise self._damaged(path) from None

    def zarr_store(self) -> Any:
        """The store as zarr reads it."""
        from zarr.storage import LocalStore

        if self.location.is_local:
            return LocalStore(self.location.url, read_only=True)
        return remote.zarr_store(self.location.url)

    def read(self, path: str, region: tuple[slice, ...] = ()) -> Array:
        """Read values unverified, but for the checksum of each chunk that is present."""
        return self.location.retried(lambda: np.asarray(self._array(path)[region]))

    def record(self, key: str) -> Any:
        """The record, or None if it is missing or damaged."""
        return records.unwrapped(self._record_file(key).read(), self.owner)

    def write_record(self, key: str, record: Any) -> None:
        self._record_file(key).write(self._wrapped(record))

    def create_record(self, key: str, record: Any) -> None:
        """Write it unless there is one."""
        self._record_file(key).create(self._wrapped(record))

    def overwrite_record(self, key: str, record: Any) -> None:
        """Write it in place, as an attempt's last words must be when the disk is full."""
        self._record_file(key).overwrite(self._wrapped(record))

    def record_names(self, folder: str) -> list[str]:
        return [n.removesuffix(".json") for n in (self.location / "records" / folder).children()]

    def remove_record(self, key: str) -> None:
        self._record_file(key).remove()

    def committed(self, key: str, input_digest: str | None = None) -> dict[str, Array] | None:
        """The data of a commit, if it is whole and was computed from `input_digest`."""
        record = self.record(key)
        if record is None or input_digest not in (None, record["basis"]):
            return None
        try:
            data = {
                path: self.read(path, tuple(slice(*bounds) for bounds in region))
                for path, region in record["regions"].items()
            }
        except RunError:
            raise
        except Exception:  # each codec fails in its own way on damaged bytes
            return None
        return data if data_digest(data) == record["digest"] else None

    def commit(
        self, key: str, input_digest: str, regions: Regions, data: Mapping[str, Array]
    ) -> None:
        for path, region in regions.items():
            self._write(path, region, data[path])
        bounds = {path: [[part.start, part.stop] for part in r] for path, r in regions.items()}
        self.write_record(
            key, {"basis": input_digest, "regions": bounds, "digest": data_digest(data)}
        )

    def ensure(
        self,
        key: str,
        input_digest: str,
        regions: Regions,
        compute: Callable[[], Mapping[str, Array]],
    ) -> Mapping[str, Array]:
        """The committed data, computed and committed first unless it is already there."""
        if (data := self.committed(key, input_digest)) is not None:
            return data
        computed = compute()
        self.commit(key, input_digest, regions, computed)
        return computed

    def ensure_whole(self, key: str, data: Mapping[str, Array]) -> None:
        self.ensure(key, data_digest(data), dict.fromkeys(data, ()), lambda: data)

    def _record_file(self, key: str) -> Location:
        return self.location / "records" / f"{key}.json"

    def _wrapped(self, record: Any) -> bytes:
        return records.wrapped(record, self.owner, deflate=self.deflates_records)

    def _metadata(self, path: str) -> dict[str, Any]:
        with contextlib.suppress(ValueError, TypeError):
            return dict(json.loads((self.location / path / "zarr.json").read() or ""))
        return {}

    def _write(self, path: str, region: tuple[slice, ...], values: Array) -> None:
        try:
            files = dict(self.spec(path).files(region, values))
        except ValueError:
            raise self._damaged(path) from None
        self.location.each(lambda name: (self.location / name).write(*files[name]), files)

    def _damaged(self, path: str) -> RunError:
        return RunError(
            f"{self} is damaged, in the metadata of {path}; run the job again to repair it"
        )

    def _array(self, path: str) -> Any:
        import zarr
        from zarr.errors import BaseZarrError

        try:
            return zarr.open_array(self.zarr_store(), path=path, mode="r", zarr_format=3)
        except BaseZarrError as error:
            if remote.is_io_error(error):
                raise ValueError(f"the array {path} is missing") from None
            raise
