"""Which scenarios must be priced in full, given rough losses in all and full ones in some."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcrisk.numerics import Array
from mcrisk.risk.forecast import Forecast
from mcrisk.risk.tail import Tail
from mcrisk.sampling.error import replicate_mean
from mcrisk.sampling.points import uniforms
from mcrisk.sampling.streams import Stream

_AUDITED = 64
# Extremes may take this share of the scenarios, and always as many as are audited at random.
_EXTREME_SHARE = 0.1
# The margin is the larger of these multiples of the errors' deviation and of the worst one seen.
_DEVIATIONS, _WORST = 4.0, 1.2
# A round takes a little more than it must, so that its own errors seldom call for another.
_CUSHION, _SPARE_ROUNDS = 1.15, 0.8
MARGIN_DEVIATIONS = _DEVIATIONS * _CUSHION
"""About so many deviations of the screening error separate the VaR from what is left out."""


@dataclass(frozen=True, eq=False)
class Screening:
    """The one rule by which `var`, `backtest`, `explain` and what-if choose scenarios to price."""

    screened: Array
    """The loss that screening gives in each scenario."""
    shocks: Array
    """The shocks (scenario, factor), on which the screening error is regressed."""
    weights: Array
    level: float
    """The lowest level that is asked for."""
    stream: Stream
    priced: Array
    """The scenarios that have been priced in full."""
    full: Array
    """Their losses in full: (priced, replicate)."""
    stored: Array | None = None
    """The losses that the stored matrix will have, where they are not `screened`."""
    exact: Array | None = None
    """The scenarios whose `screened` loss is a full price already, so that none is wanted."""
    round_cost: float = 0.0
    """Starting a round costs as much as pricing so many scenarios in it."""

    @cached_property
    def wanted(self) -> Array:
        """The scenarios to price next."""
        return self.in_doubt

    @cached_property
    def losses(self) -> Array:
        """The losses (scenario, replicate) that VaR and ES are taken from."""
        return self.expected

    @cached_property
    def in_doubt(self) -> Array:
        """The scenarios that could reach the VaR, and are not priced in full yet."""
        if not len(self.priced):
            tail = len(Tail.of(self.screened, self.weights, self.level).scenarios)
            # Scenarios that may prove needless are priced, up to the cost of another round.
            spare = max(2 * int(tail**0.5) + 8, int(min(_SPARE_ROUNDS * self.round_cost, tail)))
            worst = np.argsort(-self.screened, kind="stable")[: tail + spare]
            return self.with_audit(worst)
        expected, margin = replicate_mean(self.expected), self.margin
        var = Tail.of(expected, self.weights, self.level).var

        stored = self.screened if self.stored is None else self.stored

        def within(share: float) -> Array:
            # The stored matrix keeps the rough losses, and must give the same VaR.
            near = np.flatnonzero(~(expected + share * margin < var) | (stored >= var))
            return self.with_audit(near)

        needed = within(1.0)
        return within(_CUSHION) if len(needed) else needed

    @cached_property
    def expected(self) -> Array:
        """Losses (scenario, replicate): full where they are known, and forecast elsewhere."""
        losses = self.screened[:, None] + self.forecast(self._errors)
        losses[self.priced] = self.full
        if self.exact is not None:
            losses[self.exact] = self.screened[self.exact, None]
        return losses

    def with_audit(self, scenarios: Array) -> Array:
        """These and the audit's scenarios, less those whose full loss is known."""
        known = self.priced if self.exact is None else np.union1d(self.priced, self.exact)
        return np.setdiff1d(np.union1d(scenarios, self._audit), known)

    @cached_property
    def _audit(self) -> Array:
        """A random sample of all scenarios, and those in which a factor moves furthest."""
        count = len(self.screened)
        lots = uniforms("pseudo", self.stream.key(), np.arange(count), 1)[0]
        extremes = np.union1d(self.shocks.argmin(axis=0), self.shocks.argmax(axis=0))
        extremes = extremes[
            np.argsort(lots[extremes])[: max(_AUDITED, int(_EXTREME_SHARE * count))]
        ]
        return np.union1d(np.argsort(lots)[:_AUDITED], extremes)

    @cached_property
    def forecast(self) -> Forecast:
        features = np.column_stack([self.screened, self.shocks])
        return Forecast.of(
            features, self.priced, self._errors.mean(axis=1), np.ones(len(self.priced))
        )

    @cached_property
    def margin(self) -> Array:
        """How far a loss may be from its forecast. It comes from leave-one-out residuals, and is
        wider for scenarios unlike those priced."""
        residuals = self.forecast.residuals
        margin = max(_DEVIATIONS * np.sqrt(np.mean(residuals**2)), _WORST * residuals.max())
        return margin * np.sqrt(1 + self.forecast.leverage)

    @property
    def _errors(self) -> Array:
        return self.full - self.screened[self.priced, None]
