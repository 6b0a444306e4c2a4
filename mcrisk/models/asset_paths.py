"""One asset's log price over its forward, in a batch of states, after its cash dividends."""

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models import path_kernels
from mcrisk.models.asset import Asset
from mcrisk.models.reserve import Reserved
from mcrisk.models.vol_nodes import LEAST_LOADING, AssetRows, VolNodes
from mcrisk.numerics import Array
from mcrisk.paths.rows import Blend, written_out
from mcrisk.paths.timeline import Timeline


class AssetPaths:
    def __init__(
        self,
        asset: Asset,
        states: MarketScenarios,
        timeline: Timeline,
        times: Array,
        coarseness: int,
    ) -> None:
        """The steps end at `times`, which include those of the timeline."""
        self._asset, ahead = asset, timeline.ahead
        ex_times, amounts = asset.ex_dividends(states.elapsed)
        columns = np.searchsorted(times, ahead - 1e-12)
        ex_steps = np.searchsorted(times, ex_times - 1e-9) if asset.drops else columns[:0]
        self._kept = np.union1d(columns, ex_steps)
        self._columns, self._ex_steps = (
            np.searchsorted(self._kept, s) for s in (columns, ex_steps)
        )
        self._nodes = VolNodes(
            asset,
            states,
            times,
            self._kept,
            columns,
            continuous=timeline.continuous,
            coarseness=coarseness,
        )
        self._pays = asset.escrowed or len(ex_steps) > 0
        if asset.escrowed:
            forwards = asset.forwards(states, np.append(0.0, ahead))
            self._at_risk = forwards.pure / forwards.price
        elif len(ex_steps):
            spot = states.spot(asset.underlying.name)[:, None]
            grown = spot * np.exp(asset.log_growth(states, np.concatenate([ahead, ex_times])))
            self._drops = amounts / grown[:, len(ahead) :]
            self._lift = np.log(grown[:, : len(ahead)] / asset.forwards(states, ahead).price)

    def drive(self, normals: Array, reserved: Reserved | None) -> None:
        """From now on, give the paths of these normals, as `VolNodes.drive` takes them."""
        self._reserved = reserved
        self._nodes.drive(normals, reserved)

    def release(self) -> None:
        """Forget the normals and their paths."""
        self._nodes.release()

    @property
    def is_shared(self) -> bool:
        """Whether all the states have the same paths."""
        return self._nodes.all_alike and not self._pays

    @property
    def writes_rows(self) -> bool:
        """Whether the paths of some states take room of their own."""
        return self._nodes.any_alone or self._pays

    def rows(self, states: slice, log_deflator: Array | None) -> AssetRows:
        """For these states. `log_deflator` (time, path) is that of a simulated rate."""
        rows = self._nodes.rows(states)
        if log_deflator is None and not self._pays:
            return rows
        pure = values = _flat(rows.values)
        if log_deflator is not None:
            pure -= log_deflator[self._kept]
        if self._pays and self._reserved and rows.loading:
            slope = _flat(rows.loading)
            ends = (self._after_dividends(pure + x * slope, states) for x in self._reserved.ends)
            values, slope = self._reserved.chord(*ends)
            rows = rows._replace(loading=Blend.of_rows(slope[:, :, None], LEAST_LOADING))
        elif self._pays:
            values = self._after_dividends(pure, states)
        if self._asset.escrowed and rows.step_variance is not None:
            variance = _flat(rows.step_variance) * _gearing(self._at_risk[states], pure - values)
            rows = rows._replace(step_variance=Blend.of_rows(variance[:, :, None], 0.0))
        return rows._replace(values=Blend.of_rows(values[:, :, None]))

    def _after_dividends(self, pure: Array, states: slice) -> Array:
        if self._asset.escrowed:
            return path_kernels.with_escrow(pure, self._at_risk[states, 1:])
        how = (self._ex_steps, self._drops[states], self._columns, self._lift[states])
        return path_kernels.after_drops(pure, *how)


def _flat(rows: Blend) -> Array:
    """One asset's rows as an array (row, step, path)."""
    return written_out(rows).reshape(*rows.shape[:2], -1)


def _gearing(at_risk: Array, log_ratio: Array) -> Array:
    """The variance of the log price over that of its pure part, in each step (row, step, path)."""
    share = at_risk[..., None] * np.exp(np.pad(log_ratio, [(0, 0), (1, 0), (0, 0)]))
    return share[:, :-1] * share[:, 1:]
