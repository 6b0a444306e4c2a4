"""How long a run will take on this machine.

The costs that cut chunks are formulas, which know no machine. So for a job of more than a few
seconds, a sample of the trades is timed, and the run is worked out from that.
"""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial
from typing import NamedTuple

import numpy as np

from mcrisk.cluster.process import run_task
from mcrisk.engine.revaluation import ROWS
from mcrisk.engine.session import WithinTask, local_workers
from mcrisk.engine.today import value_today
from mcrisk.job import Job
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.pricing.choice import pricer_for
from mcrisk.pricing.pricer import Pricer
from mcrisk.pricing.strips import shares_of_cost
from mcrisk.pricing.valuation import Valuation
from mcrisk.risk import proxy
from mcrisk.risk.pnl import Baseline
from mcrisk.risk.scenarios.base import ScenarioSet
from mcrisk.risk.screening_valuation import screening_valuations

# The seconds of work from which trades are timed, and about the most that are spent on that.
_WORTH_TIMING, _MOST_TIMING = 2.0, 1.5
_SAMPLE, _FEW, _SECONDS_A_BATCH, _MOST_NUMBERS = 16, 4, 0.005, 2**21
# What a formula's second takes, where nothing is timed.
_USUAL_PACE = 1.5
# `fast` prices so many times its tail, and an audit, in a few rounds. Fitting a proxy costs as much
# as so many scenarios in full, and proxies leave a share of the screening to be done on paths.
_TAIL_FACTOR, _AUDIT, _ROUNDS, _FITTING, _LEFT_ON_PATHS = 1.6, 150, 2, 40, 0.25
_SECONDS_A_CELL, _SECONDS_A_NUMBER = 2e-8, 1e-7
_DRIVER_SECONDS_A_TRADE, _START_SECONDS = 3e-4, 0.7


class Times(NamedTuple):
    """The CPU seconds of `var` under each estimator."""

    full: float
    fast: float


def price_seconds(pricers: Sequence[Pricer]) -> float:
    """The CPU seconds that valuing these trades today takes."""
    shares = dict(zip(pricers, shares_of_cost(pricers), strict=True))
    guesses = np.array([[shares[p] * (2 * p.setup_seconds + p.seconds)] for p in pricers])

    def timed(pricer: Pricer) -> Array:
        return np.array([shares[pricer] * _today(pricer)[1]])

    return float(_total(pricers, _USUAL_PACE * guesses, 0, timed)[0])


@dataclass(frozen=True)
class Rehearsal:
    """A job's `var`, worked out from a few trades in a few scenarios."""

    job: Job
    pricers: Sequence[Pricer]
    scenarios: ScenarioSet

    @cached_property
    def times(self) -> Times:
        return Times(*_total(self.pricers, self._guesses, self._estimator, self._timed).tolist())

    @cached_property
    def workers(self) -> int:
        return local_workers(self._guesses[:, self._estimator].sum() / _USUAL_PACE)

    @property
    def wall_seconds(self) -> float:
        """The time from the call of `var` to its result."""
        width = self.scenarios.width + 4 * self.job.settings.pricing.replicates
        serial = _SECONDS_A_NUMBER * self.scenarios.count * width
        seconds = self.times[self._estimator]
        if not self.workers:
            return serial + seconds
        serial += _START_SECONDS + _DRIVER_SECONDS_A_TRADE * len(self.pricers)
        return serial + seconds / self.workers

    @property
    def _estimator(self) -> int:
        return Times._fields.index(self.job.settings.risk.estimator)

    @cached_property
    def _guesses(self) -> Array:
        """Each trade's `Times` by the formulas."""
        costs = _USUAL_PACE * np.array([(p.setup_seconds, p.seconds) for p in self.pricers])
        pairs = zip(self.pricers, costs, strict=True)
        return np.array([self._times(p, c @ (2, 1), c, c * (1.5, 0.05)) for p, c in pairs])

    def _timed(self, pricer: Pricer) -> Array:
        today, seconds = _today(pricer)
        (screened,) = screening_valuations([pricer], [today])
        in_full = self._cost(pricer, today)
        cheap = self._cost(pricer, screened) if self._estimator else in_full
        return self._times(pricer, seconds, in_full, cheap)

    @cached_property
    def _states(self) -> Callable[[int], MarketScenarios]:
        """A batch of so many scenarios, made once. It repeats a few, so that a longer one needs no
        more policies of exercise or evolutions of a model."""
        scenarios, distinct = self.scenarios, min(self.scenarios.count, _FEW)
        return cache(lambda count: scenarios.states(np.arange(count) % distinct))

    def _cost(self, pricer: Pricer, baseline: Baseline) -> Array:
        """The seconds to set up, and for each scenario."""

        def seconds(count: int) -> float:
            states = self._states(count)
            # The first call loads kernels, and works out what the trades of a chunk share.
            pnl = partial(baseline.pnl, states=states)
            return min(_seconds(pnl, pricer_for(pricer.trade, pricer.context)) for _ in range(2))

        most = min(max(_MOST_NUMBERS // max(len(self.scenarios.factors), 1), 16), ROWS)
        more = 1 << int(np.log2(np.clip(_SECONDS_A_BATCH / baseline.cost(pricer)[1], 16, most)))
        few, many = seconds(_FEW), seconds(_FEW + more)
        return np.array([few, max(many - few, 0.0) / more])

    def _times(self, pricer: Pricer, today: float, in_full: Array, screened: Array) -> Array:
        """One trade's `Times`, from its seconds to set up and for each scenario."""
        settings, count = self.job.settings, self.scenarios.count
        common = today + _SECONDS_A_CELL * count * (settings.risk.pnl_by == "trade")
        full = in_full @ (-(-count // ROWS), count)
        share = 0.5 if settings.scenarios.importance else 1 - min(settings.risk.levels)
        tail = in_full @ (_ROUNDS, min(_TAIL_FACTOR * share, share + 0.1) * count + _AUDIT)
        screening = screened @ (1 + count // (8 * ROWS), count)
        if proxy.can_have_proxy(pricer):
            fitting = in_full @ (1, _FITTING) + np.dot(proxy.SECONDS, (2, count))
            screening = min(screening, fitting + _LEFT_ON_PATHS * screening)
        return common + np.array([full, min(screening + tail, full)])


def _total(
    pricers: Sequence[Pricer], guesses: Array, column: int, timed: Callable[[Pricer], Array]
) -> Array:
    """The sum of some times over all trades, by Hansen and Hurwitz's (1943) estimator. Trades are
    sampled in proportion to one `column` of the `guesses` (trade, time)."""
    sizes = guesses[:, column]
    if sizes.sum() < _WORTH_TIMING:
        return guesses.sum(axis=0)
    # In this order, a sample that is cut short is still spread over the portfolio.
    places = (0.5 + np.arange(_SAMPLE) * (5**0.5 - 1) / 2) % 1
    found, ratios, spent = dict[int, Array](), [], 0.0
    for row in np.searchsorted(np.cumsum(sizes), places * sizes.sum()).tolist():
        if row not in found:
            if spent > _MOST_TIMING:
                break
            once = pricers[row].setup_seconds + pricers[row].seconds
            found[row] = run_task(timed, pricers[row]) if once < _MOST_TIMING / 8 else guesses[row]
            spent += 8 * once
        ratios.append(found[row] / sizes[row])
    return np.mean(ratios, axis=0) * sizes.sum()


def _today(pricer: Pricer) -> tuple[Valuation, float]:
    """A trade's value today, and the seconds that it takes once its kernels are loaded."""

    def valued(pricer: Pricer) -> Valuation:
        return value_today([pricer], WithinTask(), None)[0]

    return valued(pricer), _seconds(valued, pricer)


def _seconds(run: Callable[[Pricer], object], pricer: Pricer) -> float:
    start = time.perf_counter()
    run(pricer)
    return time.perf_counter() - start
