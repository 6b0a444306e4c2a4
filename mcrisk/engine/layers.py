"""The layers of a run's P&L matrix. Each has the P&L of some trades in some scenarios."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import Protocol

import numpy as np

from mcrisk.errors import RunError
from mcrisk.numerics import Array
from mcrisk.store.run import RunStore, commit_key
from mcrisk.store.store import fingerprint

Position = tuple[int, int]
"""The numbers of a chunk's block of scenarios and of its block of trades."""


class Matrix(Protocol):
    """P&L that is stored or can be worked out. It travels to the workers."""

    def read(self, rows: Array, columns: Array) -> Array:
        """The values (row, column), which the caller may change. The `rows` are rising."""


@dataclass(frozen=True, eq=False)
class Layer:
    """A matrix, and where its rows and columns belong in the run's."""

    matrix: Matrix
    index: Array
    """The scenario in each of its rows, rising."""
    origins: Array
    """For each row, or for all, a number from `origin`. It must change whenever the row does."""
    columns: Array | None = None
    """For each column of the run, its column here, or -1. By default they are the same."""
    price_again: Callable[[Sequence[Position]], None] | None = None
    """It makes good the chunks that the matrix finds missing. It stays with the driver."""


def origin(*inputs: object) -> Array:
    """A 64-bit digest of what some P&L was computed from."""
    return np.array([int(fingerprint(*inputs)[:16], 16)], dtype=np.uint64)


class ChunksMissingError(Exception):
    """Some chunks of a revaluation are not in the store, and must be priced again."""

    def __init__(self, positions: Sequence[Position]) -> None:
        super().__init__(positions)
        self.positions = positions


@dataclass(frozen=True, eq=False)
class StoredChunks:
    """The P&L that a revaluation's tasks have left in the store."""

    store: RunStore
    name: str
    rows: int
    """The number of scenarios in a chunk."""
    columns: Array
    """For each block of trades, its first column and the one after its last. Blocks that have the
    same column, which is then a book, add up."""
    row_digests: Sequence[str]
    column_digests: Sequence[str]

    def key(self, position: Position) -> str:
        return f"{self.store.CHUNKS}/{self.name}/{position[0]}/{position[1]}"

    def digest(self, position: Position) -> str:
        return self.row_digests[position[0]] + self.column_digests[position[1]]

    def read(self, rows: Array, columns: Array) -> Array:
        """Raises ChunksMissingError, with all that it needs and cannot find."""
        first, last, missing = int(columns.min()), int(columns.max()) + 1, []
        found = np.zeros((len(rows), last - first))
        wanted = np.flatnonzero((self.columns[:, 0] < last) & (self.columns[:, 1] > first)).tolist()
        spans = np.clip(self.columns, first, last)

        def part(position: Position) -> Array | None:
            own = range(*spans[position[1]] - self.columns[position[1], 0])
            return self.store.piece_rows(self.key(position), self.digest(position), "pnl", own)

        for i in np.unique(rows // self.rows).tolist():
            here = slice(*np.searchsorted(rows, (i * self.rows, (i + 1) * self.rows)))
            own = compact(rows[here] - i * self.rows)
            # Local parts are read as they are needed, so that each takes the memory of the last.
            each = map if self.store.location.is_local else self.store.location.each
            parts = each(part, [(i, j) for j in wanted])
            for j, values in zip(wanted, parts, strict=True):
                if values is None:
                    missing.append((i, j))
                else:
                    found[here, slice(*spans[j] - first)] += values[:, own].T
        if missing:
            raise ChunksMissingError(missing)
        return found[:, compact(columns - first)]


@dataclass(frozen=True, eq=False)
class StoredPnl:
    """The array `pnl` of a finished run."""

    store: RunStore

    def read(self, rows: Array, columns: Array) -> Array:
        """Raises RunError if it is damaged there."""
        values = np.empty((len(rows), len(columns)))
        length, width = self.store.finished_spec("pnl").chunk_shape
        for i, j in product(*(np.unique(n).tolist() for n in (rows // length, columns // width))):
            data = self.store.committed(commit_key("pnl", i, j))
            down, across = (
                np.flatnonzero(rows // length == i),
                np.flatnonzero(columns // width == j),
            )
            if data is None:
                raise RunError(f"{self.store} is damaged, in pnl; run its job again to repair it")
            own = data["pnl"][compact(rows[down] % length)][:, compact(columns[across] % width)]
            values[compact(down), compact(across)] = own
        return values


def compact(index: Array) -> slice | Array:
    """The index as a slice if it can be, which NumPy takes without a copy."""
    whole = len(index) and (np.diff(index) == 1).all()
    return slice(int(index[0]), int(index[-1]) + 1) if whole else index
