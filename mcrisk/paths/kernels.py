"""The loops that touch every step of every path.

Each takes `drift` (state, step, asset), `scale` (state, asset) and `noise` (row, step, asset,
path), and returns (state, path). Paths are innermost so that the loop vectorises.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import LOG2_E, exp, exp2, exp2_in_range, phi
from mcrisk.numerics.jit import kernel
from mcrisk.numerics.lanes import in_every_lane, store, table
from mcrisk.paths.rows import Rows, along, load_of, on_path
from mcrisk.paths.strips import AnyStrips, at, by_path, count_strips, track_of


@kernel
def weighted_sum(
    drift: Array, scale: Array, noise: AnyStrips, weights: Array, reach: float
) -> Array:
    """The sum of weight x price. No noise is larger than `reach`."""
    (states, steps, assets), paths = drift.shape, noise.shape[-1]
    strips, slopes = count_strips(paths), scale * LOG2_E
    out, levels = table(states * strips), np.empty((states, assets, steps))
    # The usual case needs no clamp, and no product with the weight.
    usual, log_weights = np.ones((states, assets), np.bool_), np.log2(weights)
    for s in range(states):
        for a in range(assets):
            for t in range(steps):
                levels[s, a, t] = drift[s, t, a] * LOG2_E + log_weights[t, a]
                usual[s, a] &= abs(levels[s, a, t]) + abs(slopes[s, a]) * reach < 1000.0
    for strip in range(strips):
        for s in range(states):
            total = in_every_lane(0.0)
            for a in range(assets):
                track, slope = track_of(noise, strip, s, a), slopes[s, a]
                for t in range(steps if usual[s, a] else 0):
                    total = total + exp2_in_range(levels[s, a, t] + slope * at(noise, track, t))
                for t in range(0 if usual[s, a] else steps):
                    if weights[t, a] != 0.0:
                        power = drift[s, t, a] * LOG2_E + slope * at(noise, track, t)
                        total = total + weights[t, a] * exp2(power)
            store(out, s * strips + strip, total)
    return by_path(out, paths)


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
