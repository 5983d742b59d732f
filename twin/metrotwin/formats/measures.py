"""Columns whose header names their unit, as in `Chainage (km)` or `speed_mph`."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from metrotwin.formats.tables import Row, Table, column_key

LENGTH_UNITS_M = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344, "miles": 1609.344}
POSITION_NAMES = ("position", "chainage", "location", "distance")

_CHAINAGE = re.compile(r"[A-Za-z]{0,3}\s?(\d{1,4})\+(\d{3}(?:[.,]\d+)?)")


class Measure(NamedTuple):
    """A column, and what its numbers are multiplied by; None if its header names no unit."""

    column: int
    factor: float | None
    units: tuple[str, ...]

    def is_in(self, row: Row) -> bool:
        return row[self.column] not in ("", "-", "–")

    def of(self, row: Row) -> float:
        if "km" in self.units and (chainage := _CHAINAGE.fullmatch(row[self.column])):
            if self.factor not in (None, 1.0, 1000.0):
                raise row.error("is written as km+m, but the header has another unit", self.column)
            return 1000 * int(chainage[1]) + float(chainage[2].replace(",", "."))
        if self.factor is None:
            cause = f"has no unit; add one to the header: {', '.join(self.units)}"
            raise row.error(cause, self.column)
        return round(row.number(self.column) * self.factor, 6)


def spellings(names: Sequence[str], units: Mapping[str, float]) -> dict[str, float | None]:
    """Every header that such a column may have, with its factor."""
    with_unit = {
        column_key(f"{name} {joint} {unit}"): factor
        for name in names
        for joint in ("", "in")
        for unit, factor in units.items()
    }
    return with_unit | {column_key(name): None for name in names if name}


def find_measure(table: Table, names: Sequence[str], units: Mapping[str, float]) -> Measure | None:
    for header, factor in spellings(names, units).items():
        if (column := table.index(header)) is not None:
            return Measure(column, factor, tuple(units))
    return None
