"""A smooth implied-vol surface by moneyness, free of static arbitrage."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import kernel

_WIDE_GAP = np.log(13.0)  # a month to a year is not yet one


@dataclass(frozen=True, eq=False)
class FittedSurface:
    """Total variance as a cubic B-spline in log moneyness, whose coefficients rise with time.

    The spline describes Buehler's (2008) pure price (S - D) / (F - D), where F is today's forward
    and D the value of the cash dividends still to come. Without such dividends that is S / F.
    """

    expiries: Array
    knots: Array
    coefficients: Array
    """The spline's coefficients: (expiry, B-spline)."""

    def total_variance(self, log_moneyness: Array, times: Array) -> Array:
        """Black's variance at log((strike - D) / (F - D)). The arguments broadcast."""
        first, splines = b_splines(self.knots, np.asarray(log_moneyness, dtype=float))
        distinct, which = np.unique(times, return_inverse=True)
        coefficients = self.coefficients_at(distinct)
        place = which.reshape(np.shape(times)) * coefficients.shape[1] + first
        return np.asarray(sum(splines[..., i] * coefficients.take(place + i) for i in range(4)))

    def coefficients_at(self, times: Array) -> Array:
        """The spline at each time: (time, B-spline).

        Before the first expiry each vol is constant. After the last, variance grows alike at all
        strikes, so that the vol at the money is constant.
        """
        first, last = self.expiries[[0, -1]]
        inside = self._between(np.clip(times, first, last)) if first < last else self.coefficients
        before, beyond = np.minimum(times / first, 1.0), np.maximum(times / last - 1, 0.0)
        return inside * before[:, None] + beyond[:, None] * self._last_at_the_money

    def _between(self, times: Array) -> Array:
        """Variances grow much like powers of time, so their logs are joined against its log.

        Across a very wide gap that would distort the smile, and a straight line takes over.
        """
        nodes, values, (steps, secants, left, right) = (
            self.expiries,
            self.coefficients,
            self._cubics,
        )
        i = np.searchsorted(nodes[1:-1], times)
        u = np.log(times / nodes[i])[:, None] / steps[i]
        bend = (1 - u) * ((1 - u) * (left[i] - secants[i]) - u * (right[i] - secants[i]))
        curved = values[i] * np.exp(u * steps[i] * (secants[i] + bend))
        share = (times - nodes[i]) / (nodes[i + 1] - nodes[i])
        straight = values[i] + share[:, None] * (values[i + 1] - values[i])
        weight = np.minimum(_WIDE_GAP / steps[i], 1.0) ** 4
        return weight * curved + (1 - weight) * straight

    @cached_property
    def _cubics(self) -> tuple[Array, Array, Array, Array]:
        """In logs: each gap between expiries, the mean slopes over it, and those at its two ends.

        They are Fritsch and Butland's (1984), so each cubic rises. Unlike SciPy's, they are above
        0 at the first and last expiry too, as a local variance must be.
        """
        steps = np.diff(np.log(self.expiries))[:, None]
        secants = np.maximum(np.diff(np.log(self.coefficients), axis=0), 1e-15) / steps
        left, right = secants.copy(), secants.copy()
        weight = (2 * steps[1:] + steps[:-1]) / (3 * (steps[1:] + steps[:-1]))
        left[1:] = right[:-1] = 1 / (weight / secants[:-1] + (1 - weight) / secants[1:])
        left[0] = 2 * secants[0] ** 2 / (secants[0] + right[0])
        right[-1] = 2 * secants[-1] ** 2 / (secants[-1] + left[-1])
        return steps, secants, left, right

    @cached_property
    def _last_at_the_money(self) -> float:
        # The knots are symmetric about 0, where three B-splines overlap.
        middle = len(self.knots) // 2
        near, far = self.knots[middle + 1 : middle + 3]
        side = near / (2 * (near + far))
        return float(self.coefficients[-1, middle - 3 : middle] @ [side, 1 - 2 * side, side])


def b_splines(knots: Array, points: Array) -> tuple[Array, Array]:
    """The first of the four cubic B-splines that cover each point, and their values (..., 4)."""
    first, values = _b_splines(knots, points.ravel())
    return first.reshape(points.shape), values.reshape(*points.shape, 4)


@kernel
def _b_splines(knots: Array, points: Array) -> tuple[Array, Array]:
    """By the recursion of Cox and de Boor. A point beyond the spline is read at its end."""
    first, values = np.empty(len(points), np.intp), np.zeros((len(points), 4))
    inner = knots[4:-4]
    for n in range(len(points)):
        x = min(max(points[n], knots[3]), knots[-4])
        first[n], values[n, 0] = np.searchsorted(inner, x, side="right"), 1.0
        for degree in range(1, 4):
            carried = 0.0
            for i in range(degree):
                left, right = knots[first[n] + 4 + i - degree], knots[first[n] + 4 + i]
                share = values[n, i] / (right - left)
                values[n, i], carried = carried + share * (right - x), share * (x - left)
            values[n, degree] = carried
    return first, values
