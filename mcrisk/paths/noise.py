"""The random part of a block of paths."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from mcrisk.numerics import Array
from mcrisk.numerics.jit import inlined
from mcrisk.numerics.lanes import LANES
from mcrisk.paths.rows import Blend, Rows, mapped, of_states, picked
from mcrisk.paths.strips import AnyStrips, BlendedStrips, Ratio, Strips

_NO_DEFLATOR = Strips(np.empty((0, LANES)), (1, 0, 1, 0))


@dataclass(frozen=True, eq=False)
class Noise:
    """What has an axis `row` has one row for all the states, or one for each."""

    values: Rows
    """The noise in the log prices: (row, step, asset, path)."""
    loading: Rows | None = None
    """If given, `values` lacks this positive multiple of one standard normal, which payoffs
    integrate out exactly. That is smoothing. An array (row, step, asset) serves all paths, and a
    blend gives each path its own."""
    step_variance: Rows | None = None
    """For continuous observation, the variance within each step: (row, step, asset, path)."""
    uniforms: Array | None = None
    """For continuous observation, what draws the extreme of each step: (step, path)."""
    state: Rows | None = None
    """What else a model knows, such as its variance: (row, step, variable, path)."""
    log_deflator: Array | None = None
    """Where rates are simulated, the log discount factor less the curve's: (step, path)."""
    _kept: dict[Hashable, Any] = field(default_factory=dict, init=False)

    @classmethod
    def none(cls, steps: int, assets: int) -> "Noise":
        values = np.zeros((1, steps, assets, 1))
        return cls(values, step_variance=values, uniforms=np.full((steps, 1), 0.5))

    def __getitem__(self, states: slice) -> "Noise":
        """The noise of some of its states."""
        if self.values.shape[0] == 1:
            return self
        by_row = (self.loading, self.step_variance, self.state)
        loading, variance, state = (None if r is None else of_states(r, states) for r in by_row)
        values = of_states(self.values, states)
        part = Noise(values, loading, variance, self.uniforms, state, self.log_deflator)
        if isinstance(values, Blend):  # it has the same terms
            object.__setattr__(part, "_kept", self._kept)
        return part

    @property
    def reach(self) -> float:
        """No value is larger than this. With a row for each state it is not worth finding."""
        values = self.values
        if isinstance(values, Blend):
            weight = np.abs(values.weights).sum(axis=-1).max()
            return float(weight * self._once("reach", lambda: _largest(values.terms)))
        return np.inf if len(values) > 1 else float(self._once("reach", lambda: _largest(values)))

    def weighted(self, weights: Array, *, loading: bool = False) -> Rows:
        """The sum over steps of the values or the `loading`, as a single step."""
        rows = self.loading if loading else self.values
        assert rows is not None
        if isinstance(rows, Blend):  # weights may be negative
            rows = rows._replace(floor=-np.inf)

        def summed(array: Array) -> Array:
            steps = np.flatnonzero(weights.any(axis=1))
            used = slice(steps[0], steps[-1] + 1) if len(steps) else slice(0)
            return np.einsum("ta,rtap->rap", weights[used], array[:, used])[:, None]

        return self.derived(("sum", weights.tobytes(), loading), rows, summed)

    def for_events(self, steps: Array | None, assets: list[int]) -> AnyStrips | Ratio:
        """Some steps and assets, as the kernels of first passages and extremes take them."""
        values = self.strips("values", steps, assets)
        if not isinstance(self.loading, Blend):
            return values
        return Ratio(values, self.strips("loading", steps, assets), values.shape)

    def strips(self, name: str, steps: Array | None, assets: list[int]) -> Any:
        """Some steps and assets of the field of this name, in strips."""
        rows, key = getattr(self, name), ("strips", name, _key(steps), tuple(assets))
        if not isinstance(rows, Blend):
            if rows.ndim == 3:  # a loading that serves all paths
                rows = np.broadcast_to(rows[..., None], (*rows.shape, self.values.shape[-1]))
            return self._once(key, lambda: Strips.of(rows, steps, assets))
        terms = self._once(key, lambda: Strips.of(rows.terms, steps, assets))
        picks, weights = (array.take(assets, axis=1) for array in (rows.picks, rows.weights))
        return BlendedStrips(terms, picks, weights, rows.floor, (len(picks), *terms.shape[1:]))

    def deflator(self, steps: Array | None = None) -> Strips:
        """The discount factor on each path over the curve's. It has no steps if it is 1."""
        if (logs := self.log_deflator) is None:
            return _NO_DEFLATOR
        key = "deflator", _key(steps)
        return self._once(key, lambda: Strips.of(np.exp(logs)[None, :, None], steps))

    def part(self, name: str, steps: Array | None, assets: list[int]) -> Any:
        """Some steps and assets of the field of this name."""
        rows = getattr(self, name)
        if not isinstance(rows, Blend):
            return picked(rows, steps, assets)
        key = name, _key(steps), tuple(assets)
        terms = self._once(key, lambda: picked(rows.terms, steps, assets))
        return Blend.of(terms, rows.picks[:, assets], rows.weights[:, assets], rows.floor)

    def derived(self, key: Hashable, rows: Rows, linear: Callable[[Array], Array]) -> Rows:
        """A linear map of some of its rows. Many blocks of states ask, so the work is kept."""
        return mapped(rows, lambda array: self._once(key, lambda: linear(array).copy()))

    def in_double_steps(self) -> "Noise":
        """The same continuously observed paths, seen at the end of every second step."""
        assert self.step_variance is not None and self.uniforms is not None

        def ends(array: Array) -> Array:
            return array[:, 1::2]

        loading, variance = self.loading, self.step_variance
        doubled = replace(
            self,
            values=self.derived("ends", self.values, ends),
            loading=None if loading is None else self.derived("loading ends", loading, ends),
            step_variance=self.derived("pairs", variance, lambda v: v[:, ::2] + v[:, 1::2]),
            uniforms=self._once("uniforms", self.uniforms[1::2].copy),
            log_deflator=None if self.log_deflator is None else self.log_deflator[1::2],
        )
        object.__setattr__(doubled, "_kept", self._once("doubled", dict))
        return doubled

    def _once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        if key not in self._kept:
            self._kept[key] = compute()
        return self._kept[key]


def _key(steps: Array | None) -> bytes | None:
    return None if steps is None else steps.tobytes()


def _largest(array: Array) -> float:
    return float(max(array.max(initial=0.0), -array.min(initial=0.0)))


@inlined
def row_of(rows: Array, state: int) -> Array:
    """One state's part of an array that has one row for all the states, or one for each."""
    return rows[min(state, len(rows) - 1)]
