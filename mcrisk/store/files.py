"""Whole small files in a folder or under an fsspec URL, written atomically and retried."""

import contextlib
import errno
import logging
import os
import re
import time
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from mcrisk.errors import InputError, RunError, redacted
from mcrisk.store import local
from mcrisk.store.remote import file_system, is_io_error

T = TypeVar("T")
Item = TypeVar("Item")

_log = logging.getLogger(__name__)

_PAUSES = (0.05, 0.2, 1.0, 3.0)
# EACCES is not among them: Windows gives it for as long as another process has the file open.
_LASTING = {
    *(errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EROFS),
    *(errno.ENOTDIR, errno.EISDIR, errno.EEXIST, errno.ENAMETOOLONG),
}
_CREDENTIALS = re.compile(r"://[^/@]*:.*@|://.*\?")
# Drafts, and what file managers and file systems put into any folder.
_LITTER = re.compile(
    r".*\.partial|\.DS_Store|\._.*|\.nfs\w+|\.Trash.*|\.Spotlight-V100|\.fseventsd|\.directory"
    r"|\.snapshot|lost\+found|Thumbs\.db|desktop\.ini|System Volume Information|\$RECYCLE\.BIN"
)
_REQUESTS_AT_ONCE = 16


@dataclass(frozen=True)
class Location:
    """A file or folder. Its name is taken as it is written, and never as a pattern."""

    url: str

    @classmethod
    def of(cls, place: object) -> "Location":
        """A folder is made absolute, since workers may have another working directory."""
        text = str(place).removeprefix("file://")
        if _CREDENTIALS.search(text):  # a URL travels in tasks, and Dask logs those that fail
            raise InputError(
                "a store's URL may hold no password or query; give credentials in the environment "
                "(such as AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY) or fsspec's configuration"
            )
        return cls(text.rstrip("/") if "://" in text else str(Path(text).expanduser().resolve()))

    @property
    def is_local(self) -> bool:
        return "://" not in self.url

    def __str__(self) -> str:
        if self.is_local and Path(self.url).is_relative_to(Path.cwd()):
            return str(Path(self.url).relative_to(Path.cwd()))
        return redacted(self.url)

    def __truediv__(self, name: str) -> "Location":
        return Location(f"{self.url}/{name}")

    def read(self) -> bytes | None:
        def attempt() -> bytes | None:
            try:
                return Path(self.url).read_bytes() if self.is_local else self._remote("cat_file")
            except (FileNotFoundError, NotADirectoryError, IsADirectoryError):
                return None

        # Windows answers a read of a folder with EACCES.
        return None if self.is_local and self.is_folder() else self.retried(attempt)

    def write(self, *parts: bytes) -> None:
        """Write the parts one after another. Large ones take longer to join than to write."""
        if self.is_local:
            self.retried(lambda: local.write(Path(self.url), *parts))
        else:
            content = b"".join(parts)
            self.retried(lambda: self._remote("pipe_file", content))

    def create(self, content: bytes) -> None:
        """Write it unless it exists. Of two who try at once, one writes and one does not."""

        def attempt() -> None:
            try:
                if self.is_local:
                    local.create(Path(self.url), content)
                else:
                    self._remote("pipe_file", content, mode="create")
            except (OSError, ValueError, NotImplementedError) as error:
                # Not every server has conditional writes.
                unable = not isinstance(error, OSError) or error.errno == errno.ENOSYS
                if self.read() is None:
                    if not unable:
                        raise
                    self.write(content)

        self.retried(attempt)

    def overwrite(self, content: bytes) -> None:
        """Write in place, which is not atomic but needs no room on a full disk."""

        def attempt() -> None:
            with Path(self.url).open("r+b") as file:
                file.write(content)
                file.truncate()

        return self.retried(attempt) if self.is_local else self.write(content)

    def copy_to(self, target: "Location") -> None:
        """Copy a file, if it is there, within one file system."""

        def attempt() -> None:
            with contextlib.suppress(FileNotFoundError):
                if self.is_local:
                    local.copy(Path(self.url), Path(target.url))
                else:
                    self._remote("cp_file", file_system(target.url)[1])

        self.retried(attempt)

    def remove(self) -> None:
        """Remove one file, if it is there."""

        def attempt() -> None:
            with contextlib.suppress(FileNotFoundError, NotADirectoryError):
                Path(self.url).unlink() if self.is_local else self._remote("rm_file")

        self.retried(attempt)

    def remove_files(self, names: Iterable[str]) -> None:
        """Remove these files of a folder, and the folders within it that this leaves empty."""
        listed = list(names)
        self.each(lambda name: (self / name).remove(), listed)
        for top in {name.partition("/")[0] for name in listed} if self.is_local else ():
            local.remove_empty_folders(Path(self.url, top))

    def each(self, action: Callable[[Item], T], names: Iterable[Item]) -> list[T]:
        """Do something for each name; over a network, where the time goes in waiting, at once."""
        if self.is_local:
            return list(map(action, names))
        with ThreadPoolExecutor(_REQUESTS_AT_ONCE) as pool:
            return list(pool.map(action, names))

    def children(self) -> list[str]:
        """The names directly under it. A plain file lists itself."""
        return sorted(name for name in self._listing() if not _LITTER.fullmatch(name))

    def folders(self) -> list[str]:
        found = (name for name, kind in self._listing().items() if kind == "directory")
        return sorted(name for name in found if not _LITTER.fullmatch(name))

    def file_sizes(self) -> dict[str, int]:
        """The bytes in each file under it, at any depth, by its relative name."""

        def attempt() -> dict[str, int]:
            if self.is_local:
                return dict(local.file_sizes(Path(self.url)))
            system, path = file_system(self.url)
            return {
                name.removeprefix(f"{path}/"): entry["size"]
                for name, entry in system.find(path, detail=True).items()
                if name.startswith(f"{path}/") and not name.endswith("/")
            }

        return self.retried(attempt)

    def is_folder(self) -> bool:
        return self.retried(
            Path(self.url).is_dir if self.is_local else lambda: self._remote("isdir")
        )

    def retried(self, attempt: Callable[[], T]) -> T:
        """Ride out passing faults of the file system or network; report lasting ones."""
        for pause in (*_PAUSES, None):
            try:
                return attempt()
            except Exception as error:
                if not is_io_error(error):
                    raise
                cause = redacted(f"the store failed at {self}: {str(error) or repr(error)}")
                if pause is None or getattr(error, "errno", None) in _LASTING:
                    raise RunError(
                        f"{cause}. Mend that and run again; what is stored is kept"
                    ) from None
                _log.info("%s; trying again", cause)
                time.sleep(pause)
        raise AssertionError

    def _listing(self) -> dict[str, str]:
        """The type of each name under it."""

        def attempt() -> dict[str, str]:
            try:
                if self.is_local:
                    with os.scandir(self.url) as found:
                        return {e.name: "directory" if e.is_dir() else "file" for e in found}
                return {
                    entry["name"].rstrip("/").rpartition("/")[2]: entry["type"]
                    for entry in self._remote("ls", detail=True)
                    # Some S3 tools mark a folder with an empty object of its name and a slash.
                    if not (entry["name"].endswith("/") and entry["type"] == "file")
                }
            except FileNotFoundError:
                return {}
            except NotADirectoryError:
                return {Path(self.url).name: "file"} if Path(self.url).exists() else {}

        return self.retried(attempt)

    def _remote(self, method: str, *arguments: Any, **options: Any) -> Any:
        """Call a method of fsspec's file system on this path."""
        system, path = file_system(self.url)
        return getattr(system, method)(path, *arguments, **options)
