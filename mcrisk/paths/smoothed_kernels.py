"""Options on paths that leave one normal to be integrated out.

The arguments are those of `kernels`. On a thousand paths, NumPy would take longer over the steps
between those kernels than they do.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.black import LEAST_STD_DEV
from mcrisk.numerics.elementary import exp, log, phi
from mcrisk.numerics.jit import kernel
from mcrisk.paths.kernels import partial_sum, sum_and_slope
from mcrisk.paths.rows import Rows, along

# A normal never gets this far, so a root beyond it need not be found.
_FAR = 12.0


@kernel
def sum_option(
    drift: Array,
    scale: Array,
    noise: Rows,
    weights: Array,
    loading: Rows,
    strike: Array,
    sign: float,
) -> Array:
    """The expected payment of a call or put on the weighted sum. `strike` is (state, path)."""
    bound = _normal_that_reaches(drift, scale, noise, weights, loading, strike)
    out = partial_sum(drift, scale, noise, weights, loading, bound, sign)
    for s in range(len(out)):
        value, normal, level = out[s], bound[s], strike[s]
        for p in range(len(value)):
            gain = sign * (value[p] - level[p] * phi(-sign * normal[p]))
            value[p] = 0.0 if gain < 0.0 else gain
    return out


@kernel
def _normal_that_reaches(
    drift: Array, scale: Array, noise: Rows, weights: Array, loading: Rows, target: Array
) -> Array:
    """Newton's method on the log of the sum, which is convex and nearly straight."""
    normals, log_targets = np.zeros(target.shape), np.empty(target.shape)
    for s in range(len(target)):
        for p in range(target.shape[1]):
            log_targets[s, p] = log(max(target[s, p], 1e-300))
    for _ in range(50):
        totals, slopes = sum_and_slope(drift, scale, noise, weights, loading, normals)
        unsettled = 0
        for s in range(len(normals)):
            normal, sums, rises, aim = normals[s], totals[s], slopes[s], log_targets[s]
            for p in range(len(normal)):
                total = min(max(sums[p], 1e-300), 1e300)
                step = (aim[p] - log(total)) * total / max(rises[p], 1e-30 * total + 1e-305)
                moved = min(max(normal[p] + step, -_FAR), _FAR)
                # The error left is about this squared, and the price's about that squared.
                unsettled += abs(moved - normal[p]) >= 0.01
                normal[p] = moved
        if not unsettled:
            break
    return np.where(target > 0, normals, -np.inf)


@kernel
def lognormal_option(
    centre: Array, scale: Array, noise: Rows, std_dev: Array, strike: Array, sign: float
) -> Array:
    """Black's formula for exp(centre + scale . noise), where `noise` has one step, and the log
    still has a `std_dev` (state,)."""
    _, _, assets, paths = noise.shape
    out, spare, both = np.empty((len(centre), paths)), np.empty(paths), np.empty(2 * paths)
    upper, lower = both[:paths], both[paths:]
    for s in range(len(centre)):
        value, level, own = out[s], strike[s], max(std_dev[s], LEAST_STD_DEV)
        value[:] = centre[s] + 0.5 * own * own
        for a in range(assets):
            vol, row = scale[s, a], along(noise, s, 0, a, spare)
            for p in range(paths):
                value[p] += vol * row[p]
        log_strike = np.log(max(level, 0.0))
        for p in range(paths):
            upper[p] = sign * ((value[p] - log_strike) / own + 0.5 * own)
            lower[p] = upper[p] - sign * own
        for p in range(len(both)):
            both[p] = phi(both[p])
        for p in range(paths):
            value[p] = sign * (exp(value[p]) * upper[p] - level * lower[p])
    return out
