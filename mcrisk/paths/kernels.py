"""The loops that touch every step of every path.

Each takes `drift` (state, step, asset), `scale` (state, asset) and `noise` (row, step, asset,
path), and returns (state, path). Paths are innermost so that the loop vectorises. Steps go in
tiles, so that a tile of noise stays in cache while every state uses it.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import LOG2_E, exp, exp2, exp2_in_range, phi
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.paths.rows import Rows, along, load_of, on_path

_TILE_NUMBERS = 2**15


@inlined
def _tile(rows: int, paths: int) -> int:
    """The steps in a tile. Noise with a row for each state may be made from several terms."""
    return (_TILE_NUMBERS if rows == 1 else _TILE_NUMBERS // 4) // paths


@kernel
def weighted_sum(drift: Array, scale: Array, noise: Rows, weights: Array, reach: float) -> Array:
    """The sum of weight x price. No noise is larger than `reach`."""
    rows, steps, assets, paths = noise.shape
    out, spare = np.zeros((len(drift), paths)), np.empty(paths)
    tile, log_weights = max(1, _tile(rows, paths)), np.log2(np.abs(weights))
    for a in range(assets):
        for first in range(0, steps, tile):
            for s in range(len(drift)):
                total, slope = out[s], scale[s, a] * LOG2_E
                for t in range(first, min(first + tile, steps)):
                    weight, level = weights[t, a], drift[s, t, a] * LOG2_E
                    weighted, row = level + log_weights[t, a], along(noise, s, t, a, spare)
                    # The usual case needs no clamp, and no product with the weight.
                    if weight > 0.0 and abs(weighted) + abs(slope) * reach < 1000.0:
                        for p in range(paths):
                            total[p] += exp2_in_range(weighted + slope * row[p])
                    elif weight != 0.0:
                        for p in range(paths):
                            total[p] += weight * exp2(level + slope * row[p])
    return out


@kernel
def sum_and_slope(
    drift: Array, scale: Array, noise: Rows, weights: Array, loading: Rows, normal: Array
) -> tuple[Array, Array]:
    """The weighted sum where the reserved normal is `normal` (state, path), and its derivative."""
    _, steps, assets, paths = noise.shape
    totals, slopes = np.zeros((len(drift), paths)), np.zeros((len(drift), paths))
    spare = np.empty((2, paths))
    for s in range(len(drift)):
        total, slope, z = totals[s], slopes[s], normal[s]
        for t in range(steps):
            for a in range(assets):
                weight, level, vol = weights[t, a], drift[s, t, a], scale[s, a]
                row, loads = along(noise, s, t, a, spare[0]), load_of(loading, s, t, a, spare[1])
                for p in range(paths):
                    load = vol * on_path(loads, p)
                    term = weight * exp(level + vol * row[p] + load * z[p])
                    total[p] += term
                    slope[p] += term * load
    return totals, slopes


@kernel
def partial_sum(
    drift: Array,
    scale: Array,
    noise: Rows,
    weights: Array,
    loading: Rows,
    bound: Array,
    sign: float,
) -> Array:
    """The expected weighted sum over the reserved normals above (sign 1) or below `bound`."""
    _, steps, assets, paths = noise.shape
    out, spare = np.zeros((len(drift), paths)), np.empty((2, paths))
    for s in range(len(drift)):
        total, z = out[s], bound[s]
        for t in range(steps):
            for a in range(assets):
                weight, vol, centre = weights[t, a], scale[s, a], drift[s, t, a]
                row, loads = along(noise, s, t, a, spare[0]), load_of(loading, s, t, a, spare[1])
                for p in range(paths):
                    load = vol * on_path(loads, p)
                    level = centre + 0.5 * load * load
                    total[p] += weight * exp(level + vol * row[p]) * phi(sign * (load - z[p]))
    return out


@kernel
def option(centre: Array, scale: Array, noise: Rows, strike: Array, sign: float) -> Array:
    """max(sign (exp(centre + scale . noise) - strike), 0), where `noise` has one step."""
    _, _, assets, paths = noise.shape
    out, spare = np.empty((len(centre), paths)), np.empty(paths)
    for s in range(len(centre)):
        value = out[s]
        value[:] = centre[s]
        for a in range(assets):
            vol, row = scale[s, a], along(noise, s, 0, a, spare)
            for p in range(len(value)):
                value[p] += vol * row[p]
        level = strike[s]
        for p in range(len(value)):
            gain = sign * (exp(value[p]) - level)
            value[p] = 0.0 if gain < 0.0 else gain
    return out


@kernel
def growth_sums(scale: Array, noise: Rows, loading: Rows) -> Array:
    """The sum over paths of the mean of exp(scale x noise): (state, step, asset)."""
    _, steps, assets, paths = noise.shape
    out = np.empty((len(scale), steps, assets))
    terms, spare = np.empty(paths), np.empty((2, paths))
    for t in range(steps):
        for a in range(assets):
            for s in range(len(scale)):
                row, loads = along(noise, s, t, a, spare[0]), load_of(loading, s, t, a, spare[1])
                for p in range(paths):
                    vol, load = scale[s, a], on_path(loads, p)
                    terms[p] = exp(vol * (row[p] + 0.5 * vol * load * load))
                out[s, t, a] = terms.sum()
    return out
