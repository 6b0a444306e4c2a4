"""The bytes of a file as numbered rows of text cells. Its content tells its format."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from functools import partial

from mcrisk.inputs.sources import chosen_sheet
from mcrisk.inputs.tables.cells import tidied
from mcrisk.inputs.tables.decoding import decode
from mcrisk.inputs.tables.limits import MOST_ROWS, check_size
from mcrisk.inputs.tables.sheets import Line, Sheet
from mcrisk.inputs.tables.workbooks import excel_sheets, parquet_sheets
from mcrisk.job import Source

_SEPARATORS = "\t;,"
_REMARKS = ("# ", "```")
_BLOCK = 2**14
_NOT_READ = {
    b"\xd0\xcf\x11\xe0": "it is an old or password-protected workbook; save it as xlsx or CSV",
    b"\x1f\x8b": "it is compressed; unpack it",
    b"%PDF": "it is a PDF; export the table as CSV",
}


def read_sheets(source: Source, warn: Callable[[str], None]) -> list[Sheet]:
    """Each way to read the file, likeliest first. Raises ValueError with cause and remedy."""
    content, chosen = source.content, chosen_sheet(source)
    for start, problem in _NOT_READ.items():
        if content.startswith(start):
            raise ValueError(problem)
    if content.startswith(b"PK\x03\x04") or chosen:
        return excel_sheets(content, chosen)
    if content.startswith(b"PAR1") and (content.endswith(b"PAR1") or source.suffix == ".parquet"):
        return parquet_sheets(content)
    text = tidied(decode(content, warn))
    lines = max(text.count("\n"), text.count("\r"))
    check_size(cells=lines + max(map(text.count, _SEPARATORS)))
    # With blank lines, the rows are counted later.
    if lines > MOST_ROWS and not re.search(r"^[,;\t ]*\r?$", text.rstrip(), re.MULTILINE):
        check_size(rows=lines - 1)
    declared = re.match(r'"?sep=(.)', text, re.IGNORECASE)
    separators = declared[1] if declared and declared[1] not in '" ' else _SEPARATORS
    return [Sheet(partial(_lines, text, mark), separator=mark) for mark in separators]


def _split(text: str) -> Iterator[str]:
    """The lines with their ends, a block at a time, as mostly only the first few are wanted."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _BLOCK) + 1 or len(text)
        yield from io.StringIO(text[start:end], newline="")
        start = end


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each row, with the number of its last line. Raises csv.Error."""
    if '"' in text:
        reader = csv.reader(_split(text), delimiter=separator, skipinitialspace=True)
        yield from ((reader.line_num, row) for row in reader)
        return
    # With no quotes, splitting gives the same several times as fast.
    limit = csv.field_size_limit()
    for number, line in enumerate(_split(text), 1):
        short = len(line) <= limit
        yield (
            number,
            line.split(separator) if short else next(csv.reader([line], delimiter=separator)),
        )


def _lines(text: str, separator: str) -> Iterator[Line]:
    shielded = '="' in text  # ="007" is how exports keep Excel from dropping the zeros
    number = 1
    try:
        for last, row in _records(text, separator):
            cells = list(map(str.strip, row))
            if shielded:
                cells = [re.sub(r'^="([^"]*)"$', r"\1", cell) for cell in cells]
            if any(cells) and not (len(cells) == 1 and cells[0].startswith(_REMARKS)):
                yield number, cells
            number = last + 1
    except csv.Error:
        raise ValueError(
            f"a cell in row {number} is over the limit of {csv.field_size_limit():,} characters; "
            "close any open quote, and save the file as CSV"
        ) from None
