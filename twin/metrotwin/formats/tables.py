"""The one reader of tables as people save them: CSV (also gzipped) and xlsx.

A table is found by its header, below any title rows and on any sheet. Column names are compared
without case, accents, spaces or punctuation, so `Position (m)` is `position_m`.
"""

import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path

from metrotwin.formats.sheets import Cells, Sheet, read_sheets
from metrotwin.model.clock import MAX_TIME_S, SECONDS_PER_DAY, parse_clock
from metrotwin.model.errors import InputError

MAX_TITLE_ROWS = 50

Aliases = Mapping[str, Sequence[str]]
"""Other names that a column may have in the file, the most telling first."""

_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?", re.IGNORECASE)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(?P<mark>[,.' ])\d{3}((?P=mark)\d{3})*([,.]\d+)?")
_MAY_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")
_DECIMAL = re.compile(r"[-+]?\d+([,.])\d+")
_PLAIN_SIGNS = str.maketrans("−’\u00a0\u202f\u2009\uff0e", "-'   .")
_DAY_FRACTION = re.compile(r"[01][.,]\d{5,}")
_FIRST_DAY = re.compile(r"(1900[-/]0?1[-/]0?1|0?1[-/.]0?1[-/.]1900)[ T]")


def column_key(name: str) -> str:
    """What is left of a name without case, accents, spaces and punctuation."""
    name = name.replace("‰", "permil").replace("%", "percent")
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", name).casefold()))


class Table:
    """The rows of a sheet below its header."""

    def __init__(self, sheet: Sheet, header_index: int, aliases: Aliases):
        self.file = sheet.file
        self.header_line, self.header = sheet.rows[header_index]
        self._rows = sheet.rows[header_index + 1 :]
        self._separator = sheet.separator
        self._aliases = aliases
        self._keys = [column_key(name) for name in self.header]
        self._indices: dict[str, int | None] = {}

    def __iter__(self) -> Iterator["Row"]:
        for cells in self._rows:
            if cells.texts == self.header:  # repeated on each printed page
                continue
            row = Row(self, cells)
            if self._separator == "," and len(cells.texts) > len(self.header):
                raise row.error("has more cells than the header; is there a decimal comma?")
            yield row

    def __len__(self) -> int:
        return len(self._rows)

    def __contains__(self, column: str) -> bool:
        return self.index(column) is not None

    def index(self, column: str | int) -> int | None:
        """Where a column stands, counted from 0; None if the table lacks it."""
        if isinstance(column, int):
            return column
        if column not in self._indices:
            keys = map(column_key, (column, *self._aliases.get(column, ())))
            key = next((key for key in keys if key in self._keys), None)
            if key and self._keys.count(key) > 1:
                raise self.error(f"two columns are called {self.header[self._keys.index(key)]!r}")
            self._indices[column] = self._keys.index(key) if key else None
        return self._indices[column]

    def error(self, cause: str) -> InputError:
        """An error that blames the header."""
        return InputError(cause, self.file, f"line {self.header_line}")

    def parse_number(self, text: str) -> float:
        """With a decimal point or comma, and any mark between thousands."""
        plain = text.translate(_PLAIN_SIGNS)
        if _MAY_BE_THOUSANDS.fullmatch(plain):
            if not self._is_decimal_mark(plain[-4]):
                raise ValueError(f"{text!r} could be decimals or thousands; write it plainly")
        elif grouped := _GROUPED.fullmatch(plain):
            plain = plain.replace(grouped["mark"], "")
        plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise ValueError(f"{text[:40]!r} is not a number" if text else "is empty")
        return float(plain)

    def parse_clock(self, text: str) -> int:
        """As `model.clock` reads it, or as a spreadsheet left it: a date in 1900, or in days."""
        if first_day := _FIRST_DAY.match(text):
            return SECONDS_PER_DAY + parse_clock(text[first_day.end() :])
        if _NUMBER.fullmatch(days := text.replace(",", ".")) and self._has_day_fractions:
            time_s = float(days) * SECONDS_PER_DAY
            if 0 <= time_s <= MAX_TIME_S:
                return round(time_s)
        if not text:
            raise ValueError("is empty")
        return parse_clock(text)

    def _is_decimal_mark(self, mark: str) -> bool:
        if self._decimal_marks:
            return mark in self._decimal_marks or (mark == "." and not self._separator)
        return mark == "." or self._separator == ";"

    @cached_property
    def _decimal_marks(self) -> set[str]:
        """Those that the table's other numbers leave in no doubt."""
        found = filter(None, map(_DECIMAL.fullmatch, self._texts()))
        return {number[1] for number in found if not _MAY_BE_THOUSANDS.fullmatch(number[0])}

    @cached_property
    def _has_day_fractions(self) -> bool:
        return any(map(_DAY_FRACTION.fullmatch, self._texts()))

    def _texts(self) -> Iterator[str]:
        return (text for cells in self._rows for text in cells.texts)


class Row:
    """One row. A column is given by its name or its index, and reads as empty if absent."""

    __slots__ = ("_table", "line", "texts")

    def __init__(self, table: Table, cells: Cells):
        self._table = table
        self.line, self.texts = cells

    def __getitem__(self, column: str | int) -> str:
        index = self._table.index(column)
        return self.texts[index] if index is not None and index < len(self.texts) else ""

    def text(self, column: str | int) -> str:
        """A cell that must not be empty."""
        if text := self[column]:
            return text
        raise self.error("is empty", column)

    def number(self, column: str | int) -> float:
        text = self[column]
        try:
            return self._table.parse_number(text)
        except ValueError as error:
            raise self.error(str(error), column) from None

    def clock(self, column: str | int) -> int:
        """Seconds since midnight."""
        text = self[column]
        try:
            return self._table.parse_clock(text)
        except ValueError as error:
            raise self.error(str(error), column) from None

    def error(self, cause: str, column: str | int | None = None) -> InputError:
        """An error that names the file, this line and the column as the file spells it."""
        place, header = f"line {self.line}", self._table.header
        if column is not None:
            index = self._table.index(column)
            is_named = index is not None and index < len(header)
            place += f", {header[index or 0][:60] if is_named else column}"
        return InputError(cause, self._table.file, place)


def read_table(path: str | Path, required: Sequence[str], aliases: Aliases | None = None) -> Table:
    """The first table in the file that has all the required columns."""
    return find_tables(list(read_sheets(path)), required, aliases or {}, path)[0]


def find_tables(
    sheets: Sequence[Sheet], required: Sequence[str], aliases: Aliases, path: str | Path
) -> list[Table]:
    """The table of each sheet that has all the required columns; at least one."""
    tables = []
    likeness, failure = 0, InputError("is empty", path)
    for sheet in sheets:
        for index, (line, texts) in enumerate(sheet.rows[: MAX_TITLE_ROWS + 1]):
            if not (missing := _missing(required, aliases, texts)):
                tables.append(Table(sheet, index, aliases))
                break
            if (found := 100 * (len(required) - len(missing)) + min(len(texts), 99)) > likeness:
                has = ", ".join(text[:30] for text in texts[:12])
                cause = f"has no column {' or '.join(map(repr, missing))}; its header is: {has}"
                likeness, failure = found, InputError(cause, sheet.file, f"line {line}")
    if not tables:
        raise failure
    return tables


def _missing(required: Sequence[str], aliases: Aliases, header: Iterable[str]) -> list[str]:
    keys = set(map(column_key, header))
    return [
        column
        for column in required
        if keys.isdisjoint(map(column_key, (column, *aliases.get(column, ()))))
    ]
