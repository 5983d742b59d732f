"""A track as a CSV or xlsx table: a row for each position at which something changes."""

import math
from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from pathlib import Path
from typing import NamedTuple

from metrotwin.formats.measures import (
    LENGTH_UNITS_M,
    POSITION_NAMES,
    Measure,
    find_measure,
    spellings,
)
from metrotwin.formats.sheets import read_sheets
from metrotwin.formats.tables import Row, Table, column_key, find_tables
from metrotwin.formats.validation import KeyPath, validated
from metrotwin.model.track import UNLIMITED_KMH, Track

_START_NAMES = (*POSITION_NAMES, "from", "start", "")
_SPEED_NAMES = ("speed", "speed limit", "limit", "max speed", "line speed")
_SPEED_UNITS_KMH = {"kmh": 1.0, "kph": 1.0, "mph": 1.609344, "ms": 3.6}
_SLOPE_NAMES = ("gradient", "slope", "grade")
_SLOPE_UNITS_PERMIL = {"permil": 1.0, "permille": 1.0, "mm/m": 1.0, "percent": 10.0}
_RADIUS_NAMES = ("radius", "curve radius", "curve")
_STRAIGHT = ("inf", "infinity", "∞", "straight")
_IN_TUNNEL = {"yes": True, "y": True, "true": True, "x": True, "1": True}
_IN_TUNNEL |= {"no": False, "n": False, "false": False, "": False, "0": False}
_STEMS = ("speed", "gradient", "slope", "grade", "radius", "tunnel", "direction")

_Entry = tuple[str, dict[str, float], Row]
"""A list of the track, one of its items, and the row that gave it."""


class _Span(NamedTuple):
    from_m: float
    to_m: float | None
    row: Row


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
    spans = _spans(table, start, end)
    for key, field, measure, between in (
        ("speed_limits", "speed_kmh", speed, UNLIMITED_KMH),
        ("gradients", "slope_permil", slope, 0),
    ):
        for at_m, value, row in _steps(spans, measure, between) if measure else ():
            yield key, {"position_m": at_m, field: value}, row
    for span, following in zip_longest(spans, spans[1:]):
        row, next_m = span.row, following and following.from_m
        to_m = next_m if span.to_m is None else span.to_m
        if to_m == span.from_m:
            continue
        is_curved = radius and radius.is_in(row) and row[radius.column].lower() not in _STRAIGHT
        if radius and is_curved and (radius_m := abs(radius.of(row))):
            yield "curves", _stretch(span.from_m, to_m, row) | {"radius_m": radius_m}, row
        if _is_in_tunnel(row):
            yield "tunnels", _stretch(span.from_m, to_m, row), row


def _spans(table: Table, start: Measure, end: Measure | None) -> list[_Span]:
    """By rising position, without ranges of no length."""
    spans = []
    for row in table:
        from_m, to_m = start.of(row), end.of(row) if end and end.is_in(row) else None
        if end and to_m is not None and to_m < from_m:
            raise row.error("lies before the row's start; positions must rise", end.column)
        spans += [_Span(from_m, to_m, row)] * (to_m != from_m)
    return sorted(spans, key=lambda span: span.from_m)


def _steps(spans: list[_Span], measure: Measure, between: float) -> list[tuple[float, float, Row]]:
    """Where each value starts. Outside ranges, `between` holds. At one position, the last does."""
    steps: dict[float, tuple[float, Row]] = {}
    covered_m, covering = -math.inf, 0
    for from_m, to_m, row in (span for span in spans if measure.is_in(span.row)):
        if from_m < covered_m:
            raise row.error(f"overlaps the range on line {covering}", measure.column)
        if to_m is not None and not steps:
            steps[from_m - 1] = between, row  # the first value also holds before its position
        steps[from_m] = measure.of(row), row
        if to_m is not None:
            steps[to_m] = between, row
            covered_m, covering = to_m, row.line
    return [(at_m, *step) for at_m, step in steps.items()]


def _refuse_near_misses(table: Table, read: list[int | None]) -> None:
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
