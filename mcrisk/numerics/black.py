"""Black's (1976) formula, the expectation behind every option on a lognormal quantity."""

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.elementary import log, normal_cdf, phi
from mcrisk.numerics.jit import kernel

# Stands in for a standard deviation of 0, which gives the same limit without a 0 / 0.
LEAST_STD_DEV = 1e-150
_FARTHEST = 1e300


def black(sign: int, forward: Array, strike: Array | float, std_dev: Array | float) -> Array:
    """E[max(sign (X - strike), 0)] for lognormal X with mean `forward` and log sd `std_dev`."""
    std_dev = np.maximum(std_dev, LEAST_STD_DEV)
    upper = sign * (log_ratio(forward, strike) / std_dev + 0.5 * std_dev)
    return sign * (forward * normal_cdf(upper) - strike * normal_cdf(upper - sign * std_dev))


@kernel
def discounted_black(
    sign: int, discount: Array, forward: Array, strike: float, std_dev: Array
) -> Array:
    """The same times a discount factor, for one strike in each of some states."""
    count = len(forward)
    out, both = np.empty(count), np.empty(2 * count)
    upper, lower = both[:count], both[count:]
    # One loop would need more registers than there are, and take half as long again.
    for s in range(count):
        own = LEAST_STD_DEV if std_dev[s] < LEAST_STD_DEV else std_dev[s]
        ratio = min(max(forward[s] / strike, 1 / _FARTHEST), _FARTHEST)
        upper[s] = sign * (log(ratio) / own + 0.5 * own)
        lower[s] = upper[s] - sign * own
    for s in range(len(both)):
        both[s] = phi(both[s])
    for s in range(count):
        out[s] = discount[s] * sign * (forward[s] * upper[s] - strike * lower[s])
    return out


def log_ratio(level: Array | float, strike: Array | float) -> Array:
    """log(level / strike), which is infinite for a strike of 0 or less."""
    with np.errstate(divide="ignore"):
        return np.log(level) - np.log(np.maximum(strike, 0.0))
