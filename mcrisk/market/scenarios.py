"""A batch of market states: today's market under rows of shocks, some time later.

Today, the scenarios of VaR, stresses and the bumps behind Greeks are all such batches.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.market.bootstrap import ShockedCurve
from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.dividends import ex_dividend
from mcrisk.market.factor import CurveId, Factor
from mcrisk.market.market import Market
from mcrisk.market.scenario_path import ScenarioPath
from mcrisk.numerics import Array


@dataclass(frozen=True, eq=False)
class MarketScenarios:
    """Markets that a trade is priced in together. Each is a row, and is called a state."""

    market: Market
    factors: tuple[Factor, ...]
    shocks: Array
    """Each factor's move, as a scenario file gives it: (state, factor)."""
    elapsed: float = 0.0
    """Years from `as_of` to the time of these states."""
    route: ScenarioPath | None = None
    """How the spots got there. By default, geometrically in calendar time."""

    @classmethod
    def today(cls, market: Market) -> "MarketScenarios":
        return cls(market, (), np.empty((1, 0)))

    @classmethod
    def shocked(
        cls, market: Market, rows: Sequence[Mapping[Factor, float]], elapsed: float = 0.0
    ) -> "MarketScenarios":
        factors = tuple(dict.fromkeys(factor for row in rows for factor in row))
        shocks = np.array([[row.get(factor, 0.0) for factor in factors] for row in rows])
        return cls(market, factors, shocks, elapsed)

    def __len__(self) -> int:
        return len(self.shocks)

    def __getitem__(self, rows: Array) -> "MarketScenarios":
        """Some of the states, with no record of the way there."""
        return MarketScenarios(self.market, self.factors, self.shocks[rows], self.elapsed)

    @cached_property
    def scenario_path(self) -> ScenarioPath:
        columns, still = self._columns, np.zeros(len(self))
        return self.route or ScenarioPath(
            np.array([0.0, self.elapsed]),
            lambda name: np.outer(np.log1p(columns.get(name, still)), [0.0, 1.0]),
        )

    @cached_property
    def _columns(self) -> dict[str, Array]:
        return dict(zip(self.factors, np.ascontiguousarray(self.shocks.T), strict=True))

    def shock(self, factor: Factor) -> Array:
        """The shock of one factor in each state; 0 if these scenarios do not move it."""
        return self._columns[factor] if factor in self._columns else np.zeros(len(self))

    def moves(self, factor: Factor) -> bool:
        return factor in self._columns

    def spot(self, name: str) -> Array:
        """The price, which is without the dividends that have gone ex on the way."""
        price, dividends = self.spot_with_dividends(name), self.market.underlyings[name].dividends
        if dividends and dividends.times[0] < self.elapsed + SAME_TIME:
            return ex_dividend(price, dividends.paid_by(self.elapsed))
        return price

    def spot_with_dividends(self, name: str) -> Array:
        """A shock to a spot is a total return."""
        return self.market.underlyings[name].spot * (1 + self.shock(Factor.spot(name)))

    @cached_property
    def vol_nodes(self) -> dict[str, tuple[Factor, ...]]:
        """For each underlying that has any, the vols by maturity that these scenarios move."""
        return self.market.nodes_among(self.factors)

    def curve(self, name: str) -> ShockedCurve:
        """A currency's or a term index's curve, built again from its shocked quotes."""
        if name not in self._curves:
            today, currency = self.market.curves[name], CurveId(name).currency
            whole, *nodes = map(self.shock, self.market.curve_factors(name))
            levels = today.levels + np.stack(nodes, axis=1) + whole[:, None]
            discounting = None if name == currency else self.curve(currency)
            self._curves[name] = ShockedCurve(name, today, levels, discounting)
        return self._curves[name]

    @cached_property
    def _curves(self) -> dict[str, ShockedCurve]:
        return {}

    def zero_rates(self, currency: str) -> Array:
        """The curve's zero rates after the shocks: (state, node)."""
        return self.curve(currency).zero_rates

    def log_discount(self, currency: str, ahead: Array) -> Array:
        """Log discount factors (state, time), for times `ahead` of these states."""
        return self.curve(currency).log_discount(ahead)

    def log_yield(self, name: str, ahead: Array) -> Array:
        """The dividends, or foreign interest, that holding one unit earns: (state or 1, time)."""
        underlying = self.market.underlyings[name]
        if yields := underlying.yields:
            own = -yields.log_discount(ahead, yields.rates[None, :])
        else:
            own = underlying.dividend_yield * ahead[None, :]
        return own - self.log_discount(underlying.foreign, ahead) if underlying.foreign else own

    def exchange_rate(self, currency: str) -> Array:
        """Units of the reporting currency for one of `currency`."""
        if currency in self._exchange_rates:
            return self._exchange_rates[currency]
        route = self.market.conversion(currency)
        assert route is not None, "inputs are checked for a route"
        rate = np.ones(len(self))
        for name, power in route.items():
            rate = rate * self.spot(name) ** power
        rate.flags.writeable = False
        return self._exchange_rates.setdefault(currency, rate)

    @cached_property
    def _exchange_rates(self) -> dict[str, Array]:
        return {}
