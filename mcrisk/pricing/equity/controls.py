"""The control variates that a simulation may try: payoffs like its own, with known means."""

from dataclasses import replace
from functools import partial

import numpy as np

from mcrisk.instruments.payoff import Payoff
from mcrisk.instruments.trade import Trade
from mcrisk.models.asset import Asset
from mcrisk.models.dynamics import Dynamics
from mcrisk.numerics import Array
from mcrisk.paths.paths import Paths
from mcrisk.pricing.equity import closed_forms
from mcrisk.pricing.equity.integrand import ControlVariate
from mcrisk.pricing.equity.model_formulas import exact_digital, exact_option

_MOST_ASSETS = 5


def control_variates(trade: Trade, dynamics: Dynamics, *, smoothed: bool) -> list[ControlVariate]:
    payoff, schedule, assets = trade.payoff, trade.schedule, dynamics.assets
    if not dynamics.gaussian:
        # Only forwards are known under every model, and those only where a price cannot reach 0.
        forwards = zip(Payoff.controls(payoff, len(assets)), assets, strict=False)
        controls = [ControlVariate(c, c) for c, a in forwards if not (a.drops or a.quanto)]
        for position, asset in enumerate(assets[:_MOST_ASSETS]):
            if asset.vol.fitted and asset.has_formula and not dynamics.rate_model:
                levels = [
                    level for own, level in payoff.barriers(len(assets)) or () if own == position
                ]
                controls += _quoted_options(asset, position, levels, digitals=smoothed)
        return controls
    formula = closed_forms.CONTINUOUS.get(type(payoff))
    begun = schedule.continuous and schedule.times[0] <= 0
    if formula and begun and (dynamics.kinks < schedule.expiry).any():
        return [ControlVariate(partial(_under_constant_rates, payoff), partial(formula, payoff))]
    return [ControlVariate(c, c) for c in payoff.controls(len(assets))]


def _quoted_options(
    asset: Asset, position: int, barriers: list[float], *, digitals: bool
) -> list[ControlVariate]:
    """Options at the strike and the barriers, whose means are the surface's own prices."""
    barriers = [level for level in dict.fromkeys([*barriers[:1], *barriers[-1:]]) if level > 0]
    kinds = [(_option, exact_option, strike) for strike in (asset.vol.strike, *barriers)]
    kinds += [(_digital, exact_digital, level) for level in barriers if digitals]
    controls = []
    for simulated, exact, level in kinds:
        sign = 1 if level > asset.underlying.spot else -1
        drawn = partial(simulated, asset=position, sign=sign, strike=level)
        controls.append(ControlVariate(drawn, partial(exact, asset=asset, sign=sign, strike=level)))
    return controls


def _option(paths: Paths, asset: int, sign: int, strike: float) -> Array:
    return paths.discount() * paths.price(asset=asset).option(sign, strike)


def _digital(paths: Paths, asset: int, sign: int, strike: float) -> Array:
    return paths.discount() * paths.price(asset=asset).probability(sign, strike)


def _under_constant_rates(payoff: Payoff, paths: Paths) -> Array:
    """The same payoff on the same noise, in the nearest market that has a closed form."""
    setup = paths.setup
    clock = np.cumsum(setup.step_variance[..., 0] + 1e-200 * setup.timeline.steps, axis=1)
    clock /= clock[:, -1:]
    log_spot = np.log(setup.spot)
    log_forward = log_spot + (setup.log_forward[:, -1] - log_spot) * clock
    log_discount = setup.log_discount[:, -1:] * clock
    straight = replace(setup, log_forward=log_forward[..., None], log_discount=log_discount)
    correction = paths.drift - setup.drift
    return payoff.pay(Paths(straight, paths.noise, straight.drift + correction))
