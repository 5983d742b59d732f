"""A table of stations, with their positions or their coordinates."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from metrotwin.formats.importing.geometry import point_of
from metrotwin.formats.importing.published import Place, Published
from metrotwin.formats.measures import LENGTH_UNITS_M, POSITION_NAMES, find_measure, spellings
from metrotwin.formats.sheets import Sheet, read_sheets
from metrotwin.formats.tables import Row, Table, column_key, find_tables
from metrotwin.model.base import suggestion
from metrotwin.model.errors import InputError
from metrotwin.model.line import MIN_SECTION_M

_CODE_COLUMNS = ("station id", "stop id", "station code", "code")
_NAME_COLUMNS = ("station name", "stop name", "name", "station", "stations", "stop")
STATION_ALIASES = {
    "station": (*_CODE_COLUMNS, *_NAME_COLUMNS, "id"),
    "name": _NAME_COLUMNS,
    "position_m": tuple(spellings((*POSITION_NAMES, ""), LENGTH_UNITS_M)),
    "latitude_deg": ("latitude", "lat", "stop lat"),
    "longitude_deg": ("longitude", "lon", "lng", "long", "stop lon"),
}
_EVENT_SUFFIX = re.compile(r"[\s(]+(arr|arrival|arrives?|dep|departure|departs?)\.?\)?$", re.I)
_SUMS = ("total", "sum", "totallength")
_LONGEST_LABEL = 200


class StationIndex:
    """Finds a station by its id, its name or a platform's id, however that is typed."""

    def __init__(self, places: Iterable[Place]):
        self.places = {place.id: place for place in places}
        self._by_key: dict[str, set[str]] = defaultdict(set)
        for place in self.places.values():
            for text in (place.id, place.name, *place.stop_ids):
                self._by_key[column_key(text)].add(place.id)

    def find(self, text: str) -> Place | None:
        for label in (text, _without_event(text)):
            if label in self.places:
                return self.places[label]
            if (key := column_key(label)) and len(found := self._by_key.get(key, ())) == 1:
                return self.places[next(iter(found))]
        return None

    def why_not(self, text: str) -> str:
        if len(found := self._by_key.get(column_key(text), ())) > 1:
            return f"{text[:60]!r} could be {' or '.join(sorted(found)[:8])}; write its id"
        known = (each for place in self.places.values() for each in (place.name, place.id))
        return f"no station {text[:60]!r}{suggestion(text[:60], known)}"


def read_stations(sheets: Sequence[Sheet], path: str | Path) -> list[Place]:
    """By rising position, if they have one. A timetable with a column of positions will do."""
    return [place for place, _ in _stations(_table(sheets, path))]


def place_by_table(published: Published, path: str | Path) -> None:
    """Make the table's stations the line, at the table's positions."""
    table = _table(list(read_sheets(path)), path)
    if "position_m" not in table:
        raise table.error("has no column 'position_m'")
    index = StationIndex(published.places.values())
    rows: dict[str, Row] = {}
    for listed, row in _stations(table):
        if not (place := index.find(listed.id) or index.find(listed.name)):
            raise row.error(f"on this route, {index.why_not(listed.id)}", "station")
        if (first := rows.setdefault(place.id, row)) is not row:
            raise row.error(f"{place.name} already stands on line {first.line}", "station")
        published.places[place.id] = place._replace(position_m=listed.position_m)
    published.order = list(rows)
    published.findings.notes.append(f"Stations and positions are from {Path(path).name}.")


def _table(sheets: Sequence[Sheet], path: str | Path) -> Table:
    try:
        tables = find_tables(sheets, ("station", "position_m"), STATION_ALIASES, path)
    except InputError as no_positions:
        try:
            columns = ("station", "latitude_deg", "longitude_deg")
            tables = find_tables(sheets, columns, STATION_ALIASES, path)
        except InputError:
            raise no_positions from None
    # A sheet of stations alone goes before a timetable's own column.
    return min(tables, key=lambda table: len(table.header))


def _stations(table: Table) -> list[tuple[Place, Row]]:
    found: dict[str, tuple[Place, Row]] = {}
    for place, row in _listed(table):
        known, first = found.setdefault(place.id, (place, row))
        if known.position_m != place.position_m:
            cause = f"{place.name} has another position on line {first.line}"
            raise row.error(cause, "position_m")
        stop_ids = tuple(dict.fromkeys(known.stop_ids + place.stop_ids))
        found[place.id] = known._replace(stop_ids=stop_ids[:100]), first
    if len(found) < 2:
        raise table.error("lists fewer than two stations with a position")
    stations = sorted(found.values(), key=lambda pair: pair[0].position_m or 0)
    for (before, _), (after, row) in pairwise(stations):
        gap_m = (after.position_m or 0) - (before.position_m or 0)
        if after.position_m is not None and gap_m < MIN_SECTION_M:
            cause = (
                f"{after.name} is {gap_m:g} m from {before.name}; the least is {MIN_SECTION_M} m"
            )
            raise row.error(cause, "position_m")
    return stations


def _listed(table: Table) -> Iterator[tuple[Place, Row]]:
    position = find_measure(table, (*POSITION_NAMES, ""), LENGTH_UNITS_M)
    id_column = next((column for column in (*_CODE_COLUMNS, "id") if column in table), "station")
    for row in table:
        if not row[id_column] or column_key(row[id_column]) in _SUMS:
            continue
        point = point_of(row, "latitude_deg", "longitude_deg")
        if position.is_in(row) if position else point:
            own_id, parent = _without_event(row[id_column]), row["parent_station"]
            name, platforms = _without_event(row["name"]) or own_id, (own_id,) if parent else ()
            position_m = position.of(row) if position else None
            yield Place(parent or own_id, name, point, platforms, position_m), row


def _without_event(label: str) -> str:
    """In a timetable, `Central arr` and `Central (dep)` are one station."""
    return _EVENT_SUFFIX.sub("", label[:_LONGEST_LABEL])
