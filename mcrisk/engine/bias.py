"""The bias that lattices, time steps and smoothing leave in P&L, from a coarser revaluation."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from mcrisk.engine.reducers import ByTrade, PnlBlock
from mcrisk.engine.revaluation import Revaluation
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models import reserve
from mcrisk.numerics import Array
from mcrisk.pricing.equity.simulation import Simulation
from mcrisk.pricing.pricer import Pricer
from mcrisk.pricing.valuation import MOST_HALVINGS, Valuation
from mcrisk.risk.allocation import can_share
from mcrisk.risk.tail import Tail
from mcrisk.sampling.error import bias_size, replicate_mean

_SCENARIOS_A_LEVEL = 8
# Of a larger book, a sample of so many trades stands for the rest.
_MOST_TRADES = 256
# A gap has so much less noise than a P&L that a quarter of the paths will do.
_HALVINGS = 2
# Of a trade's value, and of its error where both resolutions follow the same paths.
_BIAS_SHARE, _COUPLED_NOISE = 1e-4, 0.3
_TITLE = "measuring the bias"


@dataclass(frozen=True)
class _Gap:
    """A baseline whose P&L is the trade's own, less that at half the resolution."""

    today: Valuation
    weight: float = 1.0
    quick: bool = False
    """Whether fewer paths and a still coarser twin may serve, where both follow the same paths."""

    def pnl(self, pricer: Pricer, states: MarketScenarios) -> Array:
        if not pricer.discretised:
            return np.zeros((len(states), 1))
        fine, coarse, weight = self._on_its_paths(pricer), pricer.coarser(), self.weight
        if self._is_quick(pricer) and reserve.is_exact(pricer.dynamics):
            # Errors grow at least as fast as the steps, and the noise of their gap more slowly.
            # Under local vol they grow so much faster that this would overstate them severalfold.
            coarse = coarse.coarser()
            assert isinstance(pricer, Simulation) and isinstance(coarse, Simulation)
            weight /= np.clip(pricer.steps / coarse.steps - 1, 1, 3)
        today = MarketScenarios.today(states.market)
        if fine is not self.today:
            fine = replace(fine, tally=fine.repeat(pricer, today))
        rough = replace(fine, tally=fine.repeat(coarse, today))
        own = fine.pnl(pricer, states)
        gap = own - rough.pnl(coarse, states)
        return weight * np.copysign(np.maximum(abs(gap), pricer.least_bias_share * abs(own)), gap)

    def cost(self, pricer: Pricer) -> tuple[float, float]:
        setup, each = self._on_its_paths(pricer).cost(pricer) if pricer.discretised else (1e-5, 0.0)
        return 3 * setup, 2 * each

    def _is_quick(self, pricer: Pricer) -> bool:
        coupled = isinstance(pricer, Simulation) and not pricer.trade.schedule.continuous
        return self.quick and coupled and can_share(pricer)

    def _on_its_paths(self, pricer: Pricer) -> Valuation:
        fewer = max(self.today.doublings - _HALVINGS, -MOST_HALVINGS)
        if fewer < self.today.doublings and self._is_quick(pricer):
            return replace(self.today, doublings=fewer)
        return self.today

    def to_json(self) -> dict[str, Any]:
        return self.today.to_json() | {"gap": self.weight}


def tail_biases(
    revaluation: Revaluation, today: Sequence[Valuation], losses: Array, levels: Sequence[float]
) -> list[float]:
    """For each level, the size of the bias in the portfolio's loss across its tail."""
    pricers, rest = revaluation.pricers, float(_audited_biases(revaluation.pricers, today).sum())
    if not (rows := [row for row, pricer in enumerate(pricers) if pricer.discretised]):
        return [rest] * len(levels)
    mean, weights, samples = replicate_mean(losses), revaluation.scenarios.weights(), []
    for level in levels:
        tail = Tail.of(mean, weights, level).scenarios
        samples.append(tail[np.linspace(0, len(tail) - 1, _SCENARIOS_A_LEVEL).astype(int)])
    chosen = _sample(np.array([_size(pricers[row], today[row]) for row in rows]))
    gaps = replace(
        revaluation,
        store=None,
        pricers=[pricers[rows[i]] for i in chosen],
        today=[_Gap(today[rows[i]], weight, quick=True) for i, weight in chosen.items()],
    )
    index = np.unique(samples)
    sizes = bias_size(gaps.run("bias", _TITLE, PnlBlock, index).pnl)
    return [rest + float(np.sqrt(np.mean(sizes[np.searchsorted(index, s)] ** 2))) for s in samples]


def pnl_biases(
    revaluation: Revaluation, today: Sequence[Valuation], block: ByTrade
) -> tuple[Array, Array, Array]:
    """The size of the bias in each scenario of a `block`: by trade, by book and in total."""
    pricers, by_trade = revaluation.pricers, _audited_biases(revaluation.pricers, today)
    books = np.searchsorted(block.books, [pricer.trade.book for pricer in pricers])
    by_book, total = np.bincount(books, by_trade), by_trade.sum()
    if not any(pricer.discretised for pricer in pricers):
        return by_trade, by_book, total
    gaps = replace(revaluation, today=list(map(_Gap, today))).run("bias", _TITLE, ByTrade)
    seen = np.sqrt(np.maximum(gaps.by_trade**2 - gaps.trade_error**2, 0.0))
    least = block.by_trade * [pricer.least_bias_share for pricer in pricers]
    least_by_book = np.array([np.bincount(books, row) for row in least])
    return (
        by_trade + np.maximum(seen, np.abs(least)),
        by_book + np.maximum(bias_size(gaps.book_replicates), np.abs(least_by_book)),
        total + np.maximum(bias_size(gaps.pnl), np.abs(least.sum(axis=1))),
    )


def _audited_biases(pricers: Sequence[Pricer], today: Sequence[Valuation]) -> Array:
    """A method that has no coarser twin tells the bias of today's value, which then serves."""
    pairs = zip(pricers, today, strict=True)
    return np.array([0.0 if pricer.discretised else value.tally.bias for pricer, value in pairs])


def _size(pricer: Pricer, today: Valuation) -> float:
    """About the size of a trade's gap. That is mostly noise, which a sample's weight multiplies."""
    tally = today.tally
    if not pricer.paths:  # a large book has many such, and their replicates all agree
        return _BIAS_SHARE * abs(tally.sums.item(0) / tally.counts.item(0)) + float(tally.bias)
    noise = tally.std_error[0] * (1.0 if pricer.trade.schedule.continuous else _COUPLED_NOISE)
    return float(_BIAS_SHARE * abs(tally.value[0]) + tally.bias + noise)


def _sample(sizes: Array) -> dict[int, float]:
    """Items drawn at even steps of their summed sizes, each with the count that it stands for."""
    if len(sizes) <= _MOST_TRADES:
        return dict.fromkeys(range(len(sizes)), 1.0)
    sizes = sizes + sizes.mean() / 4 + 1e-300
    chances = sizes * _MOST_TRADES / sizes.sum()
    drawn = np.unique(np.searchsorted(np.cumsum(chances), np.arange(_MOST_TRADES) + 0.5))
    return {int(item): float(1 / min(chances[item], 1.0)) for item in drawn}
