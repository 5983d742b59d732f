"""`timetable.csv`: a row for each call, in calling order."""

from collections.abc import Iterator

from metrotwin.formats.output import csv_text
from metrotwin.model.clock import format_clock
from metrotwin.model.timetable import Timetable, Trip

COLUMNS = ("trip", "service", "station", "arrival", "departure")


def timetable_text(timetable: Timetable) -> str:
    """A `style` column is added only if some leg is not driven in the standard style."""
    header = (*COLUMNS, "style") if any(trip.styles for trip in timetable.trips) else COLUMNS
    rows = (row[: len(header)] for trip in timetable.trips for row in _rows(trip))
    return csv_text(header, rows)


def _rows(trip: Trip) -> Iterator[tuple[str, ...]]:
    arrivals = ["", *map(format_clock, trip.arrivals_s)]
    departures = [*map(format_clock, trip.departures_s), ""]
    styles = [*map(trip.style, range(trip.legs)), ""]
    for call in zip(trip.stations, arrivals, departures, styles, strict=True):
        yield trip.id, trip.service, *call
