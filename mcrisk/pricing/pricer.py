"""What every pricing method offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from mcrisk.errors import McriskError, RunError
from mcrisk.instruments.trade import Trade
from mcrisk.market.market import Market
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.numerics.quiet import quietly
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Steps, Timeline
from mcrisk.pricing.cautions import model_cautions
from mcrisk.pricing.estimator import UNTUNED, Tuning
from mcrisk.pricing.settings import PricingSettings
from mcrisk.pricing.sharing import shared_dynamics
from mcrisk.sampling.design import Span
from mcrisk.sampling.tally import Tally


@dataclass(frozen=True)
class Effort:
    """The defaults that differ between one price and a price in every scenario."""

    paths: int
    lattice_steps: int
    nested: bool
    coarseness: int = 1
    """Steps and cells are so many times as long as usual, to show what they cost in bias."""
    screening: bool = False
    """Whether an audit measures the errors, so that a method may take shortcuts of its own."""


ONE_PRICE = Effort(paths=16384, lattice_steps=4096, nested=False)
NESTED = Effort(paths=1024, lattice_steps=256, nested=True)


@dataclass(frozen=True, eq=False)
class Context:
    """All that pricing needs besides the trade."""

    market: Market
    settings: PricingSettings
    seed: int
    effort: Effort
    simulator: "Callable[[Trade, Context], Pricer] | None" = None
    """Takes the place of fresh simulation, as stored paths do."""
    cache_key: str = ""
    """Sets apart work on one set of stored paths from that on another in the same place."""


@dataclass(frozen=True)
class Bounds:
    """Estimates that are biased low and high, each with its standard error."""

    lower_bound: float
    lower_bound_error: float
    upper_bound: float
    upper_bound_error: float


class _NamingFailures:
    """It is a class, since a generator would take as long to enter as a closed form to price."""

    def __init__(self, trade: Trade) -> None:
        self._trade, self._quiet = trade, quietly()

    def __enter__(self) -> None:
        self._quiet.__enter__()

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._quiet.__exit__(None, None, None)
        if isinstance(error, Exception) and not isinstance(error, McriskError):
            cause = f"{type(error).__name__}: {error}"
            raise RunError(f"trade {self._trade.id} failed to price: {cause}") from error


class Pricer(ABC):
    method: str
    bounds_follow_value = False
    """Whether `bounds` is cheap, and must be taken anew when paths are added."""
    least_bias_share = 0.0
    """The share of a P&L that is counted as bias even if a coarser twin agrees, as by luck."""
    shares_dynamics = False
    """Whether it asks its dynamics for the strike only to read a smile."""

    def __init__(self, trade: Trade, context: Context) -> None:
        self.trade, self.context = trade, context

    @property
    @abstractmethod
    def seconds(self) -> float:
        """A rough cost for each state. It sizes chunks, so it must not come from a clock."""

    @property
    def setup_seconds(self) -> float:
        """Likewise, for each batch of states."""
        return 2e-4

    @property
    def paths(self) -> int:
        """Before any doubling; 0 if nothing is simulated."""
        return 0

    @property
    def techniques(self) -> tuple[str, ...]:
        return ()

    @property
    def stream(self) -> tuple[str, ...]:
        """The name of its random numbers; empty if it draws none. Trades with one name share
        paths, so their errors can add up in full."""
        return ()

    @property
    def discretised(self) -> bool:
        """Whether a lattice, time steps or smoothing leave a bias that `coarser` shows."""
        return False

    @property
    def strip(self) -> Hashable | None:
        """What it has in common with the trades that it can `solve_beside`, if there are any."""
        return None

    def solve_beside(self, others: Sequence[Self], state: MarketScenarios) -> None:
        """Prepare the tallies in one `state` of this trade and of others with the same `strip`."""
        raise NotImplementedError

    def coarser(self) -> Self:
        """The same at half the resolution. It takes the same tuning and spans."""
        effort = replace(self.context.effort, coarseness=2 * self.context.effort.coarseness)
        return type(self)(self.trade, replace(self.context, effort=effort))

    def cautions(self) -> Iterator[str]:
        """What limits of the method may move this trade's value, each with its remedy."""
        return model_cautions(self.trade, self.dynamics) if self.trade.underlyings else iter(())

    def tune(self) -> Tuning:
        return UNTUNED

    def bounds(self, tuning: Tuning, value: Tally) -> "Bounds | None":
        """For a method that can only bracket the position's value today."""
        return None

    def spans(self, doubling: int = 0) -> Sequence[Span | None]:
        """The pieces of work that a doubling of paths adds; 0 is the start."""
        return [None] if doubling == 0 else []

    @abstractmethod
    def unit_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        """The value of one unit, with cash received since `as_of`, in the trade's currency."""

    def tally(self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]) -> Tally:
        """The value of the position in the reporting currency."""
        with self.naming_failures():
            unit = self.unit_tally(states, tuning, spans)
        sums, first = self.sized(unit.sums, states)
        return Tally(sums, unit.counts, unit.jump * first, unit.bias * first, unit.tail * first)

    def sized(self, unit: Array, states: MarketScenarios) -> tuple[Array, float]:
        """The position's figures (state, replicate) from one unit's, and its size in state 0."""
        quantity, currency = self.trade.quantity, self.trade.currency
        if currency == states.market.currency:
            figures, first = unit * quantity, quantity
        else:
            size = quantity * states.exchange_rate(currency)
            figures, first = unit * size[:, None], size[0]
        if np.count_nonzero(np.isfinite(figures)) < figures.size:
            raise RunError(
                f"trade {self.trade.id} failed to price: its value is not a finite number; "
                "check its terms and the size of the shocks"
            )
        return figures, float(abs(first))

    def naming_failures(self) -> AbstractContextManager[None]:
        """Raises RunError, with the trade's name, for any other error."""
        return _NamingFailures(self.trade)

    @cached_property
    def dynamics(self) -> Dynamics:
        trade, context = self.trade, self.context
        terms = (trade.underlyings, trade.currency, trade.schedule.expiry)

        def made() -> Dynamics:
            settings, strike = context.settings, trade.payoff.smile_strike
            how = settings.steps_per_year, settings.stochastic_rates, trade.vol_offset
            return Dynamics(context.market, *terms, strike, *how, context.effort.coarseness)

        if not self.shares_dynamics:
            return made()
        return shared_dynamics(context, (*terms, trade.vol_offset), made)

    def timeline(self, states: MarketScenarios) -> Timeline:
        schedule = self.trade.schedule
        life = max(schedule.expiry - states.elapsed, 1e-9)
        steps = self.dynamics.steps(life, continuous=schedule.continuous)
        if (own := self.trade.payoff.longest_step * life) < steps.longest:
            steps = Steps(own)
        breaks = self.dynamics.breaks(states.elapsed) if schedule.continuous else np.empty(0)
        return Timeline.of(schedule, states, breaks, steps)

    def setup(self, states: MarketScenarios) -> PathSetup:
        return self.dynamics.setup(self.timeline(states), self.trade.fixings, states)
