"""Payoffs on prices that need no paths: holdings, closed forms, and trades that are over."""

import numpy as np

from mcrisk.instruments.payoff import Payoff
from mcrisk.instruments.trade import Trade
from mcrisk.instruments.vanilla import European
from mcrisk.market.calendar import SAME_TIME
from mcrisk.market.dividends import ex_dividend
from mcrisk.market.market import Market
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.numerics.black import discounted_black
from mcrisk.paths.paths import PreintegratedPaths
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Steps, Timeline
from mcrisk.pricing.equity.closed_forms import Formula
from mcrisk.pricing.exact import Exact
from mcrisk.pricing.pricer import Context
from mcrisk.pricing.sharing import shared


class Holding(Exact):
    """A share, or an amount of foreign currency, with what it has earned."""

    def unit_values(self, states: MarketScenarios) -> Array:
        return holding_value(states, self.trade.underlyings[0])


def holding_value(states: MarketScenarios, name: str, since: float = 0.0) -> Array:
    """The value (state,) of one unit with its yield and its cash dividends `since` a time."""
    underlying, held = states.market.underlyings[name], np.array([states.elapsed - since])
    earned = MarketScenarios.today(states.market).log_yield(name, held)[0]
    gap = underlying.spot_gap if held[0] else 0.0
    value = ex_dividend(states.spot_with_dividends(name), underlying.dividends.paid_by(since))
    return value * np.exp(earned - gap)


class Balance(Exact):
    """An amount of cash, whose value moves with its exchange rate alone."""

    def unit_values(self, states: MarketScenarios) -> Array:
        return np.ones(len(states))


class ClosedForm(Exact):
    """By `formula`, or without one by the payoff itself on pre-integrated paths."""

    def __init__(self, trade: Trade, context: Context, formula: Formula | None = None) -> None:
        super().__init__(trade, context)
        self._formula = formula

    @property
    def seconds(self) -> float:
        return 5e-6 if self._formula and self.dynamics.assets[0].process.has_formula else 2e-7

    @property
    def setup_seconds(self) -> float:
        return 5e-4

    def unit_values(self, states: MarketScenarios) -> Array:
        setup = self.setup(states)
        if self._formula and len(setup.timeline.ahead):
            return self._formula(self.trade.payoff, PreintegratedPaths(setup))[:, 0]
        return preintegrated_value(self.trade, setup)


class BlackFormula(ClosedForm):
    """A European on a lognormal price. It needs no set-up of paths until it has expired."""

    shares_dynamics = True

    @property
    def serves(self) -> bool:
        """Whether the job and the model allow it."""
        settings = self.context.settings
        asked = settings.method != "simulation" and not settings.stochastic_rates
        return asked and self.trade.schedule.expiry != 0 and self.dynamics.gaussian

    @property
    def seconds(self) -> float:
        return 1e-7

    @property
    def setup_seconds(self) -> float:
        return 2e-4

    def unit_values(self, states: MarketScenarios) -> Array:
        terms, (asset,), currency = self.trade.payoff, self.dynamics.assets, self.trade.currency
        assert isinstance(terms, European)
        if self.trade.schedule.expiry < states.elapsed + SAME_TIME:
            return super().unit_values(states)
        return lognormal_european(asset, states, terms.sign, terms.strike, currency)


def lognormal_european(
    asset: Asset, states: MarketScenarios, sign: int, strike: float, currency: str
) -> Array:
    """The value (state,) of a call or put on a lognormal asset, before the expiry of its vol."""

    def figures() -> Array:
        life = np.array([asset.vol.expiry - states.elapsed])
        forward = states.spot(asset.underlying.name) * np.exp(asset.log_growth(states, life).T)
        std_dev = asset.scales(states, life).T * np.sqrt(asset.vol.total_variance(life))
        return np.concatenate([np.exp(states.log_discount(currency, life).T), forward, std_dev])

    table = shared(asset, states, ("black", currency), figures)
    return discounted_black(sign, table[0], table[1], strike, table[2])


def preintegrated_value(trade: Trade, setup: PathSetup) -> Array:
    """Exact for a lognormal payoff, and for any payoff that has expired."""
    return np.broadcast_to(trade.payoff.pay(PreintegratedPaths(setup)), (len(setup), 1))[:, 0]


def why_ended(trade: Trade, market: Market) -> str | None:
    """Whether its fixings have knocked it out or called it."""
    if type(trade.payoff).ended is Payoff.ended:
        return None
    today = MarketScenarios.today(market)
    dynamics = Dynamics(market, trade.underlyings, trade.currency, trade.schedule.expiry)
    timeline = Timeline.of(trade.schedule, today, np.empty(0), Steps())
    return trade.payoff.ended(PreintegratedPaths(dynamics.setup(timeline, trade.fixings, today)))
