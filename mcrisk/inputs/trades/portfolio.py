"""The table of trades."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

from mcrisk.errors import abridged
from mcrisk.inputs.findings import Findings
from mcrisk.inputs.tables.notation import keyword
from mcrisk.inputs.tables.table import Row
from mcrisk.inputs.tables.unused import note_unused_columns
from mcrisk.inputs.trades.cash import CashReader
from mcrisk.inputs.trades.dates import DATE_COLUMNS
from mcrisk.inputs.trades.equity import EquityTradeReader
from mcrisk.inputs.trades.marks import read_mark
from mcrisk.inputs.trades.position import (
    REQUIRED,
    SYNONYMS,
    read_positions,
    spell_out,
    units_per_quantity,
)
from mcrisk.inputs.trades.rate_dates import first_notional
from mcrisk.inputs.trades.rates import RateTradeReader
from mcrisk.inputs.trades.reader import TradeReader
from mcrisk.instruments.linear import Cash
from mcrisk.instruments.payoff import TYPES
from mcrisk.instruments.plugins import load_type
from mcrisk.instruments.rate_product import RateProduct
from mcrisk.instruments.trade import Trade
from mcrisk.job import Source
from mcrisk.market.history import History
from mcrisk.market.market import Market

# Words in the heading of an unused column that suggest a term of the trade.
_WEIGHTY = {
    *("currency", "ccy", "fx", "vol", "volatility", "iv", "dividend", "dividends", "yield", "rate"),
    *("spot", "notional", "nominal", "face", "multiplier", "mult", "size", "side", "style"),
    *("quantity", "qty", "shares", "contracts", "strike", "expiration", "maturity", "leverage"),
    *("direction", "lot"),
}


@dataclass(frozen=True, eq=False)
class PortfolioReader:
    """Its fields are those of a `TradeReader`."""

    market: Market
    closes: tuple[History, ...]
    unreadable: Collection[str] | None = ()
    closes_unreadable: bool = False

    def read(self, source: Source, findings: Findings) -> tuple[Trade, ...]:
        """The trades' terms. No vol offset is solved from their marks."""
        return tuple(trade for _, trade in self.positions(source, findings))

    def positions(
        self, source: Source, findings: Findings, used: Collection[str] = ()
    ) -> list[tuple[Row, Trade]]:
        """Each trade with its row. `used` names columns that have served elsewhere."""
        if (table := read_positions(source, findings)) is None:
            return []
        table.asked.update(used)
        first_row: dict[str, int] = {}
        trades, symbols = [], Counter[str]()
        for row in table:
            if not row.text("id") and (symbol := " ".join(row.text("symbol").split())):
                symbols[symbol] += 1
                row.implied["id"] = symbol + f" ({symbols[symbol]})" * (symbols[symbol] > 1)
            trade_id = row.get("id", str, required=True) or ""
            row.subject = f"trade {trade_id}" if trade_id else ""
            if trade_id and first_row.setdefault(trade_id, row.number) != row.number:
                row.refuse(f"row {first_row[trade_id]} has the same id; give each trade its own")
            if trade := self._trade(row):
                trades.append((row, trade))
                _warn_if_over(row, trade)
                self._warn_if_uncorrelated(row, trade.underlyings)
        terms = {column for kind in TYPES.values() for column in kind.model_fields}
        if len(trades) == len(first_row):  # else some cells were never reached
            note_unused_columns(
                table,
                {*REQUIRED, *DATE_COLUMNS, *SYNONYMS, "book", "pay_currency", *terms},
                _WEIGHTY,
            )
        return trades

    def _trade(self, row: Row) -> Trade | None:
        spell_out(row, self.market.underlyings)
        units = units_per_quantity(row)
        kind, reader = row.once("type", ["type"], lambda: self._type(row))
        amortises = isinstance(reader, RateTradeReader)
        size = partial(first_notional, row) if amortises else row.table.notation.number
        quantity = row.get("quantity", size, required=True)
        if kind is None or reader is None:
            if row.text("underlying").upper() not in self.market.curves:
                EquityTradeReader(**vars(self)).underlyings(row)
            return None
        trade = reader.trade(row, kind, units * (quantity or 0.0))
        if trade and not trade.cash_flows:
            trade = read_mark(row, trade)
        return None if row.refused else trade

    def _type(self, row: Row) -> tuple[str | None, TradeReader | None]:
        kind = row.get("type", _type_name, required=True)
        return kind, _reader_for(kind)(**vars(self)) if kind else None

    def _warn_if_uncorrelated(self, row: Row, names: tuple[str, ...]) -> None:
        known = self.market.correlation.names
        if len(names) > 1 and (absent := [name for name in names if name not in known]):
            row.warn(
                f"no correlation is given for {abridged(absent)}, so it is taken as 0",
                "these trades lack a correlation, which is taken as 0",
            )


def _warn_if_over(row: Row, trade: Trade) -> None:
    if trade.ended:
        row.warn(f"it {trade.ended}, and is worth 0", "these trades have ended, and are worth 0")
    elif trade.underlyings and trade.payoff.expires and trade.schedule.expiry == 0:
        row.warn(
            "it expires on as_of, and is taken as settled at today's close, so it shows no risk; "
            "add what it delivers as a position",
            "these trades expire on as_of, and are taken as settled at today's close, with no risk",
        )


def _reader_for(kind: str) -> type[TradeReader]:
    if issubclass(TYPES[kind], RateProduct):
        return RateTradeReader
    return CashReader if TYPES[kind] is Cash else EquityTradeReader


def _type_name(text: str) -> str:
    if keyword(text) not in TYPES:
        load_type(text)
    return keyword(text)
