"""Which method prices a trade. The choice never depends on the state, so P&L has no seams."""

from collections.abc import Callable, Iterable
from functools import partial

import numpy as np

from mcrisk.errors import InputError
from mcrisk.instruments.knock import Knock
from mcrisk.instruments.linear import Cash, Linear, Stock
from mcrisk.instruments.trade import Trade
from mcrisk.instruments.vanilla import European
from mcrisk.pricing.equity import closed_forms, model_formulas
from mcrisk.pricing.equity.exact import Balance, BlackFormula, ClosedForm, Holding
from mcrisk.pricing.equity.simulation import Simulation
from mcrisk.pricing.exact import Ended
from mcrisk.pricing.exercise.choice import exercise_pricer
from mcrisk.pricing.exercise.lattice import Lattice
from mcrisk.pricing.knock.heston_lattice import HestonKnockLattice
from mcrisk.pricing.knock.lattice import KnockLattice
from mcrisk.pricing.pricer import Context, Pricer
from mcrisk.pricing.rates.choice import rate_pricer


def pricers_for(
    trades: Iterable[Trade], context: Context, check: Callable[[Pricer], object] | None = None
) -> list[Pricer]:
    """Raises InputError with every trade that cannot be priced, or that `check` refuses."""
    pricers, problems = [], []
    for trade in trades:
        try:
            pricers.append(pricer_for(trade, context))
            if check:
                check(pricers[-1])
        except InputError as error:
            problems += [f"trade {trade.id}: {problem}" for problem in error.problems]
    if problems:
        raise InputError(*problems)
    return pricers


def pricer_for(trade: Trade, context: Context) -> Pricer:
    """Raises InputError, with the reason, if the settings cannot price this trade."""
    if trade.ended:
        return Ended(trade, context)
    if pricer := rate_pricer(trade, context):
        return pricer
    payoff, schedule = trade.payoff, trade.schedule
    if isinstance(payoff, Cash):
        return Balance(trade, context)
    if isinstance(payoff, Stock):
        return Holding(trade, context)
    if type(payoff) is European and (black := BlackFormula(trade, context)).serves:
        return black
    exact = ClosedForm(trade, context)
    linear = isinstance(payoff, Linear) and all(a.has_forward for a in exact.dynamics.assets)
    if linear or schedule.expiry == 0:
        return exact
    if context.settings.stochastic_rates:
        _check_stochastic_rates(trade, context)
    if payoff.exercisable:
        return exercise_pricer(trade, context)

    simulation = (context.simulator or Simulation)(trade, context)
    if context.settings.method == "simulation":
        return simulation
    if not (dynamics := simulation.dynamics).gaussian:
        asset, covered = dynamics.assets[0], type(payoff) in model_formulas.COVERED
        if covered and asset.has_formula and not dynamics.rate_model:
            return ClosedForm(trade, context, partial(model_formulas.at_expiry, asset=asset))
        if KnockLattice.serves(payoff, dynamics):
            return KnockLattice(trade, context)
        heston = HestonKnockLattice(trade, context)
        if heston.serves(payoff, dynamics) and heston.resolves:
            return heston
        on_lattice = type(payoff) is European and Lattice.serves(dynamics)
        return Lattice(trade, context) if on_lattice else simulation
    if payoff.lognormal:
        return exact
    if len(trade.underlyings) == 2 and type(payoff) in closed_forms.TWO_ASSET:
        return ClosedForm(trade, context, closed_forms.TWO_ASSET[type(payoff)])
    begun = schedule.continuous and schedule.times[0] <= 0
    constant_rates = begun and np.all(dynamics.kinks >= schedule.expiry)
    if constant_rates and type(payoff) in closed_forms.CONTINUOUS:
        return ClosedForm(trade, context, closed_forms.CONTINUOUS[type(payoff)])
    return simulation


def _check_stochastic_rates(trade: Trade, context: Context) -> None:
    market, payoff = context.market, trade.payoff
    underlyings = [market.underlyings[name] for name in trade.underlyings]
    faults = {
        f"the {trade.currency} curve has no model": market.curves[trade.currency].model is None,
        "its vol comes from a surface": any(u.surface or u.fitted for u in underlyings),
        "it is a quanto": any(u.currency != trade.currency for u in underlyings),
        "its underlying is a futures price": any(u.future for u in underlyings),
        "it pays a rebate or payout at a continuous hit": isinstance(payoff, Knock)
        and trade.schedule.continuous
        and payoff.pays_at_touch,
        "martingale corrects prices, not discounted ones": "martingale"
        in (context.settings.variance_reduction or ()),
    }
    if reasons := [fault for fault, found in faults.items() if found]:
        raise InputError(f"stochastic_rates cannot apply, as {reasons[0]}; change one of the two")
