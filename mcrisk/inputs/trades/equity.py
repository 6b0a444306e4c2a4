"""Trades on the prices of underlyings."""

from dataclasses import replace
from functools import cache

import numpy as np

from mcrisk.errors import abridged, suggestion
from mcrisk.inputs.tables.table import Row
from mcrisk.inputs.tables.terms import items, read_terms
from mcrisk.inputs.trades.dates import DATE_COLUMNS, MOST_OBSERVATIONS, TradeDates, read_dates
from mcrisk.inputs.trades.notes import note_schedule
from mcrisk.inputs.trades.quanto import read_pay_currency
from mcrisk.inputs.trades.reader import TradeReader
from mcrisk.instruments.autocallable import Autocallable
from mcrisk.instruments.linear import Future, Linear, Stock
from mcrisk.instruments.payoff import TYPES, Payoff
from mcrisk.instruments.trade import Trade
from mcrisk.market.scenarios import MarketScenarios
from mcrisk.market.schedule import Schedule, resolve
from mcrisk.numerics import Array
from mcrisk.pricing.equity.exact import ClosedForm, why_ended
from mcrisk.pricing.pricer import ONE_PRICE, Context
from mcrisk.pricing.settings import PricingSettings

_EXPOSURE = ("underlying", "pay_currency")
_LEVELS = (
    *("strike", "barrier", "lower_barrier", "upper_barrier"),
    *("coupon_barrier", "call_levels", "step_down"),
)


class EquityTradeReader(TradeReader):
    """The reader of rows whose type is a `Payoff`."""

    def trade(self, row: Row, kind: str, quantity: float) -> Trade | None:
        terms = TYPES[kind]
        assert issubclass(terms, Payoff)
        names, paid_in = row.once(terms, _EXPOSURE, lambda: self._exposure(row, terms))
        payoff = read_terms(row, terms)
        self._refuse_foreign_terms(row, kind, terms)
        _refuse_percentages(row)
        as_of = self.market.as_of
        dates = (
            row.once("dates", DATE_COLUMNS, lambda: read_dates(row, self.market))
            if terms.expires
            else TradeDates(as_of, as_of, None)
        )
        if payoff is None or dates is None:
            return None
        schedule = self._schedule(row, kind, payoff, dates)
        try:
            payoff.check_assets(len(items(row.text("underlying"))))
        except ValueError as error:
            row.refuse(str(error))
        if names is None or paid_in is None or schedule is None or row.refused:
            return None

        currency, quantity = paid_in[0], quantity * paid_in[1]
        fixings = self._fixings(names, schedule)
        trade_id, book = row.text("id"), self._book(row)
        trade = Trade(trade_id, book, kind, quantity, currency, names, payoff, schedule, fixings)
        if dates.expiry < as_of:
            return replace(trade, ended=f"expired on {dates.expiry}")
        if len(fixings) and (ended := self._ended(trade)):
            return replace(trade, fixings=np.nan_to_num(fixings), ended=ended)
        if len(fixings) and np.isnan(fixings).any():
            self._refuse_missing_fixings(row, trade)
            return None
        self._warn_of_other_units(row, trade)
        return self._struck(trade)

    def _exposure(
        self, row: Row, terms: type[Payoff]
    ) -> tuple[tuple[str, ...] | None, tuple[str, float] | None]:
        """The underlyings, and what `read_pay_currency` gives."""
        names = self.underlyings(row)
        paid_in = read_pay_currency(row, self.market, terms, names) if names else None
        if names and paid_in:
            self._refuse_missing_market(row, terms, names, paid_in[0])
        return names, paid_in

    def _struck(self, trade: Trade) -> Trade:
        """A future with no strike is struck at today's price."""
        if not isinstance(trade.payoff, Future) or trade.payoff.strike is not None:
            return trade
        pricer = ClosedForm(trade, Context(self.market, PricingSettings(), 0, ONE_PRICE))
        price = float(pricer.unit_values(MarketScenarios.today(self.market))[0])
        return replace(trade, payoff=Future(strike=price))

    def _refuse_missing_market(
        self, row: Row, terms: type[Payoff], names: tuple[str, ...], paid_in: str
    ) -> None:
        """A share is not discounted, so it needs no curve."""
        for fault in self._conversion_faults(paid_in):
            row.refuse(fault)
        underlyings = [self.market.underlyings[name] for name in names]
        needed = {u.foreign for u in underlyings if u.foreign}
        needed |= (
            set() if issubclass(terms, Stock) else {paid_in, *(u.currency for u in underlyings)}
        )
        for currency in sorted(needed - set(self.market.curves)):
            row.refuse(f"there is no {currency} curve; add one to market.curves")

    def _ended(self, trade: Trade) -> str | None:
        """A trade that is over by the fixings that there are needs no others."""
        gaps = np.isnan(trade.fixings.sum(axis=1))
        early = np.flatnonzero(~gaps[: len(trade.schedule.times) - 1])
        if isinstance(trade.payoff, Linear) or (gaps.any() and not len(early)):
            return None
        if isinstance(trade.payoff, Autocallable):  # each date has a level of its own
            return why_ended(trade, self.market)
        # To see a level twice changes nothing.
        filled = np.where(
            gaps[:, None], trade.fixings[early[0] if len(early) else 0], trade.fixings
        )
        return why_ended(replace(trade, fixings=filled), self.market)

    def _warn_of_other_units(self, row: Row, trade: Trade) -> None:
        strike = getattr(trade.payoff, "strike", None)
        if isinstance(trade.payoff, Autocallable) and trade.payoff.call_levels:
            strike = min(trade.payoff.call_levels)
        if trade.payoff.assets is None and strike and not row.text("weights"):
            lowest = min(self.market.underlyings[name].spot for name in trade.underlyings)
            if strike < lowest / 5:
                row.warn(
                    f"the strike {strike:g} is compared with prices of {lowest:g} and more; if it "
                    "is a ratio, add weights of 1 / initial price",
                    "these strikes are far below the prices, so ratios may lack their weights",
                )

    def underlyings(self, row: Row) -> tuple[str, ...] | None:
        names = row.get("underlying", items, required=True)
        if not names or self.unreadable is None:
            return None
        known = self.market.underlyings
        for name in names:
            if name not in known and name not in self.unreadable:
                advice = suggestion(name, known)
                row.refuse(
                    f"the underlying '{name}' is not in the underlyings; add it, or {advice}"
                )
        if not all(name in known for name in names):
            return None
        if len(set(names)) < len(names):
            row.refuse("an underlying is listed twice; list it once")
            return None
        return tuple(names)

    def _schedule(self, row: Row, kind: str, payoff: Payoff, dates: TradeDates) -> Schedule | None:
        rule, as_of = dates.rule, self.market.as_of
        try:
            if rule is None and payoff.schedule_need == "required":
                raise ValueError("it is blank; give one such as weekly, a count, or dates")
            if rule is not None and payoff.schedule_need == "refused":
                raise ValueError(f"this {kind} has none; leave it blank or change the type")
            if rule == "continuous" and not payoff.allows_continuous:
                raise ValueError(f"the type {kind} cannot be continuous; use daily")
            if dates.expiry < as_of:
                rule = None
            how = rule, dates.start, dates.expiry, as_of, self.market.calendar, dates.anchor
            schedule = row.once(dates, (), lambda: resolve(*how))
            if isinstance(payoff, Autocallable) and dates.expiry >= as_of:
                schedule = note_schedule(row, payoff, schedule, dates, self.market)
            if len(schedule.times) - len(schedule.fixing_dates) > MOST_OBSERVATIONS:
                raise ValueError(f"it has over {MOST_OBSERVATIONS:,} dates ahead; use fewer")
            if payoff.exercisable and not schedule.observed[-1]:
                raise ValueError("the last exercise date must be the expiry; make them the same")
            if payoff.exercisable and rule is None and dates.start > as_of:
                raise ValueError("an american cannot start later; use a bermudan, daily")
        except ValueError as error:
            row.refuse(f"schedule: {error}")
            return None
        if not payoff.exercisable or dates.expiry < as_of or not schedule.fixing_dates:
            return schedule
        # Past exercise dates need no fixings.
        live = slice(int((schedule.times < 0).sum()), None)
        return Schedule(schedule.times[live], schedule.observed[live], schedule.fixing_dates[live])

    def _fixings(self, names: tuple[str, ...], schedule: Schedule) -> Array:
        if not (days := list(schedule.fixing_dates)):
            return _no_fixings(len(names))
        fixings = np.full((len(days), len(names)), np.nan)
        today = np.array([day == self.market.as_of for day in days], dtype=bool)
        for asset, name in enumerate(names):
            # Adjusted and unadjusted closes must not be mixed, so one table serves a whole name.
            closes = next((table for table in self.closes if name in table.position), None)
            if closes and not today.all():
                fixings[:, asset] = closes.on(days, name)
            fixings[today, asset] = self.market.underlyings[name].spot
        return fixings

    def _refuse_missing_fixings(self, row: Row, trade: Trade) -> None:
        for name, fixings in zip(trade.underlyings, trade.fixings.T, strict=True):
            days = np.array(trade.schedule.fixing_dates)[np.isnan(fixings)]
            if len(days) and not self.closes_unreadable:
                row.refuse(
                    f"the fixing of {name} is missing for {abridged(map(str, days), 3)}; add the "
                    "close to market.fixings or market.history, or set calendar if it is a holiday"
                )


@cache
def _no_fixings(assets: int) -> Array:
    """Trades share it, as they do schedules, so that it is pickled once for a chunk."""
    return np.empty((0, assets))


def _refuse_percentages(row: Row) -> None:
    """105% would be read as 1.05, which is meant only where weights turn prices into ratios."""
    if not row.text("weights"):
        for column, text in row.filled(_LEVELS).items():
            if "%" in text:
                row.refuse(
                    f"{column} is a percentage; give it in the units of the spot, "
                    "or add weights of 1 / initial price"
                )
