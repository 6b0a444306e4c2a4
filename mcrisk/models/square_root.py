"""Andersen's (2008) quadratic-exponential step for a square-root process.

It draws Heston's variance and the short rate of Cox, Ingersoll and Ross. The next value has the
process's exact `mean` and variance; `ratio` is that variance over the square of the mean.

Each law gives that value and the log of E[exp(`tilt` x value)]. The log is NaN, which fails the
run, where that mean is infinite.
"""

import numpy as np

from mcrisk.numerics.elementary import log, phi
from mcrisk.numerics.jit import inlined

# Above this ratio the law is an exponential with a mass at 0, and below it a squared normal.
SWITCH = 1.5


@inlined
def quadratic_step(mean: float, ratio: float, normal: float, tilt: float) -> tuple[float, float]:
    """The law (b + a Z)^2. It gives nonsense, and no error, for a ratio above `SWITCH`."""
    root = np.sqrt(max(1.0 - 0.5 * ratio, 0.0))
    centre, spread = mean * root, mean * 0.5 * ratio / (1.0 + root)
    room = 1.0 - 2.0 * tilt * spread
    moment = tilt * centre / room - 0.5 * log(room)
    value = centre + normal * (2.0 * np.sqrt(centre * spread) + spread * normal)
    return max(value, 0.0), moment if room > 0 else np.nan


@inlined
def exponential_step(mean: float, ratio: float, normal: float, tilt: float) -> tuple[float, float]:
    """The exponential law with a mass at 0."""
    positive = 2 / (ratio + 1)
    rate = positive / mean
    value = log(max(positive / (phi(-normal) + 1e-300), 1.0)) / rate
    moment = log(1 + positive * tilt / (rate - tilt))
    return value, moment if rate > tilt else np.nan


@inlined
def next_value(mean: float, ratio: float, normal: float) -> float:
    """The value after the step. Both laws are computed and one is kept, so that loops vectorise."""
    near_zero = exponential_step(mean, ratio, normal, 0.0)[0]
    usual = quadratic_step(mean, ratio, normal, 0.0)[0]
    return usual if ratio <= SWITCH else near_zero
