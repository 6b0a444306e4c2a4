"""The joint dynamics of one trade's underlyings, and their path set-up in a batch of states."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.market.curve import RateModel
from mcrisk.market.dividends import EVE
from mcrisk.market.factor import Factor
from mcrisk.market.market import Market, Underlying
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models.asset import Asset
from mcrisk.models.equity import LocalVol
from mcrisk.models.equity.gbm import forward_variance
from mcrisk.models.implied_vol import ImpliedVol
from mcrisk.models.quanto import Quanto
from mcrisk.models.short_rate import short_rate
from mcrisk.numerics import Array
from mcrisk.paths.past import Past
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.setup_kernels import fill_log_forward
from mcrisk.paths.timeline import Steps, Timeline


@dataclass(frozen=True, eq=False)
class Dynamics:
    market: Market
    names: Sequence[str]
    currency: str
    """The currency that the trade pays in. An underlying in another is a quanto."""
    expiry: float
    strike: float | None = None
    """Where to read an implied-vol surface; by default at today's spot."""
    steps_per_year: float = 32.0
    """For a model that needs time steps. A shorter life still gets half as many."""
    stochastic_rates: bool = False
    """Whether to grow and discount along the currency's short rate, if it has a model."""
    vol_offset: float = 0.0
    coarseness: int = 1
    """Steps are so many times as long as usual, to show what they cost in bias."""

    @cached_property
    def underlyings(self) -> list[Underlying]:
        return [self.market.underlyings[name] for name in self.names]

    @cached_property
    def assets(self) -> list[Asset]:
        return [self._asset(underlying) for underlying in self.underlyings]

    @property
    def rate_model(self) -> RateModel | None:
        return self.market.curves[self.currency].model if self.stochastic_rates else None

    @cached_property
    def correlation(self) -> Array:
        return self.market.correlation.among(self.names)

    @cached_property
    def factor_correlation(self) -> Array:
        """Of all the Brownian motions: the prices', the rate's, then each model's own."""
        extra = sum(asset.process.extra_factors for asset in self.assets)
        shared = self.correlation
        if self.rate_model:
            extra += short_rate(self.rate_model).extra_normals
            shared = self.market.correlation.among([*self.names, Factor.rate(self.currency)])
        correlation = np.zeros((len(shared) + extra,) * 2)
        correlation[: len(shared), : len(shared)] = shared
        np.fill_diagonal(correlation, 1.0)
        return correlation

    @cached_property
    def gaussian(self) -> bool:
        """Whether log prices are normal and rates are known."""
        return not self.rate_model and all(asset.lognormal for asset in self.assets)

    @cached_property
    def blended(self) -> bool:
        """Whether it has a model, and a few evolutions of that serve all the usual scenarios."""
        apart = (a.drops or a.escrowed or a.follows_spot for a in self.assets)
        return not (self.gaussian or self.rate_model or any(apart))

    def discretised(self, *, continuous: bool) -> bool:
        """Whether time steps leave a bias."""
        if self.rate_model and (continuous or short_rate(self.rate_model).longest_step < math.inf):
            return True
        # A bridge between steps is exact only where the log price is a Brownian motion.
        return any(
            asset.process.discretised or (continuous and (asset.escrowed or not asset.is_gbm))
            for asset in self.assets
        )

    def steps(self, life: float, *, continuous: bool) -> Steps:
        """How long a step may be. The first are short where much can happen in them."""
        if not self.discretised(continuous=continuous):
            return Steps()
        stepped = [asset for asset in self.assets if asset.process.discretised]
        local = [isinstance(asset.underlying.model, LocalVol) for asset in stepped]
        if all(local) and not (continuous or self.rate_model):
            # A smile changes ever more slowly as it ages, so the count goes with the root of time.
            return Steps(16 * min(1.0, 4 * life) / self.steps_per_year**2, True, growing=True)
        count = self.steps_per_year / (self.coarseness if continuous else 1)
        return Steps(min(1.0, 2 * life) / count, graded=any(local) or continuous)

    def simulated_times(self, timeline: Timeline) -> Array:
        """A timeline's times ahead, and those between them that models and dividends need."""
        drawn, ends = self.drawn_times(timeline)
        return drawn[ends]

    def drawn_times(self, timeline: Timeline) -> tuple[Array, Array]:
        """The times at which the Brownian motions are drawn, and those of them at which steps end.

        Coarser steps are unions of the usual ones. Both then follow one path, and so their
        difference has far less noise than either (Giles, 2008).
        """
        times = timeline.ahead
        if self.gaussian or not len(times):
            return times, np.arange(len(times))
        for asset in self.assets:
            ex_times = asset.ex_dividends(timeline.elapsed)[0] if asset.drops else np.empty(0)
            required = np.union1d(asset.process.required_times(times[-1]), ex_times)
            nearest = times[np.minimum(np.searchsorted(times, required - 1e-9), len(times) - 1)]
            times = np.union1d(times, required[np.abs(nearest - required) > 1e-9])
        steps = self.steps(times[-1], continuous=timeline.continuous)
        drawn = steps.refined(np.append(0.0, times), 0.0)[1:]
        to_go = np.searchsorted(drawn, times[np.searchsorted(times, drawn)]) - np.arange(len(drawn))
        return drawn, np.flatnonzero(to_go % (1 if timeline.continuous else self.coarseness) == 0)

    @cached_property
    def kinks(self) -> Array:
        """The times ahead at which a drift or vol may change."""
        currencies = {
            self.currency,
            *(c for u in self.underlyings for c in (u.currency, u.foreign)),
        }
        times = [self.market.curves[currency].kinks for currency in currencies if currency]
        times += [u.yields.kinks for u in self.underlyings if u.yields]
        for asset in self.assets:
            times += [
                vol.kinks for vol in (asset.vol, *(asset.quanto.vols if asset.quanto else ()))
            ]
        return np.unique(np.concatenate(times))

    @cached_property
    def ex_times(self) -> Array:
        """The ex-dates up to expiry, in years from `as_of`."""
        return np.unique(np.concatenate([asset.ex_dividends(0.0)[0] for asset in self.assets]))

    def breaks(self, now: float) -> Array:
        """The times from `as_of` at which a continuous schedule needs a column."""
        return np.concatenate([now + self.kinks, self.ex_times - EVE, self.ex_times])

    def setup(self, timeline: Timeline, fixings: Array, states: MarketScenarios) -> PathSetup:
        ahead, shape = timeline.ahead, (len(states), len(timeline.ahead), len(self.names))
        spot = np.stack([states.spot(name) for name in self.names], axis=1)
        log_forward, vol_scale = np.empty(shape), np.ones(spot.shape)
        step_vol, reshaped, escrow = np.zeros(shape[1:]), {}, {}
        log_discount = states.log_discount(self.currency, ahead)
        for i, asset in enumerate(self.assets if len(ahead) else ()):
            if asset.drops or asset.escrowed:
                forwards = asset.forwards(states, np.append(0.0, ahead))
                log_forward[..., i], escrow[i] = np.log(forwards.price[:, 1:]), forwards.escrow
            elif asset.grows_at_discount_rate:
                log_yield = states.log_yield(self.names[i], ahead)
                fill_log_forward(log_forward, i, np.log(spot[:, i]), log_discount, log_yield)
            else:
                np.add(
                    asset.log_growth(states, ahead), np.log(spot[:, i, None]), log_forward[..., i]
                )
            scales = asset.scales(states, ahead)
            vol_scale[:, i] = scales[:, -1]
            if not self.gaussian:
                continue
            variance = asset.vol.total_variance(ahead)
            step_vol[:, i] = np.sqrt(forward_variance(variance) / timeline.steps)
            if scales.shape[1] > 1:
                variance = variance * (scales / np.maximum(scales[:, -1:], 1e-100)) ** 2
                reshaped[i] = np.sqrt(forward_variance(variance) / timeline.steps)
        sloped = self.gaussian and len(ahead) and len(self.names) == 1
        return PathSetup(
            timeline=timeline,
            past=Past.of(self.names, fixings, timeline, states),
            todays_spot=np.array([u.spot for u in self.underlyings]),
            spot=spot,
            log_forward=log_forward,
            log_discount=log_discount,
            scale=vol_scale if self.gaussian else np.ones(spot.shape),
            step_vol=step_vol,
            correlation=self.correlation,
            vol_scale=vol_scale,
            reshaped_vol=_by_asset(reshaped, step_vol.T),
            escrow=_by_asset(escrow, np.zeros((len(self.names), 1))),
            skew=self.assets[0].vol.skew(states, ahead[-1:]) if sloped else None,
            states=states,
        )

    def _asset(self, underlying: Underlying) -> Asset:
        strike = underlying.spot if self.strike is None else self.strike
        vol = ImpliedVol(self.market, underlying, strike, self.expiry, self.vol_offset)
        if underlying.currency == self.currency:
            return Asset(vol)
        return Asset(vol, Quanto(self.market, underlying.name, self.currency, self.expiry))


def _by_asset(own: dict[int, Array], usual: Array) -> Array | None:
    """(state, time, asset), from some assets' `own` arrays; None if no asset has one."""
    if not own:
        return None
    return np.stack(np.broadcast_arrays(*(own.get(i, x) for i, x in enumerate(usual))), axis=-1)
