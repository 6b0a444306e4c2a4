"""Noise for dynamics that are not lognormal: other models, cash dividends, a simulated rate."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from mcrisk.market.factor import Factor
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset_paths import AssetPaths
from mcrisk.models.dynamics import Dynamics
from mcrisk.models.path_kernels import standard_increments
from mcrisk.models.reserve import Reserve
from mcrisk.models.short_rate import short_rate
from mcrisk.models.stepper import LognormalStepper, Stepper
from mcrisk.models.vol_nodes import AssetRows
from mcrisk.numerics import Array
from mcrisk.paths.noise import Noise
from mcrisk.paths.rows import Blend, written_out
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Timeline
from mcrisk.sampling.brownian import Construction


def stepper_for(
    dynamics: Dynamics, timeline: Timeline, construction: Construction, smoothing: float = 0.0
) -> Stepper:
    """With `smoothing` above 0, a normal is reserved: the whole of it where that is exact, or else
    a part with that standard deviation."""
    if dynamics.gaussian:
        return LognormalStepper(dynamics, timeline, construction, reserve=smoothing > 0)
    return ModelStepper(dynamics, timeline, construction, smoothing)


class ModelStepper(Stepper):
    """Its noise is the log of price over forward, with each state's shocks built in."""

    def __init__(
        self, dynamics: Dynamics, timeline: Timeline, construction: Construction, smoothing: float
    ) -> None:
        super().__init__(dynamics, timeline, construction, reserve=False)
        self._reserve = Reserve(dynamics, self.times, smoothing) if smoothing else None
        self._states: MarketScenarios | None = None
        self._assets: list[AssetPaths] = []

    def noises_from(
        self, brownian: Array, uniforms: Array, setup: PathSetup
    ) -> Iterator[tuple[range, Noise]]:
        dynamics, states, timeline = self._dynamics, setup.states, self._timeline
        assert states is not None
        normals = standard_increments(np.ascontiguousarray(brownian), self.times)
        reserved = self._reserve.take_from(normals) if self._reserve else None
        if self._states is not states:  # the blocks of normals all come for one batch
            how = (states, timeline, self.times, dynamics.coarseness)
            self._states, self._assets = states, [AssetPaths(a, *how) for a in dynamics.assets]
        assets, extra = self._assets, len(dynamics.names) + bool(dynamics.rate_model)
        for i, asset in enumerate(dynamics.assets):
            factors = [i, *range(extra, extra := extra + asset.process.extra_factors)]
            own = normals if len(factors) == len(normals) else normals[factors]
            assets[i].drive(own, reserved[i] if reserved else None)

        columns = np.searchsorted(self.times, timeline.ahead - 1e-12)
        rate_scale = 1 + states.shock(Factor.vol(dynamics.currency)) * bool(dynamics.rate_model)
        for first, stop in pairwise([0, *(1 + np.flatnonzero(np.diff(rate_scale))), len(states)]):
            deflator = self._deflator(normals, extra, rate_scale[first])
            at_columns = None if deflator is None else deflator[columns]
            alike = range(first, stop)
            shared = all(asset.is_shared for asset in assets)
            in_one = shared or (deflator is None and not any(a.writes_rows for a in assets))
            for run in [alike] if in_one else self._runs(alike, brownian.shape[-1]):
                rows = slice(run.start, run.start + 1 if shared else run.stop)
                parts = [asset.rows(rows, deflator) for asset in assets]
                yield run, _joined(parts, uniforms, at_columns)
        for driven in assets:  # a chunk's steppers would each keep their last block
            driven.release()

    def _deflator(self, normals: Array, first_extra: int, vol_scale: float) -> Array | None:
        """The log discount factor along each path, less the curve's: (time, path)."""
        if (model := self._dynamics.rate_model) is None:
            return None
        roots = np.sqrt(np.diff(self.times, prepend=0.0))[:, None]
        increments = normals[len(self._dynamics.names)] * roots
        own = normals[first_extra:].reshape(-1, normals.shape[-1])
        return short_rate(model, vol_scale).log_discount_noise(self.times, increments, own)


def _joined(parts: Sequence[AssetRows], uniforms: Array, log_deflator: Array | None) -> Noise:
    values, loading, variance, state = (
        _side_by_side([blend for blend in blends if blend is not None])
        for blends in zip(*parts, strict=True)
    )
    assert values is not None
    if loading is None and values.shape[0] == 1:  # one row serves all states
        rest = [None if blend is None else written_out(blend) for blend in (variance, state)]
        return Noise(written_out(values), None, rest[0], uniforms, rest[1], log_deflator)
    return Noise(values, loading, variance, uniforms, state, log_deflator)


def _side_by_side(blends: Sequence[Blend]) -> Blend | None:
    """The blends of single assets as one."""
    if len(blends) < 2:
        return blends[0] if blends else None
    _, steps, _, paths = blends[0].shape
    terms = np.zeros((max(len(blend.terms) for blend in blends), steps, len(blends), paths))
    for asset, blend in enumerate(blends):
        terms[: len(blend.terms), :, asset] = blend.terms[:, :, 0]
    picks, weights = np.hstack([b.picks for b in blends]), np.hstack([b.weights for b in blends])
    return Blend.of(terms, picks, weights, blends[0].floor)
