"""Tables whose rows know where they stand, so that every complaint can say so."""

import difflib
import math
import re
from collections import Counter
from collections.abc import Callable, Collection, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from mcrisk.errors import abridged
from mcrisk.inputs.findings import Findings
from mcrisk.inputs.tables.grids import read_sheets
from mcrisk.inputs.tables.headers import find_table
from mcrisk.inputs.tables.notation import Notation, keyword, says_no_value
from mcrisk.inputs.tables.sheets import Grid
from mcrisk.job import Source

T = TypeVar("T")
Synonyms = Mapping[str, Sequence[str]]
"""For some columns, the other headings that stand for them, the likeliest first."""

# An id such as 1.10 says nothing of how the table writes its numbers.
_LABELS = {"id", "book", "name", "scenario", "underlying", "symbol", "ticker"}
_TOTALS = {"total", "totals", "grand_total", "sum"}
_SPLIT_NUMBER = re.compile(r"(^|,)[-(]?[1-9]\d{0,2},\d{3}(\.\d+)?\)?,")


class InputTable:
    """The cells of one table, under its header."""

    def __init__(
        self,
        name: str,
        grid: Grid,
        findings: Findings,
        separator: str = ",",
        synonyms: Synonyms | None = None,
    ) -> None:
        self.name, self.findings, self._separator = name, findings, separator
        self.header, self._body = grid[0][1], grid[1:]
        words = [keyword(heading) for heading in self.header]
        for column, others in (synonyms or {}).items():
            stand_in = next((word for word in (column, *others) if word in words), None)
            words = [column if word == stand_in else word for word in words]
        self.asked: set[str] = set()
        """The columns that some row has been asked for."""
        self.position = {word: i for i, word in enumerate(words) if word}
        self.known: dict[Hashable, Any] = {}
        """What `Row.once` has read."""
        self.repeated = {word for word, count in Counter(words).items() if word and count > 1}

    @cached_property
    def notation(self) -> Notation:
        labels = {i for i, heading in enumerate(self.header) if keyword(heading) in _LABELS}
        figures = [list(cells) for _, cells in self._body]
        for label in sorted(labels, reverse=True):
            for cells in figures:
                del cells[label : label + 1]
        return Notation(figures, usual_mark=self.usual_mark)

    @property
    def usual_mark(self) -> str | None:
        """The decimal mark unless cells show another: a point, where commas separate them."""
        return "." if self._separator == "," else None

    def by_column(self) -> tuple[Sequence[int], Sequence[Sequence[str]]]:
        """The numbers of the rows, and the cells under each heading."""
        numbers, rows = zip(*self._body, strict=True)
        if set(map(len, rows)) != {len(self.header)}:
            rows = tuple(row.cells[: len(self.header)] for row in self)
        return numbers, list(zip(*rows, strict=True))

    def __iter__(self) -> Iterator["Row"]:
        width = len(self.header)
        shortest = max(width, min(len(cells) for _, cells in self._body))
        for number, cells in self._body:
            row = Row(self, number, cells + [""] * (width - len(cells)))
            text = ",".join(cells)
            # An unquoted 1,200 shifts the cells after it, and the last of those may be blank.
            shifted = len(cells) > shortest and self._separator == ","
            if any(cells[width:]) or (shifted and _SPLIT_NUMBER.search(text)):
                row.refuse("it has more cells than the header; quote any cell that holds a comma")
            if ("\n" in text or "\r" in text) and any(map(self._holds_rows, cells)):
                row.refuse("a quote opens here and takes in the next rows; close or remove it")
            yield row

    def _holds_rows(self, cell: str) -> bool:
        lines = cell.splitlines()[1:] if self._separator else []
        return "".join(lines).count(self._separator or "\n") >= max(2, len(self.header) // 2)

    def refuse(self, problem: str) -> None:
        self.findings.problems.append(f"{self.name}: {problem}")

    def warn(self, warning: str) -> None:
        self.findings.warnings.append(f"{self.name}: {warning}")

    def column(self, position: int) -> list[str]:
        """The cells under a heading that are not blank."""
        return [cell for _, cells in self._body for cell in cells[position : position + 1] if cell]

    def note_unknown_columns(self, known: Collection[str]) -> None:
        """Extra columns are allowed, but one may be a known column misspelt."""
        absent = sorted(column for column in known if column not in self.position)
        for heading in self.header:
            if keyword(heading) not in known:
                self.note_if_misspelt(heading, absent)

    def note_if_misspelt(self, unused: str, absent: Iterable[str]) -> bool:
        word, by_word = keyword(unused), {keyword(column): column for column in absent}
        near = difflib.get_close_matches(word, by_word, n=1, cutoff=0.7)
        near += [column for column in by_word if f"_{column}_" in f"_{word}_"]
        if near:
            self.warn(f"the column '{unused}' is not used; did you mean '{by_word[near[0]]}'?")
        return bool(near)

    def blank_gaps(self) -> None:
        """Turn #N/A and the like into blanks, which is what they mean in a market's series."""
        for _, cells in self._body:
            cells[:] = ["" if len(cell) < 9 and says_no_value(cell) else cell for cell in cells]

    def note_unheaded_cells(self) -> None:
        for position, heading in enumerate(self.header):
            if position and not heading and (cells := self.column(position)):
                self.warn(f"a column with no heading is not used; it holds {abridged(cells, 3)}")

    def drop_totals(self) -> None:
        """Leave out the last row, if it is called a total and is one."""
        number, cells = self._body[-1]
        (_, label), *figures = [(i, cell) for i, cell in enumerate(cells) if cell]
        if keyword(label).rstrip(":") not in _TOTALS or len(self._body) < 3:
            return
        try:
            columns = [list(map(self.notation.number, self.column(i))) for i, _ in figures]
        except ValueError:
            return
        if any(c[-1] and math.isclose(sum(c[:-1]), c[-1], rel_tol=1e-3) for c in columns):
            self._body.pop()
            self.warn(f"row {number} holds totals and is left out")


class Row:
    """One row of a table, which parses its cells and notes what is wrong with them."""

    def __init__(self, table: InputTable, number: int, cells: list[str]) -> None:
        self.table, self.number, self.cells = table, number, cells
        self.subject = ""
        """Such as "trade T1", once that is known."""
        self.refused = False
        self._remarks = 0
        self.implied: dict[str, str] = {}
        """What stands in for some of its cells, such as the terms that a symbol spells."""

    @property
    def place(self) -> str:
        return f"{self.table.name}, row {self.number}" + (self.subject and f", {self.subject}")

    def refuse(self, problem: str) -> None:
        self.refused, self._remarks = True, self._remarks + 1
        self.table.findings.problems.append(f"{self.place}: {problem}")

    def warn(self, warning: str, kind: str) -> None:
        """Note a warning. `kind` takes its place if many rows get one like it."""
        self._remarks += 1
        name = self.subject.removeprefix("trade ") or f"row {self.number}"
        self.table.findings.warn_of(f"{self.table.name}: {kind}", name, f"{self.place}: {warning}")

    def text(self, column: str) -> str:
        if (position := self.table.position.get(column)) is None:
            return self.implied.get(column, "")
        self.table.asked.add(column)
        if column in self.table.repeated:  # which does no harm until the column is used
            self.table.refuse(f"the column '{column}' stands twice; keep one")
        return self.implied.get(column, self.cells[position])

    def filled(self, columns: Iterable[str]) -> dict[str, str]:
        """The text in those of the columns that are not blank."""
        position, implied = self.table.position, self.implied
        return {c: t for c in columns if (c in position or c in implied) and (t := self.text(c))}

    def get(self, column: str, parse: Callable[[str], T], *, required: bool = False) -> T | None:
        """The parsed cell; None if it is blank or has been refused."""
        if text := self.text(column):
            return self.parse(column, text, parse)
        if required:
            self.refuse(f"{column} is blank; fill it in")
        return None

    def once(self, name: Hashable, columns: Iterable[str], read: Callable[[], T]) -> T:
        """What `read` gives, which may depend only on the `name` and on these columns. Rows with
        the same cells there share it, unless it refuses or warns, which each row must hear."""
        key, known, remarks = (name, *map(self.text, columns)), self.table.known, self._remarks
        if key in known:
            return known[key]
        value = read()
        if self._remarks == remarks:
            known[key] = value
        return value

    def parse(self, heading: str, text: str, parse: Callable[[str], T]) -> T | None:
        try:
            return parse(text) if text else None
        except ValueError as error:
            self.refuse(f"{heading} {error}")
            return None


def read_table(
    source: Source,
    findings: Findings,
    required: Iterable[str] = (),
    *,
    synonyms: Synonyms | None = None,
    unless: Mapping[str, Collection[str]] | None = None,
) -> InputTable | None:
    """The table in a file; None, with the problem noted, if none has the `required` columns.

    `unless` names columns that each take the place of some required ones.
    """
    required, unless = tuple(required), unless or {}
    meaning = {other: column for column, others in (synonyms or {}).items() for other in others}
    meaning |= {word: next(iter(excused)) for word, excused in unless.items()}

    def word(heading: str) -> str:
        column = meaning.get(keyword(heading), keyword(heading))
        return meaning.get(column, column)

    try:
        sheets = read_sheets(source, lambda w: findings.warnings.append(f"{source.name}: {w}"))
        sheet, grid = find_table(sheets, required, word)
    except ValueError as error:
        findings.problems.append(f"{source.name}: {error}")
        return None
    table = InputTable(source.name, grid, findings, sheet.separator, synonyms)
    twice = [column for column in required if column in table.repeated]
    excused = {column for given in unless if given in table.position for column in unless[given]}
    missing = [column for column in required if column not in {*table.position, *excused}]
    for name in twice:
        table.refuse(f"the column '{name}' stands twice; keep one")
    for column in missing:
        headings = abridged((heading[:60] for heading in table.header if heading), 8)
        table.refuse(f"add the column '{column}'; the header has {headings}")
    if twice or missing:
        return None
    table.drop_totals()
    table.note_unheaded_cells()
    return table
