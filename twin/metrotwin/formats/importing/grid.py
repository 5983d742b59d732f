"""A timetable as a grid: stations down and trips across, or the other way round.

The code speaks of the first; the second is read with rows and columns swapped. It is the station
names that tell which it is, so the grid may stand anywhere on its sheet.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cache
from itertools import groupby, pairwise
from typing import NamedTuple

from metrotwin.formats.importing.published import Call, PublishedTrip
from metrotwin.formats.importing.station_table import STATION_ALIASES, StationIndex
from metrotwin.formats.sheets import Sheet
from metrotwin.formats.tables import Table, column_key
from metrotwin.model.clock import SECONDS_PER_DAY
from metrotwin.model.errors import InputError

TRIP_NAMES = (
    "trip",
    "trip id",
    "trip no",
    "trip number",
    "train",
    "train id",
    "train no",
    "train number",
)
BLOCK_NAMES = ("block", "block id", "diagram", "unit", "vehicle")
MAX_BANDS = 100

_NO_TIMES = (
    "run time",
    "running time",
    "dwell",
    "dwell time",
    "trip time",
    "journey time",
    "travel time",
    "headway",
    "layover",
)
_NAMES_TRIPS_ONLY = set(map(column_key, TRIP_NAMES))
_NAMES_TRIPS = _NAMES_TRIPS_ONLY | set(map(column_key, STATION_ALIASES["station"]))
_LEAVES = ("dep", "departure", "depart")
_NAMES_BLOCKS = set(map(column_key, BLOCK_NAMES))
_SKIPPED = {column_key(name) for name in _NO_TIMES} | {
    column_key(name)
    for column in ("position_m", "latitude_deg", "longitude_deg")
    for name in (column, *STATION_ALIASES[column])
}


class _Cell(NamedTuple):
    text: str
    line: int
    column: int


_Row = dict[int, _Cell]
"""Its cells that are not empty, by column."""


@dataclass
class _Page:
    """A sheet may go on under a second header, with further trips."""

    names: _Row = field(default_factory=dict)
    blocks: _Row = field(default_factory=dict)
    stations: list[tuple[str, _Row]] = field(default_factory=list)
    leaving: set[int] = field(default_factory=set)
    """Columns marked `dep`, for a trip may have a column of arrivals and one of departures."""


class Grid:
    def __init__(self, sheet: Sheet, index: StationIndex):
        self._file, self._index = sheet.file, index
        self._find = cache(index.find)
        self._parse_clock = Table(sheet, 0, {}).parse_clock
        self._is_time = cache(self._parses)
        rows: dict[int, _Row] = defaultdict(dict)
        columns: dict[int, _Row] = defaultdict(dict)
        for line, texts in sheet.rows:
            for column, text in enumerate(texts):
                if text:
                    rows[line][column] = columns[column][line] = _Cell(text, line, column)
        if max(map(self._stations_in, columns.values())) < max(
            map(self._stations_in, rows.values())
        ):
            rows, columns = columns, rows
        self._rows = [rows[at] for at in sorted(rows)]
        self._columns = {at: columns[at] for at in sorted(columns)}

    def trips(self) -> list[PublishedTrip]:
        """Empty if the sheet holds something else. A trip with no name has an empty id."""
        pages = (page for band in self._bands() for page in self._pages(*band))
        return [trip for page in pages for trip in self._trips_on(page)]

    def _bands(self) -> Iterator[tuple[int, range]]:
        """Grids may stand side by side: each one's column of stations, and all its columns."""
        labels: list[int] = []
        has_times = True
        for at, column in self._columns.items():
            if self._stations_in(column)[0] < 2:
                has_times = has_times or any(self._is_time(cell.text) for cell in column.values())
            elif has_times:
                labels.append(at)
                has_times = False
            elif self._stations_in(column) > self._stations_in(self._columns[labels[-1]]):
                labels[-1] = at  # codes beside names
        if len(labels) > MAX_BANDS:
            raise InputError(f"has more grids than the limit of {MAX_BANDS}", self._file)
        bounds = pairwise([0, *labels[1:], max(self._columns) + 1])
        return zip(labels, (range(*each) for each in bounds), strict=False)

    def _stations_in(self, row: _Row) -> tuple[int, float]:
        """How many it names, and what share of its cells they are."""
        places = [place.id for cell in row.values() if (place := self._find(cell.text))]
        return len(set(places)), len(places) / len(row)

    def _pages(self, labels: int, band: range) -> list[_Page]:
        pages = [_Page()]
        for row in self._rows:
            page, label = pages[-1], row.get(labels)
            cells = {at: cell for at, cell in row.items() if at != labels and at in band}
            key = column_key(label.text) if label else ""
            times = sum(self._is_time(cell.text) for cell in cells.values())
            if label and (place := self._find(label.text)):
                page.stations.append((place.id, cells))
            elif not label and times and page.stations:  # departures, below arrivals
                page.stations.append((page.stations[-1][0], cells))
            elif key in _NAMES_BLOCKS:
                page.blocks = cells
            elif key in _NAMES_TRIPS or not (label or page.stations or page.names):
                if page.stations and page.names:
                    pages.append(page := _Page())
                # `Station` may head a second line of the header.
                if not page.names or key in _NAMES_TRIPS_ONLY:
                    page.names = cells
            # A title may hold one time, as in `valid from 06:00`.
            elif label and times > (not page.stations and not page.names) and key not in _SKIPPED:
                raise self._error(self._index.why_not(label.text), label)
            page.leaving |= {at for at, cell in cells.items() if column_key(cell.text) in _LEAVES}
        return pages

    def _trips_on(self, page: _Page) -> Iterator[PublishedTrip]:
        columns = defaultdict(list)
        for station, row in page.stations:
            for at, cell in row.items():
                if any(map(str.isdigit, cell.text)):  # a dash or a bar is no stop
                    is_second_of_two = at in page.leaving and at - 1 not in page.leaving
                    is_shared = is_second_of_two and at - 1 in page.names and at not in page.names
                    columns[at - is_shared].append((station, cell))
        for at, cells in sorted(columns.items()):
            name = page.names[at].text if at in page.names else ""
            if column_key(name) not in _SKIPPED and any(self._is_time(c.text) for _, c in cells):
                calls = _calls([(station, self._time_s(cell)) for station, cell in cells])
                block = page.blocks[at].text if at in page.blocks else None
                yield PublishedTrip(name, calls, block)

    def _parses(self, text: str) -> bool:
        try:
            self._parse_clock(text)
        except ValueError:
            return False
        return True

    def _time_s(self, cell: _Cell) -> int:
        try:
            return self._parse_clock(cell.text)
        except ValueError as error:
            raise self._error(str(error), cell) from None

    def _error(self, cause: str, cell: _Cell) -> InputError:
        return InputError(cause, self._file, f"line {cell.line}, column {cell.column + 1}")


def step_s(before_s: int, after_s: int) -> int:
    """The shorter way round the clock."""
    half_day_s = SECONDS_PER_DAY // 2
    return (after_s - before_s + half_day_s) % SECONDS_PER_DAY - half_day_s


def _calls(timed: list[tuple[str, int]]) -> tuple[Call, ...]:
    """Trips of the other direction may share the grid, and read upwards."""
    if sum(step_s(before_s, after_s) for (_, before_s), (_, after_s) in pairwise(timed)) < 0:
        timed = timed[::-1]
    calls = []
    for station, visit in groupby(timed, key=lambda pair: pair[0]):
        times_s = [time_s for _, time_s in visit]
        first_s, last_s = times_s[0], times_s[-1]
        in_order_s = (first_s, last_s) if step_s(first_s, last_s) >= 0 else (last_s, first_s)
        calls.append(Call(station, *in_order_s))
    return tuple(calls)
