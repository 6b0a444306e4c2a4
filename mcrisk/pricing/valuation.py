"""Today's value of a trade, with what is needed to use the same paths again in scenarios."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exact import Exact
from mcrisk.pricing.monte_carlo import MonteCarloPricer
from mcrisk.pricing.pricer import Bounds, Pricer
from mcrisk.pricing.settings import NORMALISING
from mcrisk.sampling.design import Span
from mcrisk.sampling.points import FIXED_SIZE
from mcrisk.sampling.tally import Tally

MOST_HALVINGS = 3
"""Of the paths of a pricer that `can_halve`."""

# An eighth of a replicate of so many points still fills antithetic pairs, and is worth a mean.
_HALVED_UNIT = 128
_UNTUNED = Tuning()


@dataclass(frozen=True)
class Valuation:
    tally: Tally
    tuning: Tuning
    doublings: int = 0
    """How often the pricer's paths were doubled; if negative, halved."""
    bounds: Bounds | None = None

    def __add__(self, other: "Valuation") -> "Valuation":
        doublings = max(self.doublings, other.doublings)
        return replace(self, tally=self.tally + other.tally, doublings=doublings)

    def repeat(self, pricer: Pricer, states: MarketScenarios) -> Tally:
        """The trade's value in other states, on the very paths of this valuation."""
        return pricer.tally(states, self.tuning, spans_of(pricer, self.doublings))

    def paths(self, pricer: Pricer) -> int:
        """The number of paths that it was made on."""
        return int(pricer.paths * 2**self.doublings)

    def pnl(self, pricer: Pricer, states: MarketScenarios) -> Array:
        """(state, replicate); with one replicate for all if nothing is simulated."""
        if isinstance(pricer, Exact):
            return pricer.values(states) - self.tally.sums[0, 0]
        replicates = slice(None if pricer.paths else 1)
        return self.repeat(pricer, states)[replicates].means - self.tally[replicates].means

    def cost(self, pricer: Pricer) -> tuple[float, float]:
        return pricer.setup_seconds * max(2**self.doublings, 1), pricer.seconds * 2**self.doublings

    @cached_property
    def _is_plain(self) -> bool:
        """Whether a value and a bias are all there is to it, as for a closed form or a lattice."""
        tally, sums = self.tally, self.tally.sums.tolist()
        extras = tally.jump or tally.tail or self.bounds or self.tuning != _UNTUNED
        return not extras and len(sums) == len({*sums[0]}) == 1 and {*tally.counts.tolist()} == {1}

    def to_json(self) -> dict[str, Any]:
        if self._is_plain:
            exact = [self.tally.sums.item(0), len(self.tally.counts), float(self.tally.bias)]
            return {"exact": exact, "doublings": self.doublings}
        tally = {name: np.asarray(part).tolist() for name, part in vars(self.tally).items()}
        bounds = self.bounds and vars(self.bounds)
        parts = {"tally": tally, "tuning": vars(self.tuning), "bounds": bounds}
        return parts | {"doublings": self.doublings}

    @classmethod
    def from_json(cls, record: dict[str, Any]) -> "Valuation":
        if "exact" in record:
            value, replicates, bias = record["exact"]
            exact = Tally.exact(np.array([value]), replicates, bias)
            return cls(exact, _UNTUNED, record["doublings"])
        tally = {k: np.array(v) if isinstance(v, list) else v for k, v in record["tally"].items()}
        tuning = {name: tuple(part) for name, part in record["tuning"].items()}
        bounds = record["bounds"] and Bounds(**record["bounds"])
        return cls(Tally(**tally), Tuning(**tuning), record["doublings"], bounds)  # type: ignore[arg-type]


def can_halve(pricer: Pricer) -> bool:
    """Whether the first paths of each replicate, down to an eighth, are a sample of their own."""
    settings = pricer.context.settings
    return (
        isinstance(pricer, MonteCarloPricer)
        and settings.database is None
        and settings.sampler not in FIXED_SIZE
        and not set(pricer.techniques).intersection(NORMALISING)
        and pricer.paths_a_point == 1
        and pricer.points_a_replicate % _HALVED_UNIT == 0
    )


def spans_of(pricer: Pricer, doublings: int) -> list[Span | None]:
    """All the work of a pricer whose paths are doubled so often. Fewer paths are the first of
    more, so trades on one stream share as many as they can."""
    if doublings < 0 and isinstance(pricer, MonteCarloPricer):
        points = range(pricer.points_a_replicate >> -doublings)
        return [Span(range(pricer.context.settings.replicates), points)]
    return [span for doubling in range(max(doublings, 0) + 1) for span in pricer.spans(doubling)]
