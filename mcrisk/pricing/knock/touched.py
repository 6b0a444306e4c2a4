"""Where a barrier has been touched by the time of some states, and what is then left."""

import numpy as np

from mcrisk.instruments.barrier import KnockOption
from mcrisk.instruments.knock import Knock, KnockTerms
from mcrisk.instruments.payoff import Payoff
from mcrisk.instruments.touch import Touch
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.numerics import Array
from mcrisk.paths.past import Past
from mcrisk.pricing.equity.model_formulas import european
from mcrisk.pricing.pricer import Pricer


def knock_terms(payoff: Payoff) -> KnockTerms | None:
    """Those of a barrier or touch. A subclass with a `pay` of its own has none."""
    built_in = type(payoff).pay in (KnockOption.pay, Touch.pay)
    return payoff.knock_terms if isinstance(payoff, Knock) and built_in else None


def has_touches(pricer: Pricer) -> bool:
    """Whether `touches` serves: the trade is a barrier or touch, and its option has a formula."""
    if (terms := knock_terms(pricer.trade.payoff)) is None or pricer.dynamics.rate_model:
        return False
    asset = pricer.dynamics.assets[0]
    return asset.lognormal or asset.has_formula or not terms.if_touched.options


def touches(pricer: Pricer, states: MarketScenarios) -> tuple[Array, Array]:
    """In which states the trade has been touched, and what one unit is worth in each of those. It
    has not expired by their time."""
    terms = knock_terms(pricer.trade.payoff)
    assert terms is not None
    if not (touched := touched_by(pricer, terms, states)).any():
        return touched, np.empty(0)
    own = states[touched]  # a model's formula is too dear to take everywhere
    option = plain_option(pricer, terms, own) if terms.if_touched.options else np.zeros(len(own))
    return touched, terms.at_touch + left_by_a_touch(pricer, terms, own, option)


def touched_by(pricer: Pricer, terms: KnockTerms, states: MarketScenarios) -> Array:
    """Whether a fixing, or the way to each state, has touched a barrier."""
    past = Past.of(pricer.trade.underlyings, pricer.trade.fixings, pricer.timeline(states), states)
    return np.any([past.touched(*wall)[:, 0] for wall in terms.walls.items()], axis=0)


def left_by_a_touch(
    pricer: Pricer, terms: KnockTerms, states: MarketScenarios, option: Array
) -> Array:
    """The value (state,) of what one unit pays at expiry after a touch, given its `option`'s."""
    life, (options, cash) = _life(pricer, states), terms.if_touched
    return options * option + cash * np.exp(states.log_discount(pricer.trade.currency, life)[:, 0])


def plain_option(pricer: Pricer, terms: KnockTerms, states: MarketScenarios) -> Array:
    """The value (state,) of its option with no barrier; 0 if it has none."""
    if not terms.has_option:
        return np.zeros(len(states))
    asset, life = pricer.dynamics.assets[0], _life(pricer, states)
    return european(asset, states, terms.sign, terms.strike, pricer.trade.currency, life)


def _life(pricer: Pricer, states: MarketScenarios) -> Array:
    return pricer.trade.schedule.times[-1:] - states.elapsed
