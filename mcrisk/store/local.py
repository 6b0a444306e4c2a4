"""Atomic operations on the files of a local folder."""

import contextlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path


def write(path: Path, *parts: bytes) -> None:
    with _draft(path) as draft:
        with draft.open("wb") as file:
            file.writelines(parts)
        draft.replace(path)


def create(path: Path, content: bytes) -> None:
    """Write a file, or raise FileExistsError if there is one."""
    with _draft(path) as draft:
        draft.write_bytes(content)
        try:
            os.link(draft, path)
        except FileExistsError:
            raise
        except OSError:  # the file system has no hard links
            with path.open("xb") as file:
                file.write(content)


def copy(source: Path, target: Path) -> None:
    """Link the file where that is possible. A store's files are replaced and never edited, so
    both names keep what they have."""
    with _draft(target) as draft:
        try:
            os.link(source, draft)
        except OSError:
            shutil.copyfile(source, draft)
        draft.replace(target)


def remove_empty_folders(top: Path) -> None:
    for folder, _, _ in os.walk(top, topdown=False):
        remove_if_empty(folder)


def remove_if_empty(folder: str) -> None:
    with contextlib.suppress(OSError):
        if Path(folder) != Path.cwd():
            Path(folder).rmdir()


def file_sizes(top: Path, prefix: str = "") -> Iterator[tuple[str, int]]:
    """Each file under the folder, by its relative name. Links to folders are not followed."""
    with contextlib.suppress(FileNotFoundError, NotADirectoryError), os.scandir(top) as found:
        for entry in found:
            if entry.is_dir(follow_symlinks=False):
                if entry.name != "lost+found":
                    yield from file_sizes(Path(entry), f"{prefix}{entry.name}/")
            else:
                with contextlib.suppress(FileNotFoundError):
                    yield prefix + entry.name, entry.stat(follow_symlinks=False).st_size


@contextlib.contextmanager
def _draft(path: Path) -> Iterator[Path]:
    draft = Path(f"{path}.{uuid.uuid4().hex}.partial")
    draft.parent.mkdir(parents=True, exist_ok=True)
    try:
        yield draft
    finally:
        draft.unlink(missing_ok=True)
