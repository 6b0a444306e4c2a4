"""Correlated Brownian paths from independent normals, the most important normal first."""

from functools import cached_property, lru_cache
from typing import Literal

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.recent import RecentArrays
from mcrisk.sampling.time_roots import (
    Bridge,
    Increments,
    LeadingComponents,
    Matrix,
    TimeRoot,
    WeightedComponents,
)

Construction = Literal["pca", "bridge", "incremental"]

DENSE_STEPS = 512
"""Up to so many steps, the root over time is a matrix, and PCA has all its components."""


class Brownian:
    """A linear map from normals to W[time, factor, path]: a root over time times one over factors.

    With `reserve_first`, the first normal is not drawn. It raises every factor at every time, by
    `loading`, and the caller integrates over it exactly. With `dense`, the root over time is a
    matrix however many steps there are. With `weighted`, PCA takes `WeightedComponents`.
    """

    def __init__(
        self,
        times: Array,
        correlation: Array,
        construction: Construction,
        *,
        reserve_first: bool = False,
        dense: bool = False,
        weighted: bool = False,
    ) -> None:
        times = np.asarray(times, dtype=float)
        self._time_root: TimeRoot
        if weighted and construction == "pca":
            self._time_root = _weighted_root(times.tobytes())
        else:
            dense = dense or len(times) <= DENSE_STEPS
            self._time_root = _time_root(construction, times, dense=dense)
        self._factor_root = factor_root(correlation, construction, rising=reserve_first)
        shape = (self._time_root.columns, self._factor_root.shape[1])
        self._order = np.arange(shape[0] * shape[1])
        if construction == "pca":
            variance = np.outer(self._time_root.variances, np.square(self._factor_root).sum(axis=0))
            variance[0, 0] = np.inf
            self._order = np.argsort(-variance.ravel(), kind="stable")
        self._order = self._order[int(reserve_first) :]
        self._shape = shape
        self.loading = None
        if reserve_first:
            self.loading = np.outer(self._time_root(np.eye(shape[0], 1)), self._factor_root[:, 0])

    @property
    def dimensions(self) -> int:
        return len(self._order)

    def build(self, normals: Array) -> Array:
        paths = normals.shape[1]
        if self._factor_root.shape == (1, 1) and isinstance(self._time_root, Matrix):
            return (self._drawn_time_root @ normals)[:, None, :]
        if self._factor_root.shape == (1, 1) and self.loading is None and self._in_order:
            return (self._time_root(normals) * self._factor_root[0, 0])[:, None, :]
        grid = np.empty((self._shape[0] * self._shape[1], paths))
        grid[0] = 0.0  # it may be reserved
        grid[self._order] = normals
        over_time = self._time_root(grid.reshape(self._shape[0], -1))
        if self._factor_root.shape == (1, 1):
            return over_time[:, None, :] * self._factor_root[0, 0]
        return self._factor_root @ over_time.reshape(len(over_time), self._shape[1], paths)

    def leading_directions(self, count: int) -> Array:
        """The unit vectors of normals that move the paths most, as (direction, dimension)."""
        time_sizes, time_vectors = self._time_root.leading()
        _, sizes, vectors = np.linalg.svd(self._factor_root, full_matrices=False)
        best = np.argsort(-np.outer(time_sizes, sizes).ravel(), kind="stable")[:count]
        pairs = zip(*np.divmod(best, len(sizes)), strict=True)
        drawn = np.array([np.kron(time_vectors[i], vectors[j])[self._order] for i, j in pairs])
        _, sizes, basis = np.linalg.svd(drawn, full_matrices=False)
        return basis[sizes > 1e-6]

    @property
    def _in_order(self) -> bool:
        return bool((np.diff(self._order) == 1).all())

    @cached_property
    def _drawn_time_root(self) -> Array:
        assert isinstance(self._time_root, Matrix)
        return self._time_root.matrix.take(self._order, axis=1) * self._factor_root[0, 0]


def factor_root(correlation: Array, construction: Construction, *, rising: bool) -> Array:
    if len(correlation) == 1:
        return np.sqrt(correlation)
    root = eigen_root(correlation) if construction == "pca" else matrix_root(correlation)
    return rising_root(root) if rising else root


def matrix_root(covariance: Array) -> Array:
    """Cholesky's root, or the eigenvectors' where the matrix is singular."""
    try:
        return np.linalg.cholesky(covariance)
    except np.linalg.LinAlgError:
        return eigen_root(covariance)


def eigen_root(covariance: Array) -> Array:
    """Principal components scaled to their variance, largest first; null ones are left out."""
    values, vectors = np.linalg.eigh(covariance)
    kept = np.flatnonzero(values > 1e-14 * values.max(initial=0.0))[::-1]
    root = vectors[:, kept] * np.sqrt(values[kept])
    # The solver's signs are arbitrary. Fixed ones give like paths on like grids.
    leader = np.argmax(np.abs(root) > 1e-6 * np.abs(root).max(axis=0, initial=0.0), axis=0)
    return root * np.sign(root[leader, np.arange(len(kept))])


def rising_root(root: Array) -> Array:
    """A rotation of `root` whose first column is positive. Raises ValueError if none is."""
    first = root[:, 0]
    if first.min() > 0.25 * first.max():
        return root
    # The shortest vector u with root @ u >= 1 (Lawson and Hanson, 1974, least distance).
    from scipy.optimize import nnls

    system = np.vstack([root.T, np.ones(len(root))])
    target = np.eye(len(system))[-1]
    solution, misfit = nnls(system, target)
    if misfit < 1e-4:
        raise ValueError("no shock raises all of these factors at once")
    direction = (system @ solution)[:-1]
    rotation = np.linalg.qr(np.column_stack([direction, np.eye(len(direction))]))[0]
    rotated = root @ rotation
    rotated[:, 0] *= np.sign(rotated[0, 0])
    return rotated


_ROOTS: dict[Construction, type[TimeRoot]] = {
    "pca": LeadingComponents,
    "bridge": Bridge,
    "incremental": Increments,
}
_RECENT = RecentArrays(2**23, largest=2**23)


def _time_root(construction: Construction, times: Array, *, dense: bool) -> TimeRoot:
    key = construction, times.tobytes()
    if not dense:
        return _long_root(*key)
    if (matrix := _RECENT.get(key)) is None:
        matrix = _RECENT.keep(key, _matrix(construction, times))
    return Matrix(times, matrix)


def _matrix(construction: Construction, times: Array) -> Array:
    if construction == "pca":
        return eigen_root(np.minimum.outer(times, times))
    return _ROOTS[construction](times)(np.eye(len(times)))


@lru_cache(maxsize=256)
def _weighted_root(times: bytes) -> TimeRoot:
    return WeightedComponents(np.frombuffer(times))


@lru_cache(maxsize=8)
def _long_root(construction: Construction, times: bytes) -> TimeRoot:
    return _ROOTS[construction](np.frombuffer(times))
