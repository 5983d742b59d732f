"""A track as a CSV or xlsx table: a row for each position at which something changes."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from metrotwin.formats.measures import LENGTH_UNITS_M, POSITION_NAMES, find_measure, spellings
from metrotwin.formats.sheets import read_sheets
from metrotwin.formats.tables import Row, Table, column_key, find_tables
from metrotwin.formats.validation import KeyPath, validated
from metrotwin.model.track import Track

_START_NAMES = (*POSITION_NAMES, "from", "start", "")
_SPEED_NAMES = ("speed", "speed limit", "limit", "max speed", "line speed")
_SPEED_UNITS_KMH = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "ms": 3.6}
_SLOPE_NAMES = ("gradient", "slope", "grade")
_SLOPE_UNITS_PERMIL = {"permil": 1.0, "permille": 1.0, "mm/m": 1.0, "percent": 10.0}
_RADIUS_NAMES = ("radius", "curve radius", "curve")
_STRAIGHT = ("inf", "infinity", "∞", "straight")
_IN_TUNNEL = {"yes": True, "y": True, "true": True, "x": True, "1": True}
_IN_TUNNEL |= {"no": False, "n": False, "false": False, "": False, "0": False}
_STEMS = ("speed", "gradient", "slope", "grade", "radius", "tunnel")

_Entry = tuple[str, dict[str, float], Row]
"""A list of the track, one of its items, and the row that gave it."""


def read_track_table(path: str | Path) -> Track:
    """A workbook may have a sheet for each of speeds, gradients, curves and tunnels."""
    aliases = {"position_m": list(spellings(_START_NAMES, LENGTH_UNITS_M))}
    tables = find_tables(list(read_sheets(path)), ["position_m"], aliases, path)
    items, lines = defaultdict(list), defaultdict(list)
    for key, item, row in (entry for table in tables for entry in _entries(table)):
        items[key].append(item)
        lines[key].append(row.line)
    if not items:
        raise tables[0].error("has no speed_kmh, gradient_permil, radius_m or tunnel to read")

    def line_of(keys: KeyPath) -> int | None:
        return lines[str(keys[0])][int(keys[1])] if len(keys) > 1 else None

    return validated(Track, items, path, line_of)


def _entries(table: Table) -> Iterator[_Entry]:
    start = find_measure(table, _START_NAMES, LENGTH_UNITS_M)
    end = find_measure(table, ("to", "end"), LENGTH_UNITS_M)
    speed = find_measure(table, _SPEED_NAMES, _SPEED_UNITS_KMH)
    slope = find_measure(table, _SLOPE_NAMES, _SLOPE_UNITS_PERMIL)
    radius = find_measure(table, _RADIUS_NAMES, LENGTH_UNITS_M)
    read = [each.column for each in (speed, slope, radius) if each] + [table.index("tunnel")]
    _refuse_near_misses(table, read)
    assert start  # the table was found by it
    rows = sorted(((start.of(row), row) for row in table), key=lambda pair: pair[0])
    sloped_to_m = None
    for index, (from_m, row) in enumerate(rows):
        next_m = next((at_m for at_m, _ in rows[index + 1 : index + 9] if at_m > from_m), None)
        own_end_m = end.of(row) if end and end.is_in(row) else None
        if speed and speed.is_in(row):
            yield "speed_limits", {"position_m": from_m, "speed_kmh": speed.of(row)}, row
        if slope and slope.is_in(row):
            if sloped_to_m is not None and sloped_to_m < from_m:
                yield "gradients", {"position_m": sloped_to_m, "slope_permil": 0}, row
            yield "gradients", {"position_m": from_m, "slope_permil": slope.of(row)}, row
            sloped_to_m = own_end_m
        to_m = next_m if own_end_m is None else own_end_m
        is_curved = radius and radius.is_in(row) and row[radius.column].lower() not in _STRAIGHT
        if radius and is_curved and (radius_m := abs(radius.of(row))):
            yield "curves", _stretch(from_m, to_m, row) | {"radius_m": radius_m}, row
        if _is_in_tunnel(row):
            yield "tunnels", _stretch(from_m, to_m, row), row


def _refuse_near_misses(table: Table, read: list[Any]) -> None:
    """A gradient that went unread would change every result without a word."""
    for column, name in enumerate(table.header):
        if column not in read and any(stem in column_key(name) for stem in _STEMS):
            known = "speed_kmh, gradient_permil, radius_m and tunnel"
            raise table.error(f"cannot tell what {name[:60]!r} holds; the columns are {known}")


def _stretch(from_m: float, to_m: float | None, row: Row) -> dict[str, float]:
    if to_m is None:
        raise row.error("this curve or tunnel never ends; add a row where it does")
    return {"from_m": from_m, "to_m": to_m}


def _is_in_tunnel(row: Row) -> bool:
    if (answer := row["tunnel"].casefold()) not in _IN_TUNNEL:
        raise row.error(f"should be yes or no, not {answer[:40]!r}", "tunnel")
    return _IN_TUNNEL[answer]
