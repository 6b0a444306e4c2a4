"""Heston's simulation and Fourier integral. The parameters are v0, kappa, theta, xi, rho."""

import numpy as np

from mcrisk.models.square_root import SWITCH, exponential_step, quadratic_step
from mcrisk.numerics import Array, complex_functions
from mcrisk.numerics.complex_functions import inverse
from mcrisk.numerics.jit import inlined, kernel

_MOST_PANELS, _PANELS_A_PASS = 100_000, 2


@kernel
def evolve(steps: Array, normals: Array, parameters: Array) -> tuple[Array, Array, Array]:
    """Andersen's (2008) quadratic-exponential scheme, with its martingale correction."""
    v0, kappa, theta, xi, rho = parameters
    paths, apart = normals.shape[2], np.sqrt(1 - rho * rho)
    growth, level = np.empty((len(steps) + 1, paths)), np.empty((len(steps) + 1, paths))
    variance, growth[0], level[0] = np.empty((len(steps), paths)), 0.0, v0
    drawn, log_mean, near_zero = np.empty(paths), np.empty(paths), np.empty(paths, np.uint32)
    means, ratios, shocks = np.empty(paths), np.empty(paths), np.empty(paths)
    for t in range(len(steps)):
        step, own, other, before = steps[t], normals[0, t], normals[1, t], level[t]
        decayed = -np.expm1(-kappa * step)
        noise = xi * xi * decayed / kappa
        on_next = 0.5 * step * (kappa * rho / xi - 0.5) + rho / xi
        independent = 0.5 * step * apart * apart
        tilt = on_next + 0.5 * independent
        for p in range(paths):
            mean = theta * decayed + before[p] * (1 - decayed) + 1e-100
            ratio = noise * (before[p] * (1 - decayed) + 0.5 * theta * decayed) / (mean * mean)
            means[p], ratios[p] = mean, ratio
        for p in range(paths):
            shocks[p] = rho * own[p] + apart * other[p]
        for p in range(paths):
            drawn[p], log_mean[p] = quadratic_step(means[p], ratios[p], shocks[p], tilt)
        # The few paths that need the other law are gathered, so that its loop vectorises too.
        count = 0
        for p in range(paths):
            near_zero[count] = p
            count += ratios[p] > SWITCH
        for i, p in enumerate(near_zero[:count]):
            means[i], ratios[i], shocks[i] = means[p], ratios[p], shocks[p]
        for i in range(count):
            means[i], ratios[i] = exponential_step(means[i], ratios[i], shocks[i], tilt)
        for i, p in enumerate(near_zero[:count]):
            drawn[p], log_mean[p] = means[i], ratios[i]
        previous, following, passed, after = growth[t], growth[t + 1], variance[t], level[t + 1]
        # Loops over few arrays: with more, the compiler gives up on proving that none overlap.
        for p in range(paths):
            passed[p], after[p] = 0.5 * step * (before[p] + drawn[p]), drawn[p]
        for p in range(paths):
            shocks[p] = apart * np.sqrt(passed[p]) * (apart * own[p] - rho * other[p])
        for p in range(paths):
            move = on_next * drawn[p] - log_mean[p] - 0.5 * independent * before[p]
            following[p] = previous[p] + move + shocks[p]
    return growth[1:], variance, level[1:]


@inlined
def log_characteristic(u: float, expiry: float, parameters: Array | tuple[float, ...]) -> complex:
    """At u - i/2, in the form that has no branch cut (Albrecher and others, 2007), arranged so
    that nothing cancels when xi is small."""
    v0, kappa, theta = parameters[0], parameters[1], parameters[2]
    xi, rho, square = parameters[3], parameters[4], u * u + 0.25
    beta = complex(kappa - 0.5 * rho * xi, -rho * xi * u)
    root = complex_functions.sqrt(beta * beta + xi * xi * square)
    over_sum, decay = inverse(beta + root), complex_functions.exp(-expiry * root)
    slope = -square * over_sum
    ratio = xi * xi * slope * over_sum
    small = ratio * (1 - decay) * inverse(1 - ratio)
    logged, series = complex_functions.log(1 + small), small * (1 - small * (0.5 - small * (1 / 3)))
    logged = logged if abs(small.real) + abs(small.imag) > 1e-5 else series
    level = kappa * theta * (slope * expiry - 2 / (xi * xi) * logged)
    return level + v0 * slope * (1 - decay) * inverse(1 - ratio * decay)


@kernel
def probabilities(
    log_moneyness: Array, expiry: float, parameters: Array, nodes: Array, weights: Array
) -> tuple[Array, Array]:
    """Lewis's (2001) integrals, by Gauss-Legendre panels that widen as far as the oscillation
    allows, until the integrand has died away."""
    share, cash = np.ones(len(log_moneyness)), np.ones(len(log_moneyness))
    count = _PANELS_A_PASS * len(nodes)
    places, widths, real, imaginary = (
        np.empty(count),
        np.empty(count),
        np.empty(count),
        np.empty(count),
    )
    for s in range(len(log_moneyness)):
        x, own = log_moneyness[s], parameters[s]
        model = own[0], own[1], own[2], own[3], own[4]
        deviation = np.sqrt(-8 * log_characteristic(0.0, expiry, model).real + 1e-300)
        if abs(x) > min(200 * deviation, 30.0):
            share[s] = cash[s] = 1.0 if x > 0 else 0.0
            continue
        widest, start, even, odd = 10 / (abs(x) + 3 * deviation), 0.0, 0.0, 0.0
        for _ in range(_MOST_PANELS // _PANELS_A_PASS):
            for first in range(0, count, len(nodes)):
                width = min(max(start, 0.5), widest)
                for k in range(len(nodes)):
                    places[first + k] = start + 0.5 * width * (1 + nodes[k])
                    widths[first + k] = 0.5 * width * weights[k]
                start += width
            for k in range(count):
                u = places[k]
                value = complex_functions.exp(
                    complex(0.0, u * x) + log_characteristic(u, expiry, model)
                )
                real[k], imaginary[k] = value.real, value.imag
            for k in range(count):
                weight = widths[k] / (0.25 + places[k] ** 2)
                even, odd = even + 0.5 * weight * real[k], odd + weight * places[k] * imaginary[k]
            if abs(real[-1]) + abs(imaginary[-1]) < 1e-13:
                break
        else:
            even = np.nan
        share[s] = 1 - np.exp(-x / 2) * (even - odd) / np.pi
        cash[s] = np.exp(x / 2) * (even + odd) / np.pi
    return share, cash
