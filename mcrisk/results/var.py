"""What `var` gives back."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from datetime import date
from functools import cache
from typing import Any

from pydantic import TypeAdapter

from mcrisk.errors import abridged
from mcrisk.results.formats import Format, amounts, counted, percent, share_of
from mcrisk.results.limits import limit_tables
from mcrisk.results.result import Result
from mcrisk.results.table import Headline, Table
from mcrisk.risk.limits import LimitUse
from mcrisk.risk.liquidity import LiquidityAdjustedEs
from mcrisk.risk.measures import Measure, Risk
from mcrisk.risk.scenarios.base import Period
from mcrisk.sampling.tally import Estimate

_ONLY_IF_ASKED = ("period", "nav", "limits", "liquidity_adjusted_es")


@dataclass(frozen=True)
class VarResult(Result):
    """The VaR and ES of a portfolio, as `var` gives them."""

    run: str
    """The folder or URL of the stored run."""
    as_of: date
    currency: str
    horizon_days: int
    trades: int
    scenarios: int
    priced_in_full: int
    """How many of the scenarios were priced in full."""
    value: Estimate
    """The portfolio's value today."""
    risk: tuple[Risk, ...]
    """VaR and ES at each of the job's levels."""
    warnings: tuple[str, ...]
    advice: str = ""
    """Which source of error to spend on."""
    change: tuple[Risk, ...] = ()
    """The change in risk from the base run, if there is one."""
    period: Period | None = None
    """The part of history that was used, if the job gives dates or asks for the worst window."""
    nav: float | None = None
    limits: tuple[LimitUse, ...] = ()
    """The use of each of the job's limits."""
    liquidity_adjusted_es: LiquidityAdjustedEs | None = None
    """Basel's liquidity-adjusted ES, if the job asks for it."""

    def to_dict(self) -> dict[str, Any]:
        """What `--json` prints."""
        absent = {name for name in _ONLY_IF_ASKED if not getattr(self, name)}
        record = _adapter().dump_python(self, mode="json", exclude=absent)
        if nav := self.nav:
            record["share_of_nav"] = [
                {"level": r.level, "var": r.var.estimate / nav, "es": r.es.estimate / nav}
                for r in self.risk
            ]
        return record

    @classmethod
    def from_dict(cls, record: dict[str, Any]) -> "VarResult":
        """The result that `to_dict` or `--json` gave this record of."""
        return _adapter().validate_python(record)

    @property
    def heading(self) -> str:
        return f"{self.horizon_days}-day risk as of {self.as_of}, in {self.currency}"

    def details(self) -> list[str]:
        value, error = map(self.amount, (self.value.estimate, self.value.std_error))
        nav = f", in a NAV of {amounts([self.nav])(self.nav)}" if self.nav else ""
        period = f" from {self.period.start} to {self.period.end}" if self.period else ""
        scenarios = counted(self.scenarios, "scenario") + period
        return [
            f"{counted(self.trades, 'trade')} worth {value} (standard error {error}){nav}",
            f"{scenarios}, {self.priced_in_full:,} priced in full",
        ]

    def headlines(self, first: float | None = None) -> list[Headline]:
        """VaR and ES at the level `first`, and then at the highest other one."""
        risks = sorted(self.risk, key=lambda risk: (risk.level != first, -risk.level))
        return [self.headline(name, measure) for name, measure in _named(risks[:2])]

    def tables(self) -> list[Table]:
        """The risk, and whichever of limits, change and liquidity the run has."""
        return [*self.risk_tables(), *limit_tables(self.limits)]

    def risk_tables(self) -> list[Table]:
        note = f"Each error is the half-width that its source alone would give. {self.advice}"
        tables = [self._table("Risk", "loss", self.risk, note)]
        if self.change:
            tables.append(self._table("Change from the base run", "change", self.change))
        if self.liquidity_adjusted_es:
            tables.append(self._liquidity_table(self.liquidity_adjusted_es))
        return tables

    @property
    def amount(self) -> Format:
        """The format of its sums of money."""
        return amounts(risk.es.estimate for risk in self.risk)

    def of_nav(self, figure: float, words: str = "") -> list[str]:
        """The figure as a share of NAV, if the job has one."""
        return [share_of(figure, self.nav) + words] if self.nav else []

    def headline(self, name: str, measure: Measure | LiquidityAdjustedEs) -> Headline:
        lines = self.of_nav(measure.estimate, " of NAV")
        lines.append(f"95% interval\n{self.amount(measure.low)} to {self.amount(measure.high)}")
        return Headline(name, self.amount(measure.estimate), "\n".join(lines))

    def _table(self, title: str, heading: str, risks: Sequence[Risk], note: str = "") -> Table:
        rows = []
        for name, measure in _named(risks):
            estimate, *others = map(self.amount, astuple(measure))
            rows.append([name, estimate, *self.of_nav(measure.estimate), *others])
        header = ["", heading, *["of NAV"] * bool(self.nav), "95% low", "95% high"]
        return Table(title, [*header, "scenario error", "pricing error"], rows, note=note)

    def _liquidity_table(self, adjusted: LiquidityAdjustedEs) -> Table:
        def figures(es: Measure | LiquidityAdjustedEs) -> list[str]:
            ends = map(self.amount, (es.low, es.high))
            return [self.amount(es.estimate), *self.of_nav(es.estimate), *ends]

        return Table(
            "Liquidity-adjusted ES at 97.5%",
            ["horizon", "its factors", "ES", *["of NAV"] * bool(self.nav), "95% low", "95% high"],
            [[f"{t.days} days", abridged(t.factors, 3), *figures(t.es)] for t in adjusted.terms],
            labels=2,
            note="Each row is the 10-day ES from the factors of that horizon or a longer one. "
            "They are combined by Basel's formula, but this is not a capital calculation.",
            total=["adjusted", "", *figures(adjusted)],
        )


def _named(risks: Sequence[Risk]) -> list[tuple[str, Measure]]:
    return [
        (f"{name} {percent(risk.level)}", measure)
        for risk in risks
        for name, measure in (("VaR", risk.var), ("ES", risk.es))
    ]


@cache
def _adapter() -> TypeAdapter[VarResult]:
    return TypeAdapter(VarResult)
