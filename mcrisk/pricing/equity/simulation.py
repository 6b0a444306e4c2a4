"""Pricing by simulation, on the same normals in every state."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from mcrisk.market.scenarios import MarketScenarios
from mcrisk.models import reserve
from mcrisk.models.model_stepper import stepper_for
from mcrisk.numerics import Array
from mcrisk.paths.paths import Paths
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing import pilot
from mcrisk.pricing.equity.controls import control_variates
from mcrisk.pricing.equity.exact import preintegrated_value
from mcrisk.pricing.equity.integrand import ControlVariate, PathIntegrand
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.monte_carlo import MonteCarloPricer
from mcrisk.pricing.settings import Technique
from mcrisk.sampling.brownian import factor_root
from mcrisk.sampling.design import Span
from mcrisk.sampling.error import bias_size
from mcrisk.sampling.tally import Tally

# Path-steps in one task of a single large price: about a second.
_STEPS_A_SPAN = 2**25
# With a tolerance, paths start from here and double.
_FIRST_PATHS = 1024
# A model has weaker controls and smoothing than gbm, and makes up for them in scenarios.
_MORE_MODEL_PATHS = 4
# A normal that moves a price by less than this share of its deviation would smooth nothing.
_LEAST_SHIFT = 0.02


class Simulation(MonteCarloPricer):
    """It prices any payoff on paths of its underlyings, under any model."""

    method = "simulation"

    @property
    def stream(self) -> tuple[str, ...]:
        # Trades on one underlying share paths, so that hedges cancel and parities hold. Those on
        # different ones do not, so that their errors diversify.
        return "paths", min(self.trade.underlyings)

    @property
    def points_a_span(self) -> int:
        return 1 << (_STEPS_A_SPAN // self.steps).bit_length()

    @property
    def points_a_replicate(self) -> int:
        settings, default = self.context.settings, self.context.effort.paths
        if self.context.effort.nested and self.dynamics.blended:
            default *= _MORE_MODEL_PATHS
        return settings.replicate_size(
            min(default, _FIRST_PATHS) if settings.tolerance else default
        )

    @property
    def default_techniques(self) -> tuple[Technique, ...]:
        costly = self.context.effort.nested and not self._smoothing_is_cheap
        return ("control-variate",) if costly else ("control-variate", "smoothing")

    @property
    def seconds(self) -> float:
        per_step = 3.0 if "smoothing" in self.techniques and not self._smoothing_is_cheap else 0.4
        per_step *= self.trade.payoff.step_cost * (12 if self.trade.schedule.continuous else 1)
        if self.dynamics.gaussian:
            return 6e-10 * self.paths * (10 + per_step * self.steps) + 3e-7 + 1e-8 * self.steps
        # Each state's paths are put together from a few terms.
        columns = len(self._todays_timeline.ahead) * len(self.trade.underlyings)
        blending = 1.0 if self._smoothing else 0.3
        return 5e-10 * self.paths * (12 + (blending + per_step) * columns) + 1e-6 + 2e-8 * columns

    @property
    def setup_seconds(self) -> float:
        if self.dynamics.gaussian:
            return 1e-3 + 2e-8 * self.paths * self.steps + 1e-7 * self.steps**2
        assets = len(self.trade.underlyings)
        return 2e-3 * assets + self.steps * (2e-5 + 4e-8 * self.paths)

    @property
    def discretised(self) -> bool:
        stepped = self.dynamics.discretised(continuous=self.trade.schedule.continuous)
        return stepped or (self._smoothing > 0 and not reserve.is_exact(self.dynamics))

    def cautions(self) -> Iterator[str]:
        yield from super().cautions()
        if any(
            a.process.explosion_time() < self.trade.schedule.expiry for a in self.dynamics.assets
        ):
            yield (
                "its model gives the price an infinite variance by expiry, so the simulated value "
                "may be far outside its interval; lower xi or rho, or price a put and use parity"
            )

    def timeline(self, states: MarketScenarios) -> Timeline:
        timeline = super().timeline(states)
        return timeline.in_half_steps() if self._extrapolated else timeline

    def tune(self) -> Tuning:
        return pilot.tune(self.estimator, self._todays_integrand)

    def unit_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        tally = self._simulated(states, tuning, spans)
        if len(states) > 1 or self.context.effort.nested or not self.discretised:
            return tally
        rough = self.coarser()._simulated(states, tuning, spans)
        gaps = (tally.sums - rough.sums)[0, tally.counts > 0] / tally.counts[tally.counts > 0]
        return replace(tally, bias=float(bias_size(gaps)))

    def integrand(self, setup: PathSetup) -> PathIntegrand:
        construction = self.context.settings.construction
        stepper = stepper_for(self.dynamics, setup.timeline, construction, self._smoothing)
        return PathIntegrand(self.pay, setup, stepper, self._controls, self.jumps)

    @property
    def jumps(self) -> bool:
        """Whether a path's value can jump. Smoothing, and bridges between steps, prevent that."""
        smoothed = "smoothing" in self.techniques
        return self.trade.payoff.discontinuous and not (smoothed or self.trade.schedule.bridged)

    def can_use(self, technique: Technique) -> bool:
        dynamics, payoff = self.dynamics, self.trade.payoff
        if technique == "martingale":
            return all(asset.has_forward and not asset.drops for asset in dynamics.assets)
        if technique != "smoothing":
            return True
        if self.trade.schedule.bridged or not payoff.smoothable:
            return False
        if not dynamics.gaussian:
            shifts = reserve.direction(dynamics)[0][: len(dynamics.assets)]
            return payoff.discontinuous and shifts.min() > _LEAST_SHIFT
        try:
            factor_root(dynamics.correlation, "pca", rising=True)
        except ValueError:
            return False
        return True

    def _simulated(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        unmoved = len(states) == 1 and not states.factors and states.elapsed == 0
        setup = self._todays_integrand.setup if unmoved else self.setup(states)
        if not len(setup.timeline.ahead):
            value = preintegrated_value(self.trade, setup)
            return Tally.exact(value, self.context.settings.replicates)
        integrand = self._todays_integrand if unmoved else self.integrand(setup)
        return self.summed(integrand, tuning, spans)

    @cached_property
    def _extrapolated(self) -> bool:
        """A Brownian bridge between steps is then wrong by an amount in proportion to the step."""
        payoff, assets = self.trade.payoff, len(self.trade.underlyings)
        watched = math.isinf(payoff.longest_step) or bool(payoff.barriers(assets))
        return (
            watched
            and self.trade.schedule.continuous
            and self.dynamics.discretised(continuous=True)
        )

    @property
    def pay(self) -> Callable[[Paths], Array]:
        """What one unit pays. It does not refer to the pricer, which keeps an integrand: such a
        cycle would hold blocks of paths until the next collection."""
        plain = self.trade.payoff.pay
        return partial(_extrapolated, plain) if self._extrapolated else plain

    @property
    def _smoothing(self) -> float:
        width = reserve.PART * self.context.effort.coarseness ** (1 / 3)
        return width if "smoothing" in self.techniques else 0.0

    @cached_property
    def _todays_integrand(self) -> PathIntegrand:
        return self.integrand(self.setup(MarketScenarios.today(self.context.market)))

    @cached_property
    def _controls(self) -> list[ControlVariate]:
        return control_variates(self.trade, self.dynamics, smoothed=self._smoothing > 0)

    @cached_property
    def _todays_timeline(self) -> Timeline:
        return self.timeline(MarketScenarios.today(self.context.market))

    @cached_property
    def steps(self) -> int:
        """How many it takes today, over all its underlyings."""
        steps = len(self.dynamics.simulated_times(self._todays_timeline))
        return max(1, steps) * len(self.trade.underlyings)

    @property
    def _smoothing_is_cheap(self) -> bool:
        """Or needed: without it, P&L would jump wherever a path crosses a barrier."""
        return self.trade.payoff.discontinuous or self.trade.payoff.lognormal


def _extrapolated(pay: Callable[[Paths], Array], paths: Paths) -> Array:
    """Richardson's extrapolation, from the same paths seen at every second step."""
    drift = np.ascontiguousarray(paths.drift[:, 1::2])
    coarse = Paths(paths.setup.in_double_steps(), paths.noise.in_double_steps(), drift)
    return 2 * pay(paths) - pay(coarse)
