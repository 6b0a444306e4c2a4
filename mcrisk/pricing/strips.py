"""Trades that are solved side by side in one state, as the states of one trade otherwise are."""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterable, Sequence

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics.lanes import LANES
from mcrisk.pricing.pricer import Pricer

# What a trade still costs by itself, once its strip is solved.
_OWN_SECONDS = 6e-5


def solve_strips(pricers: Iterable[Pricer], state: MarketScenarios) -> None:
    """Do beforehand what like trades can do together. Their values stay as they are."""
    strips: dict[Hashable, list[Pricer]] = defaultdict(list)
    for pricer in pricers:
        if (strip := pricer.strip) is not None:
            strips[strip].append(pricer)
    for first, *others in strips.values():
        if others:
            with first.naming_failures():
                first.solve_beside(others, state)


def shares_of_cost(pricers: Sequence[Pricer]) -> list[float]:
    """For each trade, its cost in one state among these trades, over its cost alone."""
    strips = [pricer.strip for pricer in pricers]
    sizes, shares = Counter(strips), []
    for pricer, strip in zip(pricers, strips, strict=True):
        if strip is None:
            shares.append(1.0)
            continue
        solves = -(-sizes[strip] // LANES) / sizes[strip]
        shares.append(min(solves + _OWN_SECONDS / (pricer.setup_seconds + pricer.seconds), 1.0))
    return shares
