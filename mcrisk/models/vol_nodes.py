"""One asset's process in a batch of states, as a blend of a few evolutions.

Price over forward depends on a state only through its vols. Under most models a factor s on them
multiplies the vol along every path, so the log is s M - s^2 V / 2 plus any jumps, and one evolution
serves all states. Local vol is evolved at fixed factors, and a state takes the cubic through 0 and
three of them, path by path. A state that does more than scale the vols is evolved on its own.
"""

from typing import NamedTuple

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.models.equity.model import Evolution, VolShock
from mcrisk.models.path_kernels import running_sum
from mcrisk.models.reserve import Reserved
from mcrisk.numerics import Array
from mcrisk.paths.rows import TERMS, Blend

LEAST_LOADING = 1e-100

# The factors on today's vols, in hundredths. A factor takes the two around it, and the next towards
# today's. Beyond the last, a steep smile sends some paths so far that a blend means nothing.
_NODES = np.array([25, 45, 65, 85, 100, 110, 121, 134, 155, 180])


class AssetRows(NamedTuple):
    """One asset's part of a `Noise`, whose fields have the same names."""

    values: Blend
    loading: Blend | None
    step_variance: Blend | None
    state: Blend | None


class _Terms(NamedTuple):
    """What one evolution adds to each of those fields. A term is (step, path)."""

    values: list[Array]
    loading: list[Array]
    step_variance: list[Array]
    state: list[Array]


class VolNodes:
    def __init__(
        self,
        asset: Asset,
        states: MarketScenarios,
        times: Array,
        kept: Array,
        columns: Array,
        *,
        continuous: bool,
        coarseness: int,
    ) -> None:
        """Log growth is kept after the steps `kept`, and the rest after the steps `columns`.
        Between the nodes it is off by `coarseness` times as much as usual."""
        self._process, self._times = asset.process, times
        self._kept, self._columns, self._continuous = kept, columns, continuous
        edges = np.append(0.0, times)
        self._scales = asset.scales(states, edges)
        self._own = np.zeros(len(states), dtype=bool)
        if not self._process.scales_exactly:
            self._own |= self._scales[:, -1] > _NODES[-1] / 100
            self._cells = _cells(self._scales[:, -1:], coarseness)
        self._shifts: Array | None = None
        if self._process.has_term_structure:
            self._own |= np.ptp(self._scales, axis=1) > 0
        if asset.follows_spot:
            self._shifts = asset.vol.shifts(states, edges)
            self._own |= self._shifts.any(axis=1)
        self._drifts = self._todays_drift = None
        if asset.quanto and not asset.has_forward:
            unshocked = MarketScenarios(states.market, (), np.empty((1, 0)), states.elapsed)
            self._drifts, (self._todays_drift,) = (
                np.diff(asset.quanto.mean_shift(batch, times) * np.sqrt(times), prepend=0.0)
                / np.sqrt(np.diff(edges))
                for batch in (states, unshocked)
            )
            self._own |= np.abs(self._drifts - self._todays_drift).max(axis=1) > 1e-12
        self.release()

    def release(self) -> None:
        """Forget the normals and their paths."""
        self._normals, self._drivers, self._evolved = (
            np.empty(0),
            list[Array](),
            dict[float, _Terms](),
        )

    def drive(self, normals: Array, reserved: Reserved | None) -> None:
        """From now on, give the paths of these normals (factor, step, path), which may lack one
        that is `reserved`."""
        self._normals, self._reserved, self._evolved = normals, reserved, {}
        self._drivers = self._moved(self._todays_drift)

    @property
    def all_alike(self) -> bool:
        return not (self._own.any() or np.ptp(self._scales[:, -1]))

    @property
    def any_alone(self) -> bool:
        """Whether some state is evolved on its own."""
        return bool(self._own.any())

    def rows(self, states: slice) -> AssetRows:
        own, scale = self._own[states], self._scales[states, -1:]
        if self._process.scales_exactly:
            sources, picks = [] if own.all() else [self._at(1.0)], np.arange(TERMS)
            weights = np.hstack([scale, -0.5 * scale**2, np.ones(scale.shape)])
            squared = scale**2 * np.eye(TERMS)[0]
        else:
            nodes, lagrange = (each[states] for each in self._cells)
            used = np.unique(nodes[(lagrange != 0) & ~own[:, None]])
            sources, picks = list(map(self._at, used.tolist())), np.searchsorted(used, nodes)
            weights, squared = lagrange * scale / nodes, lagrange * (scale / nodes) ** 2
        sources += map(self._on_its_own, states.start + np.flatnonzero(own))
        values, loading, variance, state = (
            _blend([term for part in parts for term in part], picks, by_state, own, floor)
            for parts, by_state, floor in zip(
                zip(*sources, strict=True),
                (weights, weights, squared, squared),
                (-np.inf, LEAST_LOADING, 0.0, 0.0),
                strict=True,
            )
        )
        assert values is not None
        return AssetRows(values, loading, variance, state)

    def _at(self, scale: float) -> _Terms:
        if scale not in self._evolved:
            apart = self._process.scales_exactly
            self._evolved[scale] = self._evolve(VolShock(scale), self._drivers, apart=apart)
        return self._evolved[scale]

    def _on_its_own(self, state: int) -> _Terms:
        scales = np.broadcast_to(self._scales[state], len(self._times) + 1)
        shifts = None if self._shifts is None else self._shifts[state]
        drivers = self._drivers if self._drifts is None else self._moved(self._drifts[state])
        return self._evolve(VolShock(float(scales[-1]), scales, shifts), drivers, apart=False)

    def _moved(self, drift: Array | None) -> list[Array]:
        """The normals with a quanto's drift: as they are, or at both ends of a chord."""
        moves = [] if drift is None else [drift[:, None]]
        if (reserved := self._reserved) and self._process.neutral_shift is None:
            moves = [sum(moves, np.outer(reserved.shift, end)) for end in reserved.ends]
        first, others = self._normals[:1], self._normals[1:]
        return [np.concatenate([first + move, others]) for move in moves] or [self._normals]

    def _evolve(self, shock: VolShock, drivers: list[Array], *, apart: bool) -> _Terms:
        """With M, V and the jumps `apart`, or else in one term."""
        paths = [self._process.evolve(self._times, normals, shock) for normals in drivers]
        terms, *lower = (self._terms(each, apart=apart) for each in paths)
        if (reserved := self._reserved) is None:
            return terms
        if not lower:
            slopes = running_sum(np.sqrt(paths[0].variance) * reserved.shift[:, None])
            return terms._replace(loading=[self._at_kept(slopes)])
        chords = list(map(reserved.chord, terms.values, lower[0].values))
        pairs = zip(terms.step_variance, lower[0].step_variance, strict=True)
        variance = [(up + down) / 2 for up, down in pairs]
        return _Terms([level for level, _ in chords], [slope for _, slope in chords], variance, [])

    def _terms(self, paths: Evolution, *, apart: bool) -> _Terms:
        values, columns = [self._at_kept(paths.log_growth)], self._columns
        if apart:
            total = self._at_kept(running_sum(np.ascontiguousarray(paths.variance)))
            jumps = [] if paths.jumps is None else [self._at_kept(paths.jumps)]
            values = [values[0] + 0.5 * total - sum(jumps), total, *jumps]
        variance = [paths.variance] if self._continuous else []
        if variance and len(columns) < len(self._times):
            variance = [np.add.reduceat(paths.variance, [0, *columns[:-1] + 1])]
        return _Terms(values, [], variance, [] if paths.state is None else [paths.state[columns]])

    def _at_kept(self, array: Array) -> Array:
        return array if len(self._kept) == len(array) else array[self._kept]


def _cells(scale: Array, coarseness: int) -> tuple[Array, Array]:
    """For each factor (state, 1), the three nodes around it and their weights in a quadratic."""
    place = np.round(100 * scale, 10)
    grid = 100 * (_NODES / 100) ** (coarseness ** (1 / 3))  # the error goes with the spacing cubed
    first = np.searchsorted(grid, place) - np.where(place > 100, 2, 1)
    nodes = grid[np.clip(first, 0, len(grid) - TERMS) + np.arange(TERMS)]
    before, after = nodes[:, [2, 0, 1]], nodes[:, [1, 2, 0]]
    return nodes / 100, (place - before) * (place - after) / ((nodes - before) * (nodes - after))


def _blend(
    terms: list[Array], picks: Array, weights: Array, own: Array, floor: float
) -> Blend | None:
    """The last terms are those of the states that have their `own`. A term that is not there
    counts as 0."""
    if not terms:
        return None
    shared, own_row = len(terms) - own.sum(), np.cumsum(own)[:, None] - 1
    weights = np.where(own[:, None], np.eye(TERMS)[0], weights * (picks < shared))
    picks = np.where(own[:, None], shared + own_row, picks * (picks < shared))
    return Blend.of(np.stack(terms)[:, :, None], picks[:, None], weights[:, None], floor)
