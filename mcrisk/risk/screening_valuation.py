"""Cheap P&L for ranking scenarios: the trade's own pricer, on a few paths or a coarse lattice.

Unlike a proxy, it sees barriers, expiries and extreme shocks as they are.
"""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.pricing.choice import pricer_for
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.pricer import Context, Effort, Pricer
from mcrisk.pricing.valuation import Valuation
from mcrisk.risk.allocation import variance_left
from mcrisk.risk.scenarios.base import ScenarioSet
from mcrisk.sampling.error import replicate_mean

IN_FULL = 0
"""In place of a number of paths: no shortcut for this trade."""
WORTHWHILE = 0.6
"""A shortcut is taken only if it costs less than this share of the long way."""

_AUDITED = 150
_FEWEST_PATHS = 8
_LATTICE_STEPS, _LONGER_STEPS = 16, 4
# A proxy is fitted on this share of a trade's paths.
_FIT_SHARE, _FEWEST_FIT_PATHS = 8, 32
_BESIDE_PROXIES = 4
# The share of the full simulation's cost that screening may spend on paths.
_BUDGET = 1 / 48
# Falling back must cut the screening error's variance to this share, or it is not worth a pass.
_VARIANCE_LEFT = 1 / 25

_contexts: WeakKeyDictionary[Context, dict[Hashable, Context]] = WeakKeyDictionary()
_costs: WeakKeyDictionary[Pricer, dict[Hashable, tuple[float, float]]] = WeakKeyDictionary()


@dataclass(frozen=True)
class ScreeningValuation:
    """The baseline of a trade that is priced on fewer paths than in `full`."""

    full: Valuation
    paths: int
    controlled: bool = False
    """Whether it keeps its control variates, which cost more than a few paths do."""

    def beside_proxies(self) -> "ScreeningValuation":
        """With fewer paths and its controls. The errors of proxies would hide more precision."""
        fewer = self.paths and max(self.paths // _BESIDE_PROXIES, _FEWEST_PATHS)
        return replace(self, paths=fewer, controlled=True)

    def for_a_fit(self, pricer: Pricer, scenarios: int) -> "ScreeningValuation":
        """A finer one, for the few scenarios in which a proxy is fitted."""
        finer = ScreeningValuation(self.full, IN_FULL)
        if self.paths == IN_FULL:
            return finer
        paths = max(self.full.paths(pricer) // _FIT_SHARE, self.paths, _FEWEST_FIT_PATHS)
        options = finer, replace(self, paths=paths, controlled=True) if pricer.paths else self
        return min(options, key=lambda option: np.dot(option.cost(pricer), (1, scenarios)))

    def pnl(self, pricer: Pricer, states: MarketScenarios) -> Array:
        if self.paths == IN_FULL:
            return replicate_mean(self.full.pnl(pricer, states))[:, None]
        # The shift keeps a rare payment in sight. It is in terms of the principal components.
        shift = self.full.tuning.shift if pricer.context.settings.construction == "pca" else ()
        screened, tuning = self._pricer(pricer), Tuning(shift=shift, policy=self.full.tuning.policy)
        if self.controlled and type(screened) is type(pricer):
            tuning = replace(self.full.tuning, shift=shift, allocation=())
        today = screened.tally(MarketScenarios.today(states.market), tuning, screened.spans())
        return Valuation(today, tuning).pnl(screened, states)

    def cost(self, pricer: Pricer) -> tuple[float, float]:
        if self.paths == IN_FULL:
            return self.full.cost(pricer)
        known = _costs.setdefault(pricer, {})
        if (key := (self.paths, self.controlled)) not in known:
            screened = self._pricer(pricer)
            known[key] = 2 * screened.setup_seconds, screened.seconds
        return known[key]

    def to_json(self) -> dict[str, Any]:
        return self.full.to_json() | {"rough_paths": self.paths, "controlled": self.controlled}

    def _pricer(self, pricer: Pricer) -> Pricer:
        kept = ("smoothing", "control-variate") if self.controlled else ("smoothing",)
        key = self.paths, tuple(name for name in pricer.techniques if name in kept)
        known = _contexts.setdefault(pricer.context, {})
        if key not in known:  # like trades share work only within one context
            known[key] = _screening_context(pricer.context, *key)
        return pricer_for(pricer.trade, known[key])


def _screening_context(context: Context, paths: int, techniques: tuple[str, ...]) -> Context:
    """It has one replicate, as no error bar is needed: the audit measures the error."""
    changes = {
        "paths": paths,
        "replicates": 1,
        "sampler": "sobol",
        "construction": "pca",
        "allocation": "proportional",
        "variance_reduction": techniques,
        "steps_per_year": max(context.settings.steps_per_year // _LONGER_STEPS, 2),
    }
    effort = Effort(paths, _LATTICE_STEPS, nested=True, screening=True)
    settings = context.settings.model_copy(update=changes)
    return replace(context, settings=settings, effort=effort, simulator=None)


def screening_valuations(
    pricers: Sequence[Pricer], today: Sequence[Valuation]
) -> list[ScreeningValuation]:
    """Neyman's allocation: paths in proportion to a trade's noise over the root of its cost."""
    pairs = list(zip(pricers, today, strict=True))
    paths, seconds = np.array([(pricer.paths, pricer.seconds) for pricer in pricers]).T
    growth = 2.0 ** np.array([valuation.doublings for valuation in today])
    # Trades are compared on their pricers' own paths, however those in full are shared out.
    noise = np.array(
        [v.tally.std_error[0] / variance_left(p) ** (v.doublings / 2) for p, v in pairs]
    )
    share = noise * (paths > 0) / np.sqrt(seconds + 1e-12)
    in_full = max(seconds @ (paths > 0), seconds @ (growth * (paths > 0)))
    share *= _BUDGET * in_full / (share @ seconds or 1.0)
    chosen = 2 ** np.round(np.log2(np.maximum(share * paths, _FEWEST_PATHS))).astype(int)
    full = np.array([valuation.paths(pricer) for pricer, valuation in pairs])
    counts = np.where((full > 0) & (2 * chosen > full), IN_FULL, chosen).tolist()
    return list(map(ScreeningValuation, today, counts))


def worth_screening(
    pricers: Sequence[Pricer],
    screened: Sequence[ScreeningValuation],
    scenarios: ScenarioSet,
    level: float,
    most_priced: float = math.inf,
) -> bool:
    """Whether screening, and then pricing the tail or at most so many of it, saves much."""
    pairs = list(zip(pricers, screened, strict=True))
    screening = sum(baseline.cost(pricer)[1] for pricer, baseline in pairs)
    in_full = sum(baseline.full.cost(pricer)[1] for pricer, baseline in pairs)
    in_tail = min(max(scenarios.tail_share, 1 - level), most_priced / scenarios.count)
    in_tail += _AUDITED / scenarios.count
    return screening + in_tail * in_full < WORTHWHILE * in_full


def fall_back(errors: Array, extra_seconds: Array) -> set[int]:
    """The rows to price in full: those whose screening `errors` are largest for the cost."""
    variance = np.square(errors)
    order = np.argsort(-variance / np.maximum(extra_seconds, 1e-12), kind="stable")
    left_before = variance.sum() - np.cumsum(variance[order]) + variance[order]
    return set(order[left_before > _VARIANCE_LEFT * variance.sum()].tolist())
