"""Arrays of paths (row, step, asset, path) in a batch of states, written out or not.

There is one row for all the states, or one for each. The kernels put the rows of a `Blend` together
a step at a time, so that they never leave the fastest cache.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import by_type, kernel

TERMS = 3


class Blend(NamedTuple):
    """Each state's paths of an asset are a weighted sum of three terms, and at least `floor`."""

    terms: Array
    """(term, step, asset, path)"""
    picks: Array
    """The terms that each state takes: (state, asset, 3)."""
    weights: Array
    """(state, asset, 3)"""
    floor: float
    shape: tuple[int, ...]
    """That of the array that it stands for."""

    @classmethod
    def of(cls, terms: Array, picks: Array, weights: Array, floor: float = -np.inf) -> "Blend":
        terms, picks, weights = map(np.ascontiguousarray, (terms, picks, weights))
        return cls(terms, picks, weights, floor, (len(picks), *terms.shape[1:]))

    @classmethod
    def of_rows(cls, rows: Array, floor: float = -np.inf) -> "Blend":
        """The blend in which each state takes its own row."""
        picks = np.zeros((len(rows), rows.shape[2], TERMS), np.int64)
        picks += np.arange(len(rows))[:, None, None]
        return cls.of(rows, picks, np.broadcast_to(np.eye(TERMS)[0], picks.shape), floor)


Rows = Array | Blend


def mapped(rows: Rows, linear: Callable[[Array], Array]) -> Rows:
    """The rows under a linear map of their steps."""
    if not isinstance(rows, Blend):
        return np.ascontiguousarray(linear(rows))
    return Blend.of(linear(rows.terms), rows.picks, rows.weights, rows.floor)


def of_states(rows: Rows, states: slice) -> Rows:
    if not isinstance(rows, Blend):
        return rows[states]
    return Blend.of(rows.terms, rows.picks[states], rows.weights[states], rows.floor)


def picked(array: Array, steps: Array | None, assets: list[int] | None = None) -> Array:
    """Some steps and assets of an array (row, step, asset, ...), copied only if it has others."""
    if steps is not None and len(steps) < array.shape[1]:
        array = array.take(steps, axis=1)
    if assets is not None and assets != list(range(array.shape[2])):
        array = array.take(assets, axis=2)
    return np.ascontiguousarray(array)


def column(rows: Rows, step: int, asset: int) -> Array:
    """One step of one asset: (row, path)."""
    return _column(rows, step, asset) if isinstance(rows, Blend) else rows[:, step, asset]


def written_out(rows: Rows) -> Array:
    return _written_out(rows) if isinstance(rows, Blend) else rows


def _stored(rows: Array, s: int, t: int, a: int, spare: Array) -> Array:
    return rows[min(s, len(rows) - 1), t, a]


def _blended(rows: Blend, s: int, t: int, a: int, spare: Array) -> Array:
    terms, picks, floor, s = rows.terms, rows.picks, rows.floor, min(s, rows.shape[0] - 1)
    x, y, z = terms[picks[s, a, 0], t, a], terms[picks[s, a, 1], t, a], terms[picks[s, a, 2], t, a]
    u, v, w = rows.weights[s, a, 0], rows.weights[s, a, 1], rows.weights[s, a, 2]
    for p in range(len(spare)):
        value = u * x[p] + v * y[p] + w * z[p]
        spare[p] = floor if value < floor else value
    return spare


along = by_type({np.ndarray: _stored, Blend: _blended})
"""In a kernel, the paths of state s, step t and asset a. They may be written into `spare`."""


def _load(rows: Array, s: int, t: int, a: int, spare: Array) -> float:
    return float(rows[min(s, len(rows) - 1), t, a])


load_of = by_type({np.ndarray: _load, Blend: _blended})
"""In a kernel, a loading: one number for all paths, or a row. `on_path` reads either."""


def _same(value: Any, p: int) -> Any:
    return value


def _own(value: Any, p: int) -> Any:
    return value[p]


on_path = by_type({float: _same, np.ndarray: _own})


@kernel
def _column(rows: Blend, step: int, asset: int) -> Array:
    out = np.empty((rows.shape[0], rows.shape[-1]))
    for s in range(len(out)):
        along(rows, s, step, asset, out[s])
    return out


@kernel
def _written_out(rows: Blend) -> Array:
    out = np.empty(rows.shape)
    for t in range(out.shape[1]):
        for a in range(out.shape[2]):
            for s in range(len(out)):
                along(rows, s, t, a, out[s, t, a])
    return out
