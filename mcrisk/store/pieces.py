"""Work in progress: a few arrays in one file, which is its own commit.

The file has a line of JSON that describes the arrays, their bytes, and a CRC-32C of both.
"""

import contextlib
import json
import math
from collections.abc import Mapping

import google_crc32c
import numpy as np

from mcrisk.numerics import Array
from mcrisk.store.chunks import checksummed
from mcrisk.store.files import Location
from mcrisk.store.rows import byte_ranges

SUFFIX = ".piece"
# The CRC-32C of any bytes that end with their own.
_INTACT = 0x48674BC7
_LONGEST_HEADER, _LARGEST_BYTES = 1024, 2**32


def write_piece(file: Location, input_digest: str, arrays: Mapping[str, Array]) -> None:
    """Store numeric arrays, with a digest of what they were computed from."""
    shapes = {name: (array.dtype.str, array.shape) for name, array in arrays.items()}
    header = json.dumps({"basis": input_digest, "arrays": shapes})
    aligned = f"{header}{' ' * (-(len(header) + 1) % 8)}\n".encode()
    file.write(*checksummed(aligned, *arrays.values()))


def read_piece(file: Location, input_digest: str) -> dict[str, Array] | None:
    """The arrays, read-only, if they are whole and were computed from `input_digest`."""
    content = file.read()
    if not content or google_crc32c.value(content) != _INTACT:
        return None
    offset, arrays = content.find(b"\n") + 1, {}
    header = json.loads(content[:offset] or "{}")
    if header.get("basis") != input_digest:
        return None
    for name, (dtype, shape) in header["arrays"].items():
        arrays[name] = np.frombuffer(content, dtype, math.prod(shape), offset).reshape(shape)
        offset += arrays[name].nbytes
    return arrays


def with_row_checksums(name: str, matrix: Array) -> dict[str, Array]:
    """The arrays to put in a piece, so that `read_rows` can take part of a matrix of floats."""
    rows = np.ascontiguousarray(matrix, dtype="<f8")
    return {name: rows, f"{name} checksums": _row_checksums(rows)}


def read_rows(file: Location, input_digest: str, name: str, rows: range) -> Array | None:
    """Some rows of such a matrix, if they are whole and were computed from `input_digest`."""
    line = byte_ranges(file, [[0, _LONGEST_HEADER]])[0].partition(b"\n")[0]
    with contextlib.suppress(ValueError, KeyError, TypeError, SyntaxError):
        header, offset, spans = json.loads(line), len(line) + 1, {}
        for each, (dtype, (length, *others)) in header["arrays"].items():
            size = np.dtype(dtype).itemsize * math.prod(others)
            spans[each] = [offset + size * rows.start, offset + size * rows.stop]
            offset += size * length
        if header["basis"] == input_digest and offset < _LARGEST_BYTES:
            content, checksums = byte_ranges(file, [spans[name], spans[f"{name} checksums"]])
            found = np.frombuffer(content, "<f8").reshape(len(rows), -1)
            return found if _row_checksums(found).tobytes() == checksums else None
    return None


def _row_checksums(rows: Array) -> Array:
    return np.array([google_crc32c.value(row) for row in rows.view(np.uint8)], dtype="<u4")


def condensed(by_replicate: Array) -> dict[str, Array]:
    """An array (scenario, replicate), with one number for a row whose replicates are all equal,
    as they are in screening and where nothing is simulated."""
    bits = np.ascontiguousarray(by_replicate).view(np.uint64)
    varies = (bits != bits[:, :1]).any(axis=1)
    return {"first": by_replicate[:, 0], "others": by_replicate[varies, 1:], "varies": varies}


def expanded(arrays: Mapping[str, Array]) -> Array:
    """The array that `condensed` was given."""
    by_replicate = np.repeat(arrays["first"][:, None], 1 + arrays["others"].shape[1], axis=1)
    by_replicate[arrays["varies"], 1:] = arrays["others"]
    return by_replicate
