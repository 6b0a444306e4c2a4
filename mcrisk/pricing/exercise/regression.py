"""Early exercise by regression, on any model and any number of assets."""

import math
from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields, replace
from functools import cached_property

import numpy as np

from mcrisk.instruments.trade import Trade
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.market.schedule import Schedule
from mcrisk.models.model_stepper import stepper_for
from mcrisk.numerics import Array
from mcrisk.paths.paths import Paths
from mcrisk.paths.setup import PathSetup
from mcrisk.paths.timeline import Timeline
from mcrisk.pricing import pilot
from mcrisk.pricing.equity.integrand import PathIntegrand
from mcrisk.pricing.equity.simulation import Simulation
from mcrisk.pricing.estimator import Tuning
from mcrisk.pricing.exercise.anchors import UNSHOCKED
from mcrisk.pricing.exercise.dual import duality_gap
from mcrisk.pricing.exercise.horizon import ExercisePricer
from mcrisk.pricing.exercise.policy import ExercisePolicy
from mcrisk.pricing.exercise.policy_kernels import follow
from mcrisk.pricing.exercise.right import every_second_date
from mcrisk.pricing.exercise.training import PolicyFit, basis
from mcrisk.pricing.pricer import Bounds, Context
from mcrisk.pricing.settings import Technique
from mcrisk.sampling.design import Span
from mcrisk.sampling.error import replicate_error
from mcrisk.sampling.streams import Stream
from mcrisk.sampling.tally import Tally

_AUDIT_REPLICATES = 8
_AUDIT_PATHS = 512
# The defaults shrink to these budgets, in path-steps, for a trade with many dates.
_MOST_STEPS = 2**23
_MOST_DUAL_STEPS = 2**26


@dataclass(frozen=True)
class Audit:
    """What today's policy may miss, for one unit. It heads the numbers of `Tuning.policy`."""

    loss: float
    """The estimated cost of its wrong decisions, and of the model's time steps."""
    gap: float
    """The upper bound less the policy's value."""
    gap_error: float
    extrapolation: float
    """What is added to an American for exercise between its simulated dates."""
    extrapolation_error: float

    @classmethod
    def within(cls, tuning: Tuning) -> "Audit":
        return cls(*tuning.policy[: len(fields(cls))])


class Regression(ExercisePricer, Simulation):
    bounds_follow_value = True
    discretised = False  # a coarser pricer would need another policy, so the audit tells the bias

    def __init__(self, trade: Trade, context: Context) -> None:
        super().__init__(trade, context)
        chosen = context.settings.exercise
        self.method = "longstaff-schwartz" if chosen == "auto" else chosen
        self._policies: dict[float, ExercisePolicy] = {}

    @property
    def points_a_replicate(self) -> int:
        """Learning and auditing a policy cost so much that one price can afford more paths."""
        effort = self.context.effort
        paths = effort.paths
        if not effort.nested:
            paths = min(max(paths, self._affordable_paths), 16 * paths)
        return self.context.settings.replicate_size(paths)

    @property
    def seconds(self) -> float:
        if self.dynamics.gaussian:
            return super().seconds + 6e-9 * self.paths * self.steps
        # Each state has paths of its own, and the policy has more terms.
        return super().seconds + 1.5e-4 + 1.2e-8 * self.paths * self.steps

    @property
    def setup_seconds(self) -> float:
        training = 4e-4 * self.steps + 8e-8 * self._training_paths * self.steps
        anchors = 4 if self.context.effort.nested else 1
        return super().setup_seconds + anchors * training + (0.3 if self._dual_paths else 0.0)

    def can_use(self, technique: Technique) -> bool:
        if technique == "control-variate":  # the hedge's profit must have a mean of 0
            return all(asset.has_forward for asset in self.dynamics.assets)
        return technique != "smoothing" and super().can_use(technique)

    def timeline(self, states: MarketScenarios) -> Timeline:
        steps = self.context.settings.exercise_steps or (32 if self.context.effort.nested else 64)
        return self.right.dates(super().timeline(states), steps, self.dynamics.ex_times)

    def tune(self) -> Tuning:
        today = self.setup(MarketScenarios.today(self.context.market))
        policy = self._policy(today.timeline)
        encoded = (*astuple(self._audit(policy)), *policy.rules().ravel().tolist())
        return replace(pilot.tune(self.estimator, self.integrand(today)), policy=encoded)

    def held_tally(
        self, states: MarketScenarios, tuning: Tuning, spans: Sequence[Span | None]
    ) -> Tally:
        if states.elapsed == 0 and not self._rough:
            policy = self._policy(self.timeline(states))
            shape = len(policy.fits), len(policy.timeline.ahead) + 1, -1
            policy.trained[UNSHOCKED] = np.reshape(tuning.policy[len(fields(Audit)) :], shape)
        held, audit = self._simulated(states, tuning, spans), Audit.within(tuning)
        bias = audit.loss + abs(audit.extrapolation)
        return self.right.or_exercised(replace(held, bias=bias), states)

    def integrand(self, setup: PathSetup) -> PathIntegrand:
        policy, hedged = self._policy(setup.timeline), "control-variate" in self.techniques

        def pay(paths: Paths) -> Array:
            values = policy.values(paths, hedged=hedged)
            # Exercising only on dates costs an American in proportion to their spacing.
            return 2 * values[0] - values[1] if policy.right.anytime else values[0]

        construction = self.context.settings.construction
        stepper = stepper_for(self.dynamics, setup.timeline, construction)
        return PathIntegrand(pay, setup, stepper)

    def bounds(self, tuning: Tuning, value: Tally) -> Bounds | None:
        today, audit = MarketScenarios.today(self.context.market), Audit.within(tuning)
        size = self.trade.quantity * float(today.exchange_rate(self.trade.currency)[0]) or math.inf
        lower = float(value.value[0]) / size - max(audit.extrapolation, 0.0)
        error = math.hypot(value.std_error[0] / size, audit.extrapolation_error)
        upper = lower + audit.gap + self.right.most_lost_between_dates(self.setup(today))
        unit = Bounds(lower, error, upper, math.hypot(error, audit.gap_error))
        return self.right.position_bounds(unit, today)

    def _policy(self, timeline: Timeline) -> ExercisePolicy:
        if timeline.elapsed not in self._policies:
            on_values = self.method == "tsitsiklis-van-roy"
            fits = [PolicyFit(on_values=on_values, rough=self._rough)]
            if self.right.anytime:
                skipped = every_second_date(timeline, self.dynamics.ex_times)
                fits.append(replace(fits[0], skipped=skipped))
            stream = Stream(self.context.seed, ("exercise", min(self.trade.underlyings)))
            self._policies[timeline.elapsed] = ExercisePolicy(
                self.right, self.dynamics, timeline, tuple(fits), stream, self._training_paths
            )
        return self._policies[timeline.elapsed]

    def _audit(self, policy: ExercisePolicy) -> Audit:
        """Train today's policy and judge it.

        With no dual bound, the loss is judged by how much a rougher policy does worse.
        """
        rough = [] if self._dual_paths else [replace(policy.fits[0], rough=True)]
        rules, replicates = policy.learn([*policy.fits, *rough]), range(_AUDIT_REPLICATES)
        policy.trained[UNSHOCKED] = rules[: len(policy.fits)]
        count = min(_AUDIT_PATHS, max(self.paths // _AUDIT_REPLICATES, 128))
        blocks = [policy.sample("audit", count, replicate) for replicate in replicates]
        values = [follow(s, 0, basis(s), rules[:, :, None], np.ones((1, 1)), True) for s in blocks]
        own, *others, foreseen = np.mean(values, axis=(2, 3)).T
        added = own - others[0] if self.right.anytime else np.zeros_like(own)
        if self._dual_paths:
            gaps = np.array([self._duality_gap(policy, replicate) for replicate in replicates])
            loss = gaps.mean()
        else:
            gaps, lead = foreseen - own, own - others[-1]
            loss = min(abs(lead.mean()) + replicate_error(lead), gaps.mean())
        loss = max(loss, 0.0) + self._time_step_bias()
        figures = loss, gaps.mean(), replicate_error(gaps), added.mean(), replicate_error(added)
        return Audit(*map(float, figures))

    def _time_step_bias(self) -> float:
        """That of the European. This trade's own dates may leave no room for longer steps."""
        if self.context.effort.nested or not self.dynamics.discretised(continuous=False):
            return 0.0
        expiry = Schedule(self.trade.schedule.times[-1:], np.ones(1, bool), ())
        held = replace(self.trade, schedule=expiry, fixings=self.trade.fixings[:0])
        european, today = Simulation(held, self.context), MarketScenarios.today(self.context.market)
        return european.unit_tally(today, european.tune(), european.spans()[:1]).bias

    def _duality_gap(self, policy: ExercisePolicy, replicate: int) -> float:
        outer = policy.sample("outer", -(-self._dual_paths // _AUDIT_REPLICATES), replicate)
        inner = policy.sample("inner", self.context.settings.dual_inner_paths, replicate)
        return duality_gap(outer, inner.noise, policy.rules()[0])

    @property
    def _rough(self) -> bool:
        """Whether it is the coarser twin, which trains a policy with fewer terms and paths."""
        return self.context.effort.coarseness > 1

    @cached_property
    def _dual_paths(self) -> int:
        settings = self.context.settings
        if self.context.effort.nested or not self.dynamics.gaussian:
            return 0
        if settings.dual_paths is not None:
            return settings.dual_paths
        dates = self.steps // len(self.trade.underlyings)
        affordable = _MOST_DUAL_STEPS // (dates * self.steps * settings.dual_inner_paths // 4 + 1)
        return min(affordable, 1024) // 64 * 64

    @cached_property
    def _training_paths(self) -> int:
        easy = self.dynamics.gaussian and len(self.trade.underlyings) == 1
        least = 4096 if self.context.effort.nested else 2048
        wanted = min(max(self.paths, least), 16384) * (1 if easy else 2)
        return self.context.settings.training_paths or min(wanted, self._affordable_paths)

    @property
    def _affordable_paths(self) -> int:
        return max(1 << (_MOST_STEPS // self.steps).bit_length() >> 1, 1024)
