"""Nodes that crowd around some prices, and reading between them."""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exp, log
from mcrisk.numerics.jit import borrowing, inlined, kernel


@kernel
def crowded(anchors: Array, places: Array, centres: Array, widths: Array) -> Array:
    """Prices (state, node) whose logs are the `anchors` (state, anchor) at the nodes `places`.

    Between those they are even in the sum of arsinh((log price - centre) / width), over the
    `centres` and `widths` (state, centre).
    """
    anchors, centres, widths = anchors.T.copy(), centres.T.copy(), widths.T.copy()
    out, work = np.empty((places[-1] + 1, anchors.shape[1])), np.empty((8, anchors.shape[1]))
    x, low, high, first = work[0], work[1], work[2], work[3]
    last, reached, density, miss = work[4], work[5], work[6], work[7]
    for i in range(len(places) - 1):
        x[:] = out[places[i]] = anchors[i]
        _clock(last, density, anchors[i + 1], centres, widths)
        _clock(first, density, x, centres, widths)
        cells = places[i + 1] - places[i]
        gap = (last - first) / cells
        for j in range(1, cells):
            for s in range(len(x)):
                low[s], high[s], miss[s] = x[s], anchors[i + 1, s], -gap[s]
            while _newton(x, low, high, miss, density, gap):
                _clock(reached, density, x, centres, widths)
                for s in range(len(x)):
                    miss[s] = reached[s] - first[s] - j * gap[s]
            for s in range(len(x)):
                out[places[i] + j, s] = x[s] - miss[s] / density[s]
    out[-1] = anchors[-1]
    prices = out.reshape(-1)
    for i in range(len(prices)):
        prices[i] = exp(prices[i])
    return out.T


@borrowing
def _newton(x: Array, low: Array, high: Array, miss: Array, density: Array, gap: Array) -> int:
    """Take one of Newton's steps, in a bracket, and say in how many states. One that is near
    enough stays where it is, so it cannot tell how long the others take."""
    moved = 0
    for s in range(len(x)):
        own = x[s]
        below, above = own if miss[s] < 0 else low[s], high[s] if miss[s] < 0 else own
        moves = (abs(miss[s]) > 1e-7 * gap[s]) & (above - below > 1e-14)
        guess = own - miss[s] / density[s]
        guess = guess if (below < guess) & (guess < above) else (below + above) / 2
        x[s], low[s], high[s] = guess if moves else own, below, above
        moved += moves
    return moved


@borrowing
def _clock(total: Array, slope: Array, x: Array, centres: Array, widths: Array) -> None:
    """Fill in that sum and its slope at `x`, each (state,), from arrays (centre, state)."""
    for s in range(len(x)):
        total[s], slope[s] = 1.0, 0.0
    for c in range(len(centres)):
        for s in range(len(x)):
            distance, width = x[s] - centres[c, s], widths[c, s]
            length = np.sqrt(distance * distance + width * width)
            far = length + abs(distance)
            total[s] *= (far if distance > 0 else width) / (width if distance > 0 else far)
            slope[s] += 1 / length
    for s in range(len(x)):
        total[s] = log(total[s])


@kernel
def read(
    out: Array, value: Array, prices: Array, wanted: Array, lanes: int, first: int, last: int
) -> None:
    """Fill in a `value` (row, node, lane) at the rising prices `wanted` (node, lane), by the cubic
    through the four nearest nodes from `first` to `last`. Beyond those it is that at the end."""
    for s in range(lanes):
        above = first
        for j in range(len(wanted)):
            price = min(max(wanted[j, s], prices[first, s]), prices[last, s])
            while prices[above, s] < price:
                above += 1
            i = min(max(above - 2, first), last - 3)
            a, b = price - prices[i, s], price - prices[i + 1, s]
            c, d = price - prices[i + 2, s], price - prices[i + 3, s]
            w0, w1 = _weight(a, b, c, d), _weight(b, c, d, a)
            w2, w3 = _weight(c, d, a, b), _weight(d, a, b, c)
            for k in range(len(value)):
                lower = w0 * value[k, i, s] + w1 * value[k, i + 1, s]
                out[k, j, s] = lower + w2 * value[k, i + 2, s] + w3 * value[k, i + 3, s]


@inlined
def _weight(own: float, a: float, b: float, c: float) -> float:
    """Lagrange's, of a node at the distance `own`, beside three at the others."""
    return a * b * c / ((a - own) * (b - own) * (c - own))
