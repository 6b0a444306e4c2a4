"""Dupire's (1994) local vol, with a step of weak order 2.

A step moves the log of price over forward by a + b Z + c Z^2. The coefficients depend on where
it starts, and are tabulated: c gives the skewness of Milstein's scheme, and a and b give the mean
local variance along the step and keep the price a martingale.
"""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from mcrisk.market.dupire import VarianceTable, step_variance
from mcrisk.market.fitted_surface import FittedSurface
from mcrisk.models.equity.model import EquityModel, Evolution, Process, VolShock
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import log
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import (
    Lanes,
    between_rows,
    in_every_lane,
    larger,
    load,
    magnitude,
    smaller,
    store,
    table,
)
from mcrisk.numerics.recent import RecentArrays
from mcrisk.paths.strips import in_lanes

# Nodes are even in k / (|k| + width), for a width of so many standard deviations at the money.
_WIDTH, _NODES_A_SIDE, _EDGE = 3.0, 48, 0.96
_WARPED = np.linspace(-_EDGE, _EDGE, 2 * _NODES_A_SIDE + 1)
_UNWARPED = _WARPED / (1 - np.abs(_WARPED))
_RECENT = RecentArrays(2**22, largest=2**21)


class LocalVol(EquityModel):
    """It has no parameters: the fitted surface gives the vol at each time and price."""


@dataclass(frozen=True)
class Dupire(Process):
    """The diffusion that gives every European the price that it has on a surface."""

    discretised: ClassVar[bool] = True
    has_term_structure: ClassVar[bool] = True
    scales_exactly: ClassVar[bool] = False

    surface: FittedSurface

    @property
    def neutral_shift(self) -> None:
        return None

    def required_times(self, until: float) -> Array:
        """The local vol can jump at each quoted expiry."""
        return self.surface.expiries[self.surface.expiries < until]

    def total_variance(self, times: Array, vol_scale: Array) -> Array:
        return vol_scale**2 * self.surface.total_variance(np.zeros(1), times)

    def evolve(self, times: Array, normals: Array, shock: VolShock) -> Evolution:
        plain = shock.scales is None and shock.shifts is None
        key = self, times.tobytes(), shock.scale
        if (steps := _RECENT.get(key) if plain else None) is None:
            steps = self._steps(times, shock)
        evolved = _evolve(_RECENT.keep(key, steps) if plain else steps, in_lanes(normals[0]))
        return Evolution(*(each.reshape(len(times), -1)[:, : normals.shape[2]] for each in evolved))

    def _steps(self, times: Array, shock: VolShock) -> Array:
        """The coefficients (step, node, 4): a, b, c, and the width of that step's nodes."""
        edges, variances = np.append(0.0, times), VarianceTable.of(self.surface)
        scales = np.full(len(edges), shock.scale) if shock.scales is None else shock.scales
        # Near today's vols the nodes stay where they are, so that their terms are read only once.
        spread = float(np.clip(1.0, shock.scale / 1.6, shock.scale / 0.6))
        widths = _WIDTH * np.sqrt(spread**2 * variances.at_the_money(times) + 1e-30)
        nodes, key = np.outer(widths, _UNWARPED), (self, times.tobytes(), "terms", spread)
        if shock.shifts is not None:
            return _coefficients(
                variances.terms(edges, nodes, shock.shifts), scales**2, nodes, widths
            )
        if (terms := _RECENT.get(key)) is None:
            terms = _RECENT.keep(key, variances.terms(edges, nodes))
        return _coefficients(terms, scales**2, nodes, widths)


@inlined
def _place(k: Lanes, width: float) -> Lanes:
    """Where a log moneyness lies among a step's nodes, as a fractional index."""
    place = k / (magnitude(k) + width) * (_NODES_A_SIDE / _EDGE) + _NODES_A_SIDE
    return smaller(larger(place, 0.0), 2 * _NODES_A_SIDE - 1e-9)


@inlined
def _between(values: Array, place: float) -> float:
    node = int(place)
    return values[node] + (place - node) * (values[node + 1] - values[node])


@inlined
def _sharpen(values: Array, spare: Array) -> None:
    """Take off what reading between the nodes by straight lines will add, on average."""
    spare[:] = values
    for n in range(1, len(values) - 1):
        bend = spare[n - 1] - 2 * spare[n] + spare[n + 1]
        values[n] = max(spare[n] - bend / 9, spare[n] / 2)


@kernel
def _coefficients(terms: Array, squares: Array, nodes: Array, widths: Array) -> Array:
    steps, count = nodes.shape
    out, local, near = np.empty((steps, count, 4)), np.empty(count), np.empty((3, count))
    reach, (low, level, high) = np.empty(count), (near[0], near[1], near[2])
    for t in range(steps):
        own, width, before, after = terms[t], widths[t], squares[t], squares[t + 1]
        for n in range(count):
            w0, w1 = own[n, 0], own[n, 1]
            local[n] = step_variance(w0, w1, own[n, 2], own[n, 3], own[n, 4], before, after)
        _sharpen(local, reach)
        # Three points of Gauss and Hermite stand for the price in the middle of the step.
        for n in range(count):
            reach[n] = np.sqrt(1.5 * local[n]) + 1e-150
        for i in range(3):
            for n in range(count):
                near[i, n] = _place(nodes[t, n] - local[n] / 4 + (i - 1) * reach[n], width)
            for n in range(count):
                near[i, n] = _between(local, near[i, n])
        for n in range(count):
            variance = (low[n] + 4 * level[n] + high[n]) / 6
            # A larger c would fold the normal back on itself.
            most = min(0.25 * np.sqrt(variance), 0.2)
            room = 1 - 2 * min(max((high[n] - low[n]) / (8 * reach[n]), -most), most)
            logged = log(room)
            b = np.sqrt(max(room * (variance + (1 - room + logged)), 0.0))
            low[n], level[n], high[n] = 0.5 * (logged - b * b / room), b, (1 - room) / 2
        for n in range(count):
            out[t, n, 0], out[t, n, 1], out[t, n, 2], out[t, n, 3] = (
                low[n],
                level[n],
                high[n],
                width,
            )
    return out


@kernel
def _evolve(coefficients: Array, normals: Array) -> tuple[Array, Array]:
    """The `normals` are a table (step x strip, lane), and so are the results."""
    steps = len(coefficients)
    growth, variance, strips = table(len(normals)), table(len(normals)), len(normals) // steps
    places = table(strips)
    places[:] = _NODES_A_SIDE
    for t in range(steps):
        own, first = coefficients[t], t * strips
        for strip in range(strips if t else 0):  # a loop of its own, so that no load waits for it
            store(places, strip, _place(load(growth, first - strips + strip), own[0, 3]))
        for row in range(first, first + strips):
            before, z = load(growth, row - strips) if t else in_every_lane(0.0), load(normals, row)
            a, b, c, _ = between_rows(own, load(places, row - first))
            vol = b + c * z
            store(growth, row, before + a + vol * z)
            store(variance, row, vol * vol)
    return growth, variance
