"""The loops for a price that is watched between two barriers.

Those for continuous observation take their arguments as `bridge_kernels` does. Distances are from
the lower barrier, and `width` is that of the upper one.
"""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exp
from mcrisk.numerics.jit import inlined, kernel
from mcrisk.paths.bridge_kernels import early_touch_probability
from mcrisk.paths.rows import Rows, along

# Images further than so many deviations weigh under 1e-10.
_DEVIATIONS = 3.5


@inlined
def _image(product: float, variance: float) -> float:
    exponent = -2.0 * abs(product) / (variance + 1e-200)
    return exp(exponent if exponent > -200.0 else -200.0)


@inlined
def _reflections(variance: Array, width: float) -> int:
    """How often each barrier must be reflected in the other."""
    return int(_DEVIATIONS * np.sqrt(variance.max()) / width) + 1


@kernel
def _bridges_stay(before: Array, after: Array, variance: Array, width: float, out: Array) -> None:
    """The probability that each Brownian bridge stays in the corridor, by the method of images."""
    out[:] = 1.0
    for k in range(_reflections(variance, width)):
        near, far = k * width, (k + 1) * width
        for p in range(len(out)):
            a, b, v = before[p], after[p], variance[p]
            added = _image(far * (far + b - a), v) + _image(far * (far + a - b), v)
            out[p] += added - _image((near + a) * (near + b), v) - _image((far - a) * (far - b), v)
    for p in range(len(out)):
        inside = min(before[p], after[p]) > 0.0 and max(before[p], after[p]) < width
        out[p] = max(out[p], 0.0) if inside else 0.0


@kernel
def _add_early_exits(
    before: Array, after: Array, variance: Array, width: float, shares: Array, out: Array
) -> None:
    """Add the probability that each bridge leaves by the lower barrier within a share of the step.

    It is a signed sum over the images of the start. Each term is a bridge that must cross the
    barrier, from the image's distance on one side to the end's on the other.
    """
    count = _reflections(variance, width)
    for k in range(-count, count):
        sign, shift = 1.0 if k >= 0 else -1.0, 2 * k * width
        for p in range(len(out)):
            image, end, v = abs(before[p] + shift), abs(after[p]), variance[p]
            weight = _image(0.25 * ((image + end) ** 2 - (after[p] - before[p]) ** 2), v)
            out[p] += sign * weight * early_touch_probability(image, -end, v, shares[p])


@kernel
def continuous_exit(
    start: Array,
    drift: Array,
    scale: Array,
    noise: Rows,
    variance: Rows,
    begun: bool,
    width: float,
    uniforms: Array,
    log_discount: Array,
) -> tuple[Array, Array]:
    """The probability of staying inside, and the expected discount factor at the exit; or 0 for
    that, if `log_discount` is empty. The interest within a step is as in `bridge_kernels`."""
    _, steps, _, paths = noise.shape
    stays, paid = np.ones((len(start), paths)), np.zeros((len(start), paths))
    before, after, spare = np.empty(paths), np.empty(paths), np.empty((2, paths))
    passing, through, early = np.empty(paths), np.empty(paths), np.empty(paths)
    for s in range(len(start)):
        alive, total, vol = stays[s], paid[s], scale[s]
        before[:] = start[s]
        for t in range(steps):
            row, step = along(noise, s, t, 0, spare[0]), along(variance, s, t, 0, spare[1])
            level, watched = drift[s, t], t > 0 or begun
            for p in range(paths):
                after[p] = level + vol * row[p]
                passing[p] = vol * vol * step[p] if watched else 0.0
            _bridges_stay(before if watched else after, after, passing, width, through)
            if len(log_discount):
                opening = log_discount[s, t - 1] if t else 0.0
                interest = opening - log_discount[s, t] if watched else 0.0
                closing, uniform = np.exp(log_discount[s, t]), uniforms[t]
                early[:] = 0.0
                _add_early_exits(before, after, passing, width, uniform, early)
                _add_early_exits(width - before, width - after, passing, width, uniform, early)
                for p in range(paths):
                    earned = interest * early[p] * exp(opening - interest * uniform[p])
                    total[p] += alive[p] * (closing * (1.0 - through[p]) + earned)
            for p in range(paths):
                alive[p] *= through[p]
                before[p] = after[p]
    return stays, paid
