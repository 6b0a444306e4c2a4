"""How many paths each trade gets: more where they take most off the portfolio's error.

Counts are given as doublings of a pricer's own paths, and a negative one halves them.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np

from mcrisk.pricing.pricer import Pricer
from mcrisk.pricing.valuation import MOST_HALVINGS, Valuation, can_halve
from mcrisk.sampling.error import replicate_error

VARIANCE_LEFT = 0.4
"""What a doubling leaves of a variance: between a half (Monte Carlo) and a quarter (Sobol)."""

# A book with fewer bundles is cheap to price, and has too few to take paths from.
_LARGE_BOOK = 64
# In a large book, trades start from an eighth of the paths, and spend this share of the cost.
_PILOT, _BUDGET = -MOST_HALVINGS, 0.75
# A run draws a trade's paths about once for so many scenarios that it prices in full.
_SCENARIOS_A_DRAW = 300
# Of the variance of today's value, so much is left in a P&L if the payoff has no jump.
_UNCANCELLED = 0.6
# Bundles hedge each other if their total has less than this share of their summed variances.
_HEDGED = 0.1


def variance_left(pricer: Pricer) -> float:
    """That for one trade. Sobol points help less where a payoff jumps, smoothed or not."""
    return 0.45 if pricer.trade.payoff.discontinuous else 0.37


def bundle_of(pricer: Pricer) -> Hashable:
    """Trades in one bundle get the same paths, so that spreads, parities and split rows hold."""
    return pricer.stream, pricer.trade.underlyings, pricer.trade.schedule.expiry


def can_share(pricer: Pricer) -> bool:
    """Whether the job leaves this trade's number of paths open."""
    settings = pricer.context.settings
    return settings.paths is None and settings.tolerance is None and can_halve(pricer)


def pilot_doublings(pricers: Sequence[Pricer]) -> int:
    """The doublings of the valuation that `share_paths` starts from."""
    bundles = {bundle_of(pricer) for pricer in pricers if can_share(pricer)}
    return _PILOT if len(bundles) >= _LARGE_BOOK else 0


def capped(pricer: Pricer, doublings: int) -> int:
    """As many of these doublings as `pricing.max_paths` allows; none if nothing is simulated."""
    if not pricer.paths:
        return 0
    return min(
        doublings, max((pricer.context.settings.max_paths // pricer.paths).bit_length() - 1, 0)
    )


def share_paths(pricers: Sequence[Pricer], pilot: Sequence[Valuation], doublings: int) -> list[int]:
    """Each trade's doublings, when the budget of the whole book is doubled so often.

    Doublings are bought in the order of the variance that they remove for their cost, which is
    Neyman's allocation in powers of two. Today's noise can miss that of a scenario, so every
    second doubling of the budget goes to all trades.
    """
    chosen = [capped(pricer, doublings) for pricer in pricers]
    if not (bundles := _bundles(pricers, pilot)):
        return chosen
    start = pilot[bundles[0][0]].doublings
    variance, seconds = np.array([_variance_and_cost(rows, pricers, pilot) for rows in bundles]).T
    most = np.array([min(capped(pricers[row], 30) for row in rows) for rows in bundles])
    # A trade that no path has paid shows no noise, and may have much.
    unseen = [any(_unpaid(pricers[row], pilot[row]) for row in rows) for rows in bundles]
    least = np.minimum(np.where(unseen, max(start, 0), start) + doublings // 2, most)
    budget = (_BUDGET if start else 1.0) * 2.0**doublings * seconds.sum()

    bundle, step = np.nonzero(
        (least[:, None] + np.arange(32) < most[:, None]) & (variance > 0)[:, None]
    )
    before = least[bundle] + step
    cost = seconds[bundle] * 2.0**before
    left = np.array([max(variance_left(pricers[row]) for row in rows) for rows in bundles])[bundle]
    removed = variance[bundle] * left ** (before - start) * (1 - left)
    order = np.argsort(-removed / cost, kind="stable")
    spent = seconds @ 2.0**least + np.cumsum(cost[order])
    bought = np.bincount(bundle[order[spent <= budget * (1 + 1e-9)]], minlength=len(bundles))
    for rows, count in zip(bundles, (least + bought).tolist(), strict=True):
        for row in rows:
            chosen[row] = count
    return chosen


def _bundles(pricers: Sequence[Pricer], pilot: Sequence[Valuation]) -> list[list[int]]:
    """The rows of each bundle. Those on one stream are joined if they hedge each other."""
    streams: dict[Hashable, dict[Hashable, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row, pricer in enumerate(pricers):
        if can_share(pricer):
            streams[pricer.stream][bundle_of(pricer)].append(row)
    found: list[list[int]] = []
    for bundles in streams.values():
        apart = list(bundles.values())
        joined = [row for rows in apart for row in rows]
        separate = sum(_variance(pilot[row] for row in rows) for rows in apart)
        found += [joined] if _variance(pilot[row] for row in joined) < _HEDGED * separate else apart
    return found


def _unpaid(pricer: Pricer, valuation: Valuation) -> bool:
    return bool(pricer.trade.quantity) and not valuation.tally.sums.any()


def _variance(valuations: Iterable[Valuation]) -> float:
    return float(replicate_error(np.sum([v.tally.means[0] for v in valuations], axis=0))) ** 2


def _variance_and_cost(
    rows: Sequence[int], pricers: Sequence[Pricer], pilot: Sequence[Valuation]
) -> tuple[float, float]:
    """Rows of one contract count as one. The floors keep replicates that agree by luck from
    starving a trade."""
    floors: dict[Hashable, float] = defaultdict(float)
    seconds: dict[Hashable, float] = {}
    for row in rows:
        pricer, trade = pricers[row], pricers[row].trade
        contract = bundle_of(pricer), repr(trade.payoff), len(trade.schedule.times)
        floors[contract] += math.copysign(pilot[row].tally.least_error, trade.quantity)
        seconds[contract] = pricer.seconds + pricer.setup_seconds / _SCENARIOS_A_DRAW
    variance = max(_variance(pilot[row] for row in rows), math.hypot(*floors.values()) ** 2)
    jumps = any(pricers[row].trade.payoff.discontinuous for row in rows)
    return variance * (1.0 if jumps else _UNCANCELLED), sum(seconds.values())
