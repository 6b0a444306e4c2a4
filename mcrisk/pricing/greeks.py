"""Greeks, as differences between values in bumped states on the same paths."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import reduce

import numpy as np

from mcrisk.errors import InputError
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.pricing.bumps import Bump, Difference, differences
from mcrisk.pricing.equity.likelihood_ratio import LikelihoodRatio
from mcrisk.pricing.equity.simulation import Simulation
from mcrisk.pricing.exercise.regression import Regression
from mcrisk.pricing.knock.heston_lattice import FineHestonKnockLattice, HestonKnockLattice
from mcrisk.pricing.knock.lattice import FineKnockLattice, KnockLattice
from mcrisk.pricing.pricer import Pricer
from mcrisk.pricing.valuation import Valuation
from mcrisk.sampling.error import bias_size, replicate_mean, standard_error

# A bump shrinks by this factor, so many times at most, while its bias is over that share of
# the Greek and over its standard error.
_SHRINKING, _MOST_SHRINKINGS, _TOLERATED = 1 / 4, 3, 2e-3
_NOISY, _MORE_DOUBLINGS = 0.03, 4


@dataclass(frozen=True)
class Greek:
    name: str
    underlying: str | None
    by_replicate: Array
    floor: tuple[tuple[str, ...], float]
    """The random stream, and the error that its replicates may fail to show."""
    biases: Array = field(default_factory=lambda: np.zeros((3, 1)))
    """Estimates (3, replicate) of its bias: from the bump; from the lattice, steps or policy; and
    for a vega by expiry, from what those miss of the whole vega."""
    node: str = ""
    """The maturity that a vega by expiry belongs to."""

    def scaled(self, factor: float) -> "Greek":
        values, floor = factor * self.by_replicate, (self.floor[0], abs(factor) * self.floor[1])
        return replace(self, by_replicate=values, floor=floor, biases=factor * self.biases)


def total_greek(parts: Iterable[Greek]) -> tuple[float, float]:
    """The sum and its error, bias included. Replicates are summed before the error is taken,
    since trades share paths."""
    parts = list(parts)
    by_replicate = np.sum([part.by_replicate for part in parts], axis=0)
    error = standard_error(by_replicate, (part.floor for part in parts))
    bias = bias_size(reduce(np.add, (part.biases for part in parts))).sum()
    return float(replicate_mean(by_replicate)), float(error + bias)


def greek_pricer(pricer: Pricer) -> Pricer:
    """The pricer to bump. Raises InputError if the chosen method cannot apply to the trade."""
    method = pricer.context.settings.greeks
    if type(pricer) is KnockLattice:
        return FineKnockLattice(pricer.trade, pricer.context)
    if type(pricer) is HestonKnockLattice:
        return FineHestonKnockLattice(pricer.trade, pricer.context)
    if method in ("auto", "finite-difference") or not pricer.paths:
        return pricer
    if type(pricer) is not Simulation:
        raise InputError(f'{method} Greeks are not built for {pricer.method}; set greeks = "auto"')
    if method == "likelihood-ratio":
        return LikelihoodRatio(pricer.trade, pricer.context)
    if pricer.jumps:
        raise InputError(
            "pathwise Greeks would miss the jump in its payoff; "
            'use smoothing, or set greeks = "likelihood-ratio" or "auto"'
        )
    return pricer


def greeks(pricer: Pricer, valuation: Valuation) -> list[Greek]:
    if pricer.trade.ended:
        return []
    pricer = greek_pricer(pricer)
    if isinstance(pricer, LikelihoodRatio):
        tuning = replace(valuation.tuning, controls=(), coefficients=())
        valuation = replace(valuation, tuning=tuning)
    found = _differenced(pricer, valuation, wanted := list(differences(pricer)))
    context = pricer.context
    if context.effort.nested or context.settings.paths or not isinstance(pricer, Simulation):
        return found
    # Only the few paths that cross a jump tell its delta, so that takes more of them.
    noisy = {g.underlying for g in found if g.name == "delta" and _is_noisy(g)}
    deltas = [d for d in wanted if d.name == "delta" and d.underlying in noisy]
    if deltas and pricer.trade.payoff.discontinuous and valuation.doublings < _MORE_DOUBLINGS:
        again = _differenced(pricer, replace(valuation, doublings=_MORE_DOUBLINGS), deltas)
        better = {(g.name, g.underlying): g for g in again}
        found = [better.get((g.name, g.underlying), g) for g in found]
    return found


def _is_noisy(greek: Greek) -> bool:
    value, error = total_greek([greek])
    return error > _NOISY * abs(value)


def _differenced(pricer: Pricer, valuation: Valuation, wanted: list[Difference]) -> list[Greek]:
    values = _BumpedValues(pricer, valuation)
    chosen = [d for d in wanted if not _node(d)]
    for _ in range(_MOST_SHRINKINGS):
        values.price([*chosen, *(d.scaled(2) for d in chosen if d.measured)])
        before, chosen = (
            chosen,
            [d.scaled(_SHRINKING) if values.is_biased(d) else d for d in chosen],
        )
        if chosen == before:
            break
    values.price([*chosen, *(d.scaled(2) for d in chosen if d.measured)])

    coarse = values
    # The error of a policy of exercise is of second order in value, but of first in a Greek.
    if pricer.discretised or isinstance(pricer, Regression):
        coarse = _BumpedValues(pricer.coarser(), valuation)
        coarse.price(chosen)
    found = []
    for d in chosen:
        biases = np.array([values.bump_bias(d), coarse.of(d) - values.of(d), 0 * values.of(d)])
        found.append(whole := values.greek(d, biases))
        nodes = [n for n in wanted if _node(n) and (d.name, d.underlying) == ("vega", n.underlying)]
        found += _by_expiry(whole, [replace(node, size=d.size) for node in nodes], values)
    return found


def _by_expiry(vega: Greek, nodes: list[Difference], values: "_BumpedValues") -> list[Greek]:
    """They share the vega's biases, and what their sum misses of it, by their sizes."""
    if not nodes:
        return []
    values.price(nodes)
    parts = np.array([values.of(node) for node in nodes])
    biases = np.vstack([vega.biases[:2], parts.sum(axis=0) - vega.by_replicate])
    sizes = np.abs(replicate_mean(parts)) + 1e-300
    return [values.greek(n, biases * s) for n, s in zip(nodes, sizes / sizes.sum(), strict=True)]


def _node(difference: Difference) -> str:
    return difference.factor.tenor if difference.factor else ""


class _BumpedValues:
    """A trade's value on each replicate, in the bumped states that have been priced."""

    def __init__(self, pricer: Pricer, valuation: Valuation) -> None:
        self._pricer, self._valuation = pricer, valuation
        self._values: dict[Bump, Array] = {}
        self._unseen_error = 0.0

    def price(self, wanted: Iterable[Difference]) -> None:
        batches: dict[float, dict[Bump, None]] = defaultdict(dict)
        for difference in wanted:
            for _, bump in difference.terms():
                if bump not in self._values:
                    batches[bump.elapsed][bump] = None
        for elapsed, batch in batches.items():
            shocks = [{bump.factor: bump.shock} if bump.factor else {} for bump in batch]
            # The unbumped state goes first, since a batch of one would also estimate its bias.
            states = MarketScenarios.shocked(self._pricer.context.market, [{}, *shocks], elapsed)
            tally = self._valuation.repeat(self._pricer, states)
            self._values |= dict(zip(batch, tally.means[1:], strict=True))
            if not isinstance(self._pricer, LikelihoodRatio):
                self._unseen_error = max(self._unseen_error, tally.unseen_error)

    def of(self, difference: Difference) -> Array:
        return np.sum([w * self._values[bump] for w, bump in difference.terms()], axis=0)

    def greek(self, difference: Difference, biases: Array) -> Greek:
        about = difference.name, difference.underlying
        floor = self._pricer.stream, self.floor(difference)
        return Greek(*about, self.of(difference), floor, biases, _node(difference))

    def floor(self, difference: Difference) -> float:
        return self._unseen_error * float(np.linalg.norm([w for w, _ in difference.terms()]))

    def bump_bias(self, difference: Difference) -> Array:
        """A bump twice as large has four times the bias if the value is smooth, and twice if it
        has a kink. This lies between the two."""
        own = self.of(difference)
        return (self.of(difference.scaled(2)) - own) / 2 if difference.measured else 0 * own

    def is_biased(self, difference: Difference) -> bool:
        """Whether a smaller bump would do better, though it is noisier."""
        own = self.of(difference)
        error = standard_error(own, [(None, self.floor(difference))])
        rounding = 1e-9 * sum(abs(w * self._values[bump][0]) for w, bump in difference.terms())
        allowed = max(_TOLERATED * abs(own.mean()), 2 * float(error), rounding)
        return bool(bias_size(self.bump_bias(difference)) > allowed)
