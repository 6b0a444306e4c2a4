"""Dupire's (1994) local variance, from a fitted surface whose vols may be scaled and shifted.

In Gatheral's (2006) form, with total implied variance w at log moneyness k,

    local variance = (dw/dt) / [(1 - k w' / 2w)^2 - w'^2 (1 / 4w + 1 / 16) + w'' / 2].

If every vol is multiplied by s, the bracket becomes A + B s^2 + C s^4. So one set of terms
serves every shock to the vols.
"""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np

from mcrisk.market.fitted_surface import FittedSurface
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import log
from mcrisk.numerics.jit import borrowing, inlined, kernel
from mcrisk.numerics.lanes import (
    LANES,
    Lanes,
    count_positive,
    larger,
    load,
    magnitude,
    smaller,
    store,
)

REACH = 6.0
"""The log moneyness beyond which the local vol is held flat."""

# Nodes of log moneyness are even within the core and geometric beyond, so they suit every expiry.
_CORE, _NODES_A_SIDE = 0.002, 220
_SPACING = float(np.arcsinh(REACH / _CORE)) / _NODES_A_SIDE
_TIMES = np.geomspace(1e-4, 101.0, 160)
# The bracket is the density over a lognormal one. It falls below this only at an arbitrage.
_LEAST_BRACKET = 0.01


@dataclass(frozen=True, eq=False)
class VarianceTable:
    """A surface's total variance and its two derivatives in log moneyness, on a grid."""

    times: Array
    values: Array
    """The three figures: (time, node, 3)."""

    @staticmethod
    def of(surface: FittedSurface) -> "VarianceTable":
        if surface not in _TABLES:
            _TABLES[surface] = _tabulated(surface)
        return _TABLES[surface]

    def terms(self, edges: Array, nodes: Array, shifts: Array | None = None) -> Array:
        """For `step_variance`, in the steps between `edges`: (step, node, 5).

        `nodes` (step or 1, node) are log moneyness. Under sticky strike, the surface is read
        `shifts` (edge,) further on.
        """
        nodes = np.clip(nodes, -REACH, REACH)
        if shifts is None:
            before = after = _places(nodes)
        else:
            before, after = (_places(nodes + end[:, None]) for end in (shifts[:-1], shifts[1:]))
        rows = np.interp(edges, self.times, np.arange(len(self.times)))
        middles = np.interp((edges[:-1] + edges[1:]) / 2, self.times, np.arange(len(self.times)))
        return _terms(self.values, rows, middles, nodes, before, after)

    def over(self, edges: Array) -> Array:
        """For `fill_variances`, in the steps between `edges`: (step, node, 5)."""
        times = np.append(edges, (edges[:-1] + edges[1:]) / 2)
        return _over(self.values, np.interp(times, self.times, np.arange(len(self.times))))

    def at_the_money(self, times: Array) -> Array:
        """The total variance at the forward."""
        return np.interp(times, self.times, self.values[:, _NODES_A_SIDE, 0])

    def negative_probability(self, scale: float, until: float) -> float:
        """The most probability that is negative at any time up to `until`, once all the vols are
        multiplied by `scale`. That is a butterfly arbitrage, which no local vol can match."""
        rows, k = (
            slice(1, int(np.searchsorted(self.times, until)) + 1),
            _log_moneyness(_NODES_A_SIDE),
        )
        w, slope, bend = np.moveaxis(scale**2 * self.values[rows], -1, 0)
        lognormal = np.exp(-((k + w / 2) ** 2) / (2 * w)) / np.sqrt(2 * np.pi * w)
        density = lognormal * sum(_bracket.py_func(k, w, slope, bend))  # type: ignore[attr-defined]
        return float((np.maximum(-density, 0.0) @ np.gradient(k)).max())


_TABLES: WeakKeyDictionary[FittedSurface, VarianceTable] = WeakKeyDictionary()


def _log_moneyness(nodes_a_side: int) -> Array:
    return _CORE * np.sinh(_SPACING * np.arange(-nodes_a_side, nodes_a_side + 1))


@kernel
def _places(log_moneyness: Array) -> Array:
    """Where these (row, node) lie among the nodes, as fractional indices."""
    out: Array = np.empty(log_moneyness.shape)
    for t in range(len(out)):
        for n in range(out.shape[1]):
            out[t, n] = _place(log_moneyness[t, n])
    return out


@inlined
def _place(log_moneyness: float) -> float:
    x = log_moneyness * (1 / _CORE)
    distance = min(log(abs(x) + np.sqrt(x * x + 1)) * (1 / _SPACING), _NODES_A_SIDE)
    return float(_NODES_A_SIDE + (distance if x > 0 else -distance))


def _tabulated(surface: FittedSurface) -> VarianceTable:
    times, k = np.union1d(_TIMES, surface.expiries), _log_moneyness(_NODES_A_SIDE + 1)
    w, gaps = surface.total_variance(k, times[:, None]), np.diff(k)
    slopes, span = np.diff(w) / gaps, gaps[:-1] + gaps[1:]
    slope = (slopes[:, :-1] * gaps[1:] + slopes[:, 1:] * gaps[:-1]) / span
    values = np.stack([w[:, 1:-1], slope, 2 * np.diff(slopes) / span], axis=-1)
    return VarianceTable(np.append(0.0, times), np.pad(values, [(1, 0), (0, 0), (0, 0)]))


@inlined
def _bracket(k: float, w: float, slope: float, bend: float) -> tuple[float, float, float]:
    lean = slope / w
    tilt = 1.0 - 0.5 * k * lean
    return tilt * tilt, 0.5 * bend - 0.25 * slope * lean, -0.0625 * slope * slope


@inlined
def _read(values: Array, row: float, place: float, figure: int) -> float:
    i, j = min(int(row), len(values) - 2), min(int(place), values.shape[1] - 2)
    early, late, share = values[i, j, figure], values[i + 1, j, figure], place - j
    early += share * (values[i, j + 1, figure] - early)
    late += share * (values[i + 1, j + 1, figure] - late)
    return early + (row - i) * (late - early)


@kernel
def _terms(
    values: Array, rows: Array, middles: Array, nodes: Array, before: Array, after: Array
) -> Array:
    out = np.empty((len(middles), nodes.shape[1], 5))
    for t in range(len(middles)):
        k, first, last = nodes[t % len(nodes)], before[t % len(before)], after[t % len(after)]
        for n in range(len(k)):
            row, place = middles[t], (first[n] + last[n]) / 2
            w = max(_read(values, row, place, 0), 1e-300)
            slope, bend = _read(values, row, place, 1), _read(values, row, place, 2)
            out[t, n, 0] = _read(values, rows[t], first[n], 0)
            out[t, n, 1] = _read(values, rows[t + 1], last[n], 0)
            out[t, n, 2], out[t, n, 3], out[t, n, 4] = _bracket(k[n], w, slope, bend)
    return out


@inlined
def step_variance(
    w0: Lanes, w1: Lanes, a: Lanes, b: Lanes, c: Lanes, square0: Lanes, square1: Lanes
) -> Lanes:
    """The local variance over one step, from its five terms and the squares of the factors on
    the implied vols at its start and its end."""
    square, rise = 0.5 * (square0 + square1), square1 * w1 - square0 * w0
    return larger(rise, 0.0) / larger(a + square * (b + square * c), _LEAST_BRACKET)


@kernel
def _over(values: Array, rows: Array) -> Array:
    """The total variance at each step's two ends, and the three figures in its middle. The `rows`
    are the places of the ends, and then of the middles."""
    steps = len(rows) // 2
    out = np.empty((steps, values.shape[1], 5))
    for t in range(steps):
        for figure in range(5):
            row = rows[t + figure if figure < 2 else steps + 1 + t]
            i, own = min(int(row), len(values) - 2), max(figure - 2, 0)
            for n in range(values.shape[1]):
                early = values[i, n, own]
                out[t, n, figure] = early + (row - i) * (values[i + 1, n, own] - early)
    return out


@borrowing
def fill_variances(k: Array, step: Array, squares: Array, shifts: Array, spare: Array) -> None:
    """Replace each log moneyness in `k` (node, lane) by the local variance over one step of a
    table's `over`. The `squares` and `shifts` (2, lane) are those at its two ends.

    The table is read in a loop of its own, so that the others vectorise. `spare` is 5 like `k`.
    """
    w0, w1, w, slope, bend = spare[0], spare[1], spare[2], spare[3], spare[4]
    for j in range(len(k)):
        store(k, j, smaller(REACH, larger(-REACH, load(k, j))))
    early, late = load(shifts, 0), load(shifts, 1)
    _fill_places(w, k, (early + late) * 0.5)
    first = last = w
    if count_positive(magnitude(early - late)):
        first, last = w0, w1
        _fill_places(first, k, early)
        _fill_places(last, k, late)
    for j in range(len(k)):
        for s in range(LANES):
            place, w0[j, s], w1[j, s] = w[j, s], _at(step, first[j, s], 0), _at(step, last[j, s], 1)
            w[j, s], slope[j, s], bend[j, s] = (
                _at(step, place, 2),
                _at(step, place, 3),
                _at(step, place, 4),
            )
    before, after = load(squares, 0), load(squares, 1)
    for j in range(len(k)):
        a, b, c = _bracket(load(k, j), larger(1e-300, load(w, j)), load(slope, j), load(bend, j))
        store(k, j, step_variance(load(w0, j), load(w1, j), a, b, c, before, after))


@inlined
def _fill_places(out: Array, k: Array, shift: Lanes) -> None:
    for j in range(len(k)):
        store(out, j, load(k, j) + shift)
    for n in range(out.size):
        out.flat[n] = _place(out.flat[n])


@inlined
def _at(step: Array, place: float, figure: int) -> float:
    j = min(int(place), len(step) - 2)
    own, above = step[np.uintp(j), figure], step[np.uintp(j + 1), figure]  # with no test of sign
    return float(own + (place - j) * (above - own))
