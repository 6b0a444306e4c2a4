"""The loops that make each state's own paths. Arrays of paths are (row, step, path)."""

import numpy as np

from mcrisk.market.dividends import LEAST_SHARE
from mcrisk.numerics import Array
from mcrisk.numerics.elementary import exp, log
from mcrisk.numerics.jit import kernel


@kernel
def running_sum(moves: Array) -> Array:
    """The sum so far of moves (step, path), which NumPy is slow to take down the first axis."""
    out: Array = moves.copy()
    for t in range(1, len(out)):
        before, row = out[t - 1], out[t]
        for p in range(len(row)):
            row[p] += before[p]
    return out


@kernel
def with_escrow(log_growth: Array, at_risk: Array) -> Array:
    """The log of price over forward, where only the share `at_risk` (row, step) of it grows."""
    out: Array = np.empty(log_growth.shape)
    for s in range(len(out)):
        for t in range(out.shape[1]):
            share = at_risk[s, t]
            for p in range(out.shape[2]):
                out[s, t, p] = log(share * exp(log_growth[s, t, p]) + (1 - share) + 1e-300)
    return out


@kernel
def after_drops(
    log_growth: Array, ex_steps: Array, drops: Array, columns: Array, lift: Array
) -> Array:
    """The log of price over forward after the steps `columns`, if the price drops after each of
    the `ex_steps` and not below 0. `drops` (row, dividend) are shares of the forward before any
    dividend, and `lift` (row, column) is the log of that forward over the true one."""
    rows, _, paths = log_growth.shape
    out, left, log_left = np.empty((rows, len(columns), paths)), np.empty(paths), np.empty(paths)
    for s in range(rows):
        left[:], log_left[:], paid = 1.0, 0.0, 0
        for column in range(len(columns)):
            while paid < len(ex_steps) and ex_steps[paid] <= columns[column]:
                drop, growth = drops[s, paid], log_growth[s, ex_steps[paid]]
                for p in range(paths):
                    rest = left[p] - drop * exp(-growth[p])
                    left[p] = rest if rest > LEAST_SHARE else LEAST_SHARE
                for p in range(paths):
                    log_left[p] = log(left[p])
                paid += 1
            level, growth = lift[s, column], log_growth[s, columns[column]]
            for p in range(paths):
                out[s, column, p] = growth[p] + log_left[p] + level
    return out


@kernel
def standard_increments(brownian: Array, times: Array) -> Array:
    """Each step's move in its own standard deviations: (factor, step, path), from Brownian values
    (step, factor, path)."""
    steps, factors, paths = brownian.shape
    normals, start = np.empty((factors, steps, paths)), np.zeros(paths)
    for t in range(steps):
        scale = 1 / np.sqrt(times[t] - (times[t - 1] if t else 0.0))
        for f in range(factors):
            before, after, move = brownian[t - 1, f] if t else start, brownian[t, f], normals[f, t]
            for p in range(paths):
                move[p] = (after[p] - before[p]) * scale
    return normals
