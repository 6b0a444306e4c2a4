"""Continuous observation: what a Brownian bridge does between two simulated points.

These are for one asset. A signed log price, or distance from a barrier, is `start` (state,) now
and `drift` (state, step) + `scale` (state,) x `noise` (row, step, 1, path) ahead. The first
step counts only if observation has `begun`.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import LOG2_E, exp, exp2_in_range, mills
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.numerics.lanes import Lanes, in_every_lane, larger, store, table
from mcrisk.paths.rows import Rows, along, load_of, on_path
from mcrisk.paths.strips import AnyStrips, at, by_path, count_strips, track_of

_LEAST_VARIANCE = 1e-200
# The distance from which a step starts that is not watched.
_FAR = 1e50


@inlined
def _touch_probability(before: Lanes, after: Lanes, variance: Lanes) -> Lanes:
    exponent = (
        -2.0 * LOG2_E * larger(0.0, before) * larger(0.0, after) / (variance + _LEAST_VARIANCE)
    )
    return exp2_in_range(larger(exponent, -300.0))


@inlined
def early_touch_probability(before: float, after: float, variance: float, share: float) -> float:
    """The probability of a touch within the first `share` of the step."""
    deviation = np.sqrt(variance * share * (1.0 - share) + _LEAST_VARIANCE)
    direct = (before * (1.0 - share) + after * share) / deviation
    mirrored = (before * (1.0 - share) - after * share) / deviation
    density = exp(-0.5 * direct * direct if abs(direct) < 20.0 else -200.0)
    below, back = mills(abs(direct)) * density, mills(abs(mirrored)) * density
    below = below if direct > 0.0 else 1.0 - below
    return below + (back if mirrored > 0.0 else _touch_probability(before, after, variance) - back)


@kernel
def survival(
    start: Array, drift: Array, scale: Array, noise: AnyStrips, variance: AnyStrips, begun: bool
) -> Array:
    """The probability that the distance stays positive."""
    _, steps, _, paths = noise.shape
    strips = count_strips(paths)
    out = table(len(start) * strips)
    for strip in range(strips):
        for s in range(len(start)):
            track, own, vol = (
                track_of(noise, strip, s, 0),
                track_of(variance, strip, s, 0),
                scale[s],
            )
            alive, before = in_every_lane(1.0), in_every_lane(start[s] if begun else _FAR)
            for t in range(steps):
                after = drift[s, t] + vol * at(noise, track, t)
                touch = _touch_probability(before, after, vol * vol * at(variance, own, t))
                alive, before = alive - alive * touch, after
            store(out, s * strips + strip, alive)
    return by_path(out, paths)


@kernel
def touch_bound(
    start: Array,
    drift: Array,
    scale: Array,
    noise: Rows,
    loading: Rows,
    reach: Rows,
    begun: bool,
) -> Array:
    """The value above which the reserved normal, signed like the distance, keeps that positive.

    `reach` is as in `maximum`, and so draws each step's extreme. A step is then free of a touch
    where 4 x before x after > scale^2 x reach, which is a quadratic in the normal.
    """
    _, steps, _, paths = noise.shape
    out, previous, spare = np.empty((len(start), paths)), np.empty(paths), np.empty((4, paths))
    for s in range(len(start)):
        bound, vol, level = out[s], scale[s], drift[s, 0]
        row, step = along(noise, s, 0, 0, spare[0]), along(reach, s, 0, 0, spare[1])
        loads = load_of(loading, s, 0, 0, spare[2])
        first = vol * vol / (4 * max(start[s], 1e-100)) if begun else 0.0
        for p in range(paths):
            inverse = _inverse(vol, on_path(loads, p))
            previous[p] = (level + vol * row[p]) * inverse
            bound[p] = first * inverse * step[p] - previous[p]
        for t in range(1, steps):
            row, step = along(noise, s, t, 0, spare[0]), along(reach, s, t, 0, spare[1])
            level, earlier, loads = drift[s, t], loads, load_of(loading, s, t, 0, spare[2 + t % 2])
            for p in range(paths):
                inverse = _inverse(vol, on_path(loads, p))
                spread = vol * vol * inverse * _inverse(vol, on_path(earlier, p))
                before, after = previous[p], (level + vol * row[p]) * inverse
                root = 0.5 * (np.sqrt((after - before) ** 2 + spread * step[p]) - before - after)
                bound[p] = root if root > bound[p] else bound[p]
                previous[p] = after
    return out


@inlined
def _inverse(vol: float, loading: float) -> float:
    return 1 / max(abs(vol) * loading, 1e-100)


@kernel
def discount_at_touch(
    start: Array,
    drift: Array,
    scale: Array,
    noise: Rows,
    variance: Rows,
    begun: bool,
    uniforms: Array,
    log_discount: Array,
) -> Array:
    """The expected discount factor at the first touch, and 0 for none.

    It is that of the step's end, plus the interest for an earlier touch. The interest is an
    integral over the step, which one uniform estimates without bias.
    """
    _, steps, _, paths = noise.shape
    out = np.zeros((len(start), paths))
    distance, alive, spare = np.empty(paths), np.empty(paths), np.empty((2, paths))
    for s in range(len(start)):
        total, vol = out[s], scale[s]
        distance[:] = start[s] if begun else _FAR
        alive[:] = 1.0
        for t in range(steps):
            row, step = along(noise, s, t, 0, spare[0]), along(variance, s, t, 0, spare[1])
            level, uniform = drift[s, t], uniforms[t]
            opening = log_discount[s, t - 1] if t else 0.0
            interest = opening - log_discount[s, t] if t or begun else 0.0
            closing = np.exp(log_discount[s, t])
            for p in range(paths):
                before, after, step_variance = (
                    distance[p],
                    level + vol * row[p],
                    vol * vol * step[p],
                )
                touch = _touch_probability(before, after, step_variance)
                early = early_touch_probability(before, after, step_variance, uniform[p])
                early *= interest * exp(opening - interest * uniform[p])
                total[p] += alive[p] * (closing * touch + early)
                alive[p] *= 1.0 - touch
                distance[p] = after
    return out


@kernel
def maximum(
    start: Array, drift: Array, scale: Array, noise: Rows, reach: Rows, begun: bool
) -> Array:
    """The path's maximum, drawn exactly; `reach` is -2 x step variance x log(uniform)."""
    _, steps, _, paths = noise.shape
    out = np.full((len(start), paths), -np.inf)
    previous, spare = np.empty(paths), np.empty((2, paths))
    for s in range(len(start)):
        best, vol = out[s], scale[s]
        previous[:] = start[s]
        for t in range(steps):
            row, step = along(noise, s, t, 0, spare[0]), along(reach, s, t, 0, spare[1])
            level, watched = drift[s, t], t > 0 or begun
            for p in range(paths):
                before, after = previous[p], level + vol * row[p]
                span = np.sqrt((after - before) ** 2 + vol * vol * step[p])
                top = 0.5 * (before + after + span) if watched else after
                best[p] = top if top > best[p] else best[p]
                previous[p] = after
    return out
