"""Put a run's P&L matrix together from layers, each later one painted over those before.

A finished run has its P&L only in that matrix, with the origin of each row. A run that extends or
repairs it takes from there each row whose origin is the same.
"""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from mcrisk.engine.layers import ChunksMissingError, Layer, Matrix, Position, StoredPnl, compact
from mcrisk.engine.plan import blocks
from mcrisk.engine.session import Session, Stage
from mcrisk.errors import RunError
from mcrisk.numerics import Array
from mcrisk.store.chunks import ArraySpec, even_length
from mcrisk.store.run import RunStore, commit_key
from mcrisk.store.store import fingerprint

_ROWS, _CELLS = 2**14, 2**21
_SECONDS_A_CELL = 1e-8
# The first pass finds what is missing. A twin of this attempt may remove more as it finishes.
_PASSES = 3
_ORIGINS = "origins"
# An odd number that mixes the origins of layers which share a row.
_MIX = np.uint64(0x9E3779B97F4A7C15)

_Missing = dict[int, Sequence[Position]]
"""By the number of a layer, the chunks that it must price again."""


def store_pnl(
    session: Session, store: RunStore, dimensions: Mapping[str, int], layers: Sequence[Layer]
) -> tuple[int, int]:
    """Write the array `pnl`, by scenario and then trade or book. Give its chunks on each axis."""
    count, width = dimensions.values()
    shape = even_length(count, _ROWS), even_length(width, _CELLS // min(count, _ROWS))
    store.require([ArraySpec("pnl", dimensions, shape)])
    picture = _Picture.of(store, count, layers)
    rows, columns = blocks(count, shape[0]), blocks(width, shape[1])
    seconds = _SECONDS_A_CELL * shape[0] * shape[1]
    left = [
        (commit_key("pnl", i, j), rows[i], columns[j])
        for i, j in product(range(len(rows)), range(len(columns)))
    ]
    for _ in range(_PASSES):
        pieces = [(chunk, seconds) for chunk in left]
        stage = Stage("storing P&L", _paint_chunk, picture, pieces, seconds * len(left))
        found = list(session.run(stage))
        left = [chunk for chunk, missing in zip(left, found, strict=True) if missing]
        if not left:
            distinct, of_row = np.unique(picture.origins, return_inverse=True)
            small = of_row.astype(np.min_scalar_type(len(distinct)))
            store.write_piece(_ORIGINS, "", {"distinct": distinct, "of_row": small})
            return len(rows), len(columns)
        for number, layer in enumerate(layers):
            positions = {position for missing in found for position in missing.get(number, ())}
            if positions and layer.price_again:
                layer.price_again(sorted(positions))
    raise RunError(f"{store} loses the P&L that is written to it; mend that and run again")


def row_sums(matrix: Matrix, count: int, columns: Array) -> Array:
    """The P&L of some columns together, in each of so many rows."""
    sums, columns = np.zeros(count), np.sort(columns)
    for rows in blocks(count, _ROWS):
        for part in blocks(len(columns), _CELLS // min(count, _ROWS)):
            sums[rows] += matrix.read(np.arange(count)[rows], columns[part]).sum(axis=1)
    return sums


@dataclass(frozen=True, eq=False)
class _Picture:
    """The layers of a matrix, and what is seen of each."""

    store: RunStore
    layers: Sequence[Layer]
    origins: Array
    lowest: Array
    """For each scenario, the first layer that no later one hides."""
    before: StoredPnl | None = None
    """The P&L of the result that this one succeeds."""
    unchanged: Array | None = None
    """Whether each scenario's row is the same there."""

    @classmethod
    def of(cls, store: RunStore, count: int, layers: Sequence[Layer]) -> "_Picture":
        origins, lowest = np.zeros(count, np.uint64), np.zeros(count, np.int16)
        for number, layer in enumerate(layers):
            if layer.columns is None:
                origins[layer.index], lowest[layer.index] = layer.origins, number
            else:
                origins[layer.index] = origins[layer.index] * _MIX + layer.origins
        portable = [replace(layer, price_again=None) for layer in layers]
        picture, before = cls(store, portable, origins, lowest), store.predecessor()
        if before is None or (kept := before.piece(_ORIGINS, "")) is None:
            return picture
        earlier, unchanged = kept["distinct"][kept["of_row"]][:count], np.zeros(count, bool)
        unchanged[: len(earlier)] = earlier == origins[: len(earlier)]
        return replace(picture, before=StoredPnl(before), unchanged=unchanged)

    def painted(self, rows: slice, columns: slice) -> tuple[Array, _Missing]:
        scenarios, own = np.arange(rows.start, rows.stop), np.arange(columns.start, columns.stop)
        # The canvas takes no memory until it is painted on, as one layer often covers it.
        canvas = np.broadcast_to(np.nan, (len(scenarios), len(own)))
        blank = np.ones(len(scenarios), bool)
        if self.before and self.unchanged is not None and (same := self.unchanged[rows]).any():
            # What is damaged there is priced again.
            with contextlib.suppress(RunError):
                canvas = canvas.copy()
                canvas[same] = self.before.read(scenarios[same], own)
                blank = ~same
        missing: _Missing = {}
        for number, layer in enumerate(self.layers):
            inside = np.arange(*np.searchsorted(layer.index, (rows.start, rows.stop)))
            seen = blank & (self.lowest[rows] <= number)
            inside = inside[seen[layer.index[inside] - rows.start]]
            sources = own if layer.columns is None else layer.columns[columns]
            if not len(inside) or not len(targets := np.flatnonzero(sources >= 0)):
                continue
            try:
                values = layer.matrix.read(inside, sources[targets])
            except ChunksMissingError as error:
                missing[number] = error.positions
                continue
            down = layer.index[inside] - rows.start
            whole = len(targets) == len(own)
            if values.shape == canvas.shape:
                canvas = values
                continue
            canvas = np.require(canvas, requirements=["C", "W"])
            canvas[compact(down) if whole else np.ix_(down, targets)] = values
        return canvas, missing


def _paint_chunk(picture: _Picture, chunk: tuple[str, slice, slice]) -> _Missing:
    (key, rows, columns), store = chunk, picture.store
    digest = fingerprint(picture.origins[rows], rows.start, columns.start, columns.stop)
    if store.committed(key, digest) is not None:
        return {}
    canvas, missing = picture.painted(rows, columns)
    if not missing:
        store.commit(key, digest, {"pnl": (rows, columns)}, {"pnl": canvas})
    return missing
