"""The time–distance diagram of one or more timetables."""

from collections.abc import Mapping, Sequence
from typing import Any

from metrotwin.model.line import Line, Station
from metrotwin.model.timetable import Timetable, Trip
from metrotwin.reports.page import plain
from metrotwin.reports.theme import COLOURS
from metrotwin.reports.time_axis import MS_PER_S, time_axis

SHOWN_S = 3600
MAX_LEGS = 8000
"""For each timetable. Past this, only trips near the time shown are drawn."""

_HEIGHT_PX = 560
_MAX_LABELS = 34
_EARLIER_COLOURS = ("baseline", "auxiliary", "loss")


def time_distance(line: Line, timetables: Mapping[str, Timetable]) -> dict[str, Any]:
    """A figure of timetables by name: the last stands out, and those before it are dotted.

    It opens on the last one's busiest hour, and can be dragged to the others.
    """
    trips = [timetable.trips for timetable in timetables.values()]
    start_s, end_s = _busiest_span_s(trips[-1] or trips[0])
    traces = []
    for index, (name, each) in enumerate(zip(timetables, trips, strict=True)):
        colour = _EARLIER_COLOURS[index % len(_EARLIER_COLOURS)]
        stroke = {"color": COLOURS[colour], "width": 1, "dash": "dot"}
        if index == len(trips) - 1:
            stroke = {"color": COLOURS["advised"], "width": 1.5}
        paths = _paths(line, _nearest(each, (start_s + end_s) / 2))
        traces.append({"name": plain(name), "line": stroke, **paths})
    labelled = _spaced_out(line.stations)
    stations = {
        "tickvals": [station.position_m for station in labelled],
        "ticktext": [plain(station.label) for station in labelled],
        "autorange": "reversed",
        "fixedrange": True,
        "zeroline": False,
    }
    layout = {"xaxis": time_axis(start_s, end_s), "yaxis": stations, "height": _HEIGHT_PX}
    return {"data": traces, "layout": layout | {"dragmode": "pan", "showlegend": True}}


def _busiest_span_s(trips: Sequence[Trip]) -> tuple[int, int]:
    first_s = min((trip.start_s for trip in trips), default=0)
    last_s = max((trip.end_s for trip in trips), default=0)
    if last_s - first_s <= 2 * SHOWN_S:
        return first_s, last_s

    def train_seconds(from_s: int) -> int:
        overlaps_s = (min(t.end_s, from_s + SHOWN_S) - max(t.start_s, from_s) for t in trips)
        return sum(max(0, overlap_s) for overlap_s in overlaps_s)

    start_s = max(range(first_s, last_s - SHOWN_S, SHOWN_S // 2), key=train_seconds)
    return start_s, start_s + SHOWN_S


def _nearest(trips: Sequence[Trip], time_s: float) -> list[Trip]:
    kept, legs = [], 0
    for trip in sorted(trips, key=lambda trip: abs((trip.start_s + trip.end_s) / 2 - time_s)):
        if (legs := legs + trip.legs) > MAX_LEGS:
            break
        kept.append(trip)
    return kept


def _paths(line: Line, trips: Sequence[Trip]) -> dict[str, Any]:
    """One trace for all trips, broken between them."""
    times: list[int | None] = []
    positions_m: list[int | None] = []
    names: list[str] = []
    for trip in trips:
        stations = (line.station(trip.station_of(event)) for event in range(2 * trip.legs))
        times += [*(time_s * MS_PER_S for time_s in trip.events_s), None]
        positions_m += [*(round(station.position_m) for station in stations), None]
        names += [plain(trip.id)] * (2 * trip.legs + 1)
    hover = "%{text} at %{x}<extra>%{fullData.name}</extra>"
    return {"mode": "lines", "x": times, "y": positions_m, "text": names, "hovertemplate": hover}


def _spaced_out(stations: Sequence[Station]) -> list[Station]:
    """Those whose labels do not overlap."""
    gap_m = (stations[-1].position_m - stations[0].position_m) / _MAX_LABELS
    kept = [stations[0]]
    for station in stations[1:-1]:
        if kept[-1].position_m + gap_m <= station.position_m <= stations[-1].position_m - gap_m:
            kept.append(station)
    return [*kept, stations[-1]]
