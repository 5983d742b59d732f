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

TRIP_NAMES = ("trip", "trip id", "trip no", "trip number", "train", "train id", "train no")
TRIP_NAMES += ("train number",)
BLOCK_NAMES = ("block", "block id", "diagram", "unit", "vehicle")

_NO_TIMES = ("run time", "running time", "dwell", "dwell time", "trip time", "journey time")
_NO_TIMES += ("travel time", "headway", "layover")
_NAMES_TRIPS = {column_key(name) for name in (*TRIP_NAMES, *STATION_ALIASES["station"])}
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
        down = max(columns, key=lambda at: self._stations_in(columns[at]))
        across = max(rows, key=lambda at: self._stations_in(rows[at]))
        is_down = self._stations_in(columns[down]) >= self._stations_in(rows[across])
        self._labels, ordered = (down, rows) if is_down else (across, columns)
        self._rows = [ordered[at] for at in sorted(ordered)]
        stations, _ = self._stations_in(columns[down] if is_down else rows[across])
        self._is_grid = stations > 1

    def trips(self) -> list[PublishedTrip]:
        """None if the sheet holds something else. A trip with no name has an empty id."""
        pages = self._pages() if self._is_grid else []
        return [trip for page in pages for trip in self._trips_on(page)]

    def _stations_in(self, row: _Row) -> tuple[int, float]:
        """How many it names, and what share of its cells they are."""
        places = [place.id for cell in row.values() if (place := self._find(cell.text))]
        return len(set(places)), len(places) / len(row)

    def _pages(self) -> list[_Page]:
        pages = [_Page()]
        for row in self._rows:
            page, label = pages[-1], row.get(self._labels)
            cells = {at: cell for at, cell in row.items() if at != self._labels}
            key = column_key(label.text) if label else ""
            has_times = any(self._is_time(cell.text) for cell in cells.values())
            if label and (place := self._find(label.text)):
                page.stations.append((place.id, cells))
            elif not label and has_times and page.stations:  # departures, below arrivals
                page.stations.append((page.stations[-1][0], cells))
            elif key in _NAMES_BLOCKS:
                page.blocks = cells
            elif key in _NAMES_TRIPS or not (label or page.stations or page.names):
                if page.stations and page.names:
                    pages.append(page := _Page())
                if not page.names or column_key("station") not in key:
                    page.names = cells
            elif (
                label and has_times and key not in _SKIPPED and len(cells) > bool(not page.stations)
            ):
                raise self._error(self._index.why_not(label.text), label)
        return pages

    def _trips_on(self, page: _Page) -> Iterator[PublishedTrip]:
        columns = defaultdict(list)
        for station, row in page.stations:
            for at, cell in row.items():
                if any(map(str.isdigit, cell.text)):  # a dash or a bar is no stop
                    columns[at].append((station, cell))
        for at, cells in sorted(columns.items()):
            name = page.names[at].text if at in page.names else ""
            if column_key(name) not in _SKIPPED and any(self._is_time(c.text) for _, c in cells):
                calls = _calls([(station, self._time_s(cell)) for station, cell in cells])
                yield PublishedTrip(
                    name, calls, page.blocks[at].text if at in page.blocks else None
                )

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
