"""Observations at random times, which stand for a run of close dates so that steps can be long.

Seen from some way off, dates a gap apart move a barrier out by 0.5826 standard deviations of a gap
(Broadie, Glasserman and Kou, 1997). Looks that come at a rate r move it by those of a time 1 / 2r.
So one rate matches the dates whatever the vol, and it is a term of the pricing equation.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array

_SHIFT = 0.5826
# Gaps are averaged over a business week. With this power their shift is within 0.3% of that of a
# Gaussian walk, for weeks with a weekend and any one holiday.
_WEEK, _POWER = 5, 0.8
# The looks of a shorter run are too unlike its dates, and would save little.
_SHORTEST_RUN = 15
# Next to a gap that is so many times the usual one, or so small a share of it, a date is kept.
_UNEVEN = 4.5
# Where looks begin or end on a date, they do part of its work.
_AT_A_JOIN = 0.7


@dataclass(frozen=True, eq=False)
class Looks:
    dates: Array
    """The times of all the observations ahead."""
    kept: Array
    """Whether each is observed as it is. Looks take the place of the others."""

    @classmethod
    def of(cls, dates: Array, ex_times: Array, margin: int, longest: float) -> "Looks":
        """So many dates, the `margin`, are kept on either side of each place at which the value
        jumps or is read. All are kept if the usual gap is over the `longest`."""
        gaps, places = np.diff(dates), np.arange(len(dates))
        if len(dates) < 2 * margin + _SHORTEST_RUN or (usual := np.median(gaps)) > longest:
            return cls(dates, np.ones(len(dates), bool))
        uneven = np.flatnonzero((gaps > _UNEVEN * usual) | (gaps < usual / _UNEVEN)) + 1
        breaks = np.concatenate([[0, len(dates)], uneven, np.searchsorted(dates, ex_times - 1e-9)])
        return cls(dates, np.abs(places[:, None] + 0.5 - breaks).min(axis=1) < margin)

    def rates(self, edges: Array) -> Array:
        """The looks a year in the step from each of the `edges`, which include the dates kept."""
        rates, own = np.zeros(len(edges)), np.flatnonzero(self._looked_at(edges))
        if len(own):
            roots = np.diff(np.interp(edges, self.dates, self._roots))[own] / np.diff(edges)[own]
            rates[own] = 0.5 / (_SHIFT * roots) ** 2
        return rates

    def chances(self, edges: Array) -> Array:
        """For each of those `edges`, the chance that an observation there is made."""
        looked_at = self._looked_at(edges)
        return np.where(looked_at != np.append(False, looked_at[:-1]), _AT_A_JOIN, 1.0)

    def _looked_at(self, edges: Array) -> Array:
        """Whether the step from each edge lies in a gap next to a date that is not kept."""
        loose = np.concatenate([[False], ~(self.kept[:-1] & self.kept[1:]), [False]])
        return np.append(loose[np.searchsorted(self.dates, (edges[:-1] + edges[1:]) / 2)], False)

    @cached_property
    def _roots(self) -> Array:
        """For each date, the integral so far of the root of the gap that the shift goes by."""
        gaps, week = np.diff(self.dates), np.ones(_WEEK)
        even = np.minimum(gaps, _UNEVEN * np.median(gaps))
        mean = np.convolve(even, week, "same") / np.convolve(even**_POWER, week, "same")
        return np.append(0.0, np.cumsum(gaps * mean ** (0.5 / (1 - _POWER))))
