"""A trade's start, expiry and schedule, from the cells of its row."""

from dataclasses import dataclass
from datetime import date

from mcrisk.errors import suggestion
from mcrisk.inputs.tables.notation import keyword
from mcrisk.inputs.tables.table import Row
from mcrisk.inputs.tables.terms import items
from mcrisk.market.calendar import Roll, Tenor
from mcrisk.market.market import Market
from mcrisk.market.schedule import KEYWORDS, ScheduleRule

DATE_COLUMNS = ("start", "expiry", "schedule")
MOST_OBSERVATIONS = 5000
MOST_YEARS = 100


@dataclass(frozen=True)
class TradeDates:
    """When a trade starts and expires, and the rule of its observations."""

    start: date
    expiry: date
    rule: ScheduleRule | None
    anchor: date | None = None
    """If the expiry is a tenor, its day before the roll, from which periods count back."""


def read_dates(row: Row, market: Market, roll: Roll = "following") -> TradeDates | None:
    """Dates are used as given, and tenors are rolled."""
    notation, as_of = row.table.notation, market.as_of

    def day(text: str) -> date:
        if tenor := Tenor.parse(text):
            too_far = tenor.months / 12 + tenor.days / 365 > MOST_YEARS
            found = date.max if too_far else market.calendar.rolled(tenor.after(as_of), roll)
        else:
            found = notation.date(text)
        if abs(found.year - as_of.year) > MOST_YEARS:
            raise ValueError(f"{text} is over {MOST_YEARS} years from as_of; check the year")
        return found

    def rule(text: str) -> ScheduleRule:
        word = keyword(text).replace("_", "")
        if word in KEYWORDS:
            return word
        if word.isalpha():
            advice = suggestion(text, KEYWORDS)
            raise ValueError(f"cannot be '{text}'; {advice} (or a count, or dates joined by |)")
        if Tenor.parse(text):
            raise ValueError(
                f"cannot be {text}, which could be a frequency or one date; "
                "write a word such as monthly, a count, or the date"
            )
        # A spreadsheet or DataFrame may write the count 12 as 12.0.
        count = text.removesuffix(".0")
        if not count.isdecimal() or len(count) == len("20241231"):
            return tuple(day(item) for item in items(text))
        if not 1 <= int(count) <= MOST_OBSERVATIONS:
            raise ValueError(f"cannot be {text}; a count runs from 1 to {MOST_OBSERVATIONS:,}")
        return int(count)

    start, expiry = row.get("start", day), row.get("expiry", day, required=True)
    schedule = row.get("schedule", rule)
    unread = [row.text("start") and not start, row.text("schedule") and not schedule, not expiry]
    if expiry is None or any(unread):
        return None
    if start and start > expiry:
        row.refuse(f"start {start} is after expiry {expiry}; correct one of them")
        return None
    if start and isinstance(schedule, tuple) and min(schedule) < start:
        row.refuse(f"schedule has {min(schedule)}, before start {start}; correct one of them")
        return None
    tenor = Tenor.parse(row.text("expiry"))
    return TradeDates(start or as_of, expiry, schedule, tenor.after(as_of) if tenor else None)
