"""Paths regrouped into strips of `LANES`, for kernels that carry a value from step to step.

Such a kernel takes a strip through every state before it turns to the next. The strip then stays
in the fastest cache, and what is carried stays in registers. The last strip is filled up with
copies of the last path.
"""

from typing import Any, NamedTuple

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import by_type, inlined, kernel
from mcrisk.numerics.lanes import LANES, Lanes, larger, load, table


class Strips(NamedTuple):
    """An array (row, step, asset, path), with one row for all the states or one for each."""

    numbers: Array
    """The table (strip x asset x row x step, lane)."""
    shape: tuple[int, ...]

    @classmethod
    def of(cls, rows: Array, steps: Array | None = None, assets: list[int] | None = None) -> Any:
        """The strips of some steps and assets, by default all."""
        count, length, width, paths = rows.shape
        steps = np.arange(length) if steps is None else steps
        chosen = np.arange(width) if assets is None else np.array(assets)
        numbers = _regrouped(np.ascontiguousarray(rows), steps, chosen)
        return cls(numbers, (count, len(steps), len(chosen), paths))


class BlendedStrips(NamedTuple):
    """A `Blend` whose terms are in strips."""

    terms: Strips
    picks: Array
    weights: Array
    floor: float
    shape: tuple[int, ...]


class Ratio(NamedTuple):
    """Noise whose loading on the reserved normal differs from path to path."""

    noise: BlendedStrips
    loading: BlendedStrips
    shape: tuple[int, ...]


AnyStrips = Strips | BlendedStrips


@inlined
def count_strips(paths: int) -> int:
    return (paths + LANES - 1) // LANES


@kernel
def _regrouped(rows: Array, steps: Array, assets: Array) -> Array:
    count, paths = len(rows), rows.shape[-1]
    shape = count_strips(paths), len(assets), count, len(steps)
    out = table(shape[0] * shape[1] * shape[2] * shape[3]).reshape(*shape, LANES)
    for a in range(len(assets)):
        for row in range(count):
            for t in range(len(steps)):
                own = rows[row, steps[t], assets[a]]
                for strip in range(paths // LANES):
                    for lane in range(LANES):
                        out[strip, a, row, t, lane] = own[strip * LANES + lane]
                for lane in range(LANES if paths % LANES else 0):
                    out[-1, a, row, t, lane] = own[min(paths // LANES * LANES + lane, paths - 1)]
    return out.reshape(-1, LANES)


def in_lanes(by_path: Array) -> Array:
    """An array (state, path) as a table (state x strip, lane)."""
    if spare := -by_path.shape[1] % LANES:
        by_path = np.hstack([by_path, by_path[:, -1:].repeat(spare, axis=1)])
    return np.ascontiguousarray(by_path).reshape(-1, LANES)


@inlined
def by_path(numbers: Array, paths: int) -> Array:
    """The inverse of `in_lanes`."""
    return np.ascontiguousarray(numbers.reshape(-1, count_strips(paths) * LANES)[:, :paths])


@inlined
def _start(strips: Any, strip: int, row: int, a: int) -> int:
    rows, steps, assets, _ = strips.shape
    return int(((strip * assets + a) * rows + min(row, rows - 1)) * steps)


def _track(strips: Any, strip: int, s: int, a: int) -> Any:
    return _start(strips, strip, s, a)


def _blended_track(strips: Any, strip: int, s: int, a: int) -> Any:
    terms, picks, weights, s = (
        strips.terms,
        strips.picks,
        strips.weights,
        min(s, strips.shape[0] - 1),
    )
    first, steps = _start(terms, strip, 0, a), strips.shape[1]
    x, y, z = picks[s, a, 0] * steps, picks[s, a, 1] * steps, picks[s, a, 2] * steps
    return first + x, first + y, first + z, weights[s, a, 0], weights[s, a, 1], weights[s, a, 2]


def _both_tracks(ratio: Any, strip: int, s: int, a: int) -> Any:
    return track_of(ratio.noise, strip, s, a), track_of(ratio.loading, strip, s, a)


track_of = by_type({Strips: _track, BlendedStrips: _blended_track, Ratio: _both_tracks})
"""In a kernel, what `at` and `line` need to read a strip of state s and asset a."""


def _stored(strips: Any, track: Any, t: int) -> Lanes:
    return load(strips.numbers, track + t)


def _blended(strips: Any, track: Any, t: int) -> Lanes:
    numbers, (x, y, z, u, v, w) = strips.terms.numbers, track
    value = u * load(numbers, x + t) + v * load(numbers, y + t) + w * load(numbers, z + t)
    return larger(strips.floor, value)


at = by_type({Strips: _stored, BlendedStrips: _blended})
"""In a kernel, the lanes of a track at step t."""


def _line(strips: Any, track: Any, t: int, offset: float, slope: float) -> Lanes:
    return offset + slope * at(strips, track, t)


def _ratio(ratio: Any, track: Any, t: int, offset: float, slope: float) -> Lanes:
    return (offset + slope * at(ratio.noise, track[0], t)) / at(ratio.loading, track[1], t)


line = by_type({Strips: _line, BlendedStrips: _line, Ratio: _ratio})
"""In a kernel, offset + slope x noise at step t, over any loading by path."""
