"""One line's trips on one day, out of a GTFS feed."""

import datetime
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from metrotwin.formats.gtfs.calendar import WEEKDAYS, Calendar, parse_date
from metrotwin.formats.gtfs.distances import Way, section_lengths_m
from metrotwin.formats.gtfs.feed import Feed, code, whole_number
from metrotwin.formats.gtfs.routes import MAX_NAME_CHARACTERS, RailRoute, chosen_routes
from metrotwin.formats.gtfs.stations import stations_by_stop
from metrotwin.formats.importing.build import write_scenario
from metrotwin.formats.importing.published import (
    Call,
    Findings,
    Place,
    Published,
    PublishedTrip,
    check_size,
    counted,
    named,
)
from metrotwin.formats.importing.station_table import place_by_table
from metrotwin.formats.tables import Row
from metrotwin.formats.validation import validated
from metrotwin.model.clock import SECONDS_PER_DAY
from metrotwin.model.errors import InputError, blaming
from metrotwin.model.source import Agency, Source, frequency_trip_id, is_time_zone

NOT_AVAILABLE = "1"
"""As a `pickup_type` or `drop_off_type`."""


def import_gtfs(
    feed: str | Path,
    out: str | Path,
    route: str | Sequence[str] | None = None,
    date: datetime.date | str | None = None,
    *,
    stations: str | Path | None = None,
    track: str | Path | None = None,
    train: str | None = None,
    supply: str | None = None,
) -> dict[str, Any]:
    """Write a scenario for one line of a GTFS zip or folder; return what was found and changed.

    `route` is an id or a name, or several. Without `date`, a typical weekday is taken.
    `stations` and `track` are tables of your own. `train` and `supply` name presets; without
    them, ones that suit the timetable are chosen.
    """
    asked = [route] if isinstance(route, str) else list(route or ())
    day = parse_date(date) if isinstance(date, str) else date
    with blaming(feed):
        with Feed(feed) as opened:
            routes = chosen_routes(opened, asked)
            published = _read_line(opened, routes, day, is_measured=stations is None)
        if stations:
            place_by_table(published, stations)
        return write_scenario(published, out, train, supply, track)


def _read_line(
    feed: Feed, routes: Sequence[RailRoute], day: datetime.date | None, *, is_measured: bool
) -> Published:
    findings = Findings([f"From {feed.path.name}, route {named(each.label for each in routes)}."])
    day, trip_rows = _trips_of_the_day(feed, routes, day, findings)
    call_rows = _calls_by_trip(feed, trip_rows)
    patterns = dict.fromkeys(tuple(row["stop_id"] for row in rows) for rows in call_rows.values())
    stations = stations_by_stop(feed, patterns)
    trips = [_trip(row, call_rows.get(trip_id, ()), stations) for trip_id, row in trip_rows.items()]
    ways = dict.fromkeys(
        Way(
            tuple(stations[row["stop_id"]] for row in rows),
            tuple(_travelled(row) for row in rows),
            trip_rows[trip_id]["shape_id"],
        )
        for trip_id, rows in call_rows.items()
    )
    # The line is laid out in the order of a busiest trip; let that be one of direction 0.
    trips.sort(key=lambda trip: trip.direction_id or 0)
    source = _source(feed, routes, day, findings)
    return Published(
        name=_line_name(source),
        places={place.id: place for place in stations.values()},
        trips=_with_frequencies(feed, trips, findings),
        findings=findings,
        source=source,
        lengths_m=section_lengths_m(feed, ways, findings) if is_measured else {},
        is_tram=all(each.kind.endswith("tram") for each in routes),
    )


def _trips_of_the_day(
    feed: Feed, routes: Sequence[RailRoute], day: datetime.date | None, findings: Findings
) -> tuple[datetime.date, dict[str, Row]]:
    route_ids = {each.route.id for each in routes}
    rows = feed.needed_rows("trips.txt", ("route_id", "service_id", "trip_id"), route_ids)
    calendar = Calendar(feed, Counter(row["service_id"] for row in rows))
    how = "" if day else ", chosen as typical; --date takes another"
    day = day or calendar.typical_day()
    if not (services := calendar.services_on(day)):
        typical, (first, last) = calendar.typical_day(), calendar.span()
        raise InputError(
            f"the route does not run on {day}; its calendar goes from {first} to {last}, "
            f"and a typical day is {typical}"
        )
    findings.notes.append(f"The day is {WEEKDAYS[day.weekday()].title()} {day}{how}.")
    running: dict[str, Row] = {}
    for row in rows:
        if row["service_id"] in services and running.setdefault(row.text("trip_id"), row) != row:
            findings.leave_out(row["trip_id"], "whose id trips.txt has already used")
    check_size(len(running), 0)
    return day, running


def _calls_by_trip(feed: Feed, trips: Mapping[str, Row]) -> dict[str, list[Row]]:
    """In calling order, without the stations where nobody may get on or off."""
    columns = ("trip_id", "stop_id", "stop_sequence")
    calls = defaultdict(list)
    for row in feed.needed_rows("stop_times.txt", columns, trips):
        calls[row["trip_id"]].append(row)
    for rows in calls.values():
        rows.sort(key=lambda row: whole_number(row, "stop_sequence"))
        if not all(map(_is_closed, rows)):  # as an empty run is throughout
            rows[1:-1] = [row for row in rows[1:-1] if not _is_passed(row)]
    return calls


def _is_closed(row: Row) -> bool:
    return code(row, "pickup_type") == code(row, "drop_off_type") == NOT_AVAILABLE


def _is_passed(row: Row) -> bool:
    return _is_closed(row) and row["arrival_time"] == row["departure_time"]


def _trip(row: Row, call_rows: Sequence[Row], stations: Mapping[str, Place]) -> PublishedTrip:
    calls = tuple(
        Call(
            station=stations[call["stop_id"]].id,
            arrival_s=call.clock("arrival_time") if call["arrival_time"] else None,
            departure_s=call.clock("departure_time") if call["departure_time"] else None,
            stop_id=call["stop_id"],
            sequence=whole_number(call, "stop_sequence"),
        )
        for call in call_rows
    )
    return PublishedTrip(
        id=row["trip_id"],
        calls=calls,
        block=row["block_id"] or None,
        route_id=row["route_id"],
        service_id=row["service_id"] or None,
        direction_id={"0": 0, "1": 1}.get(code(row, "direction_id")),
    )


def _travelled(row: Row) -> float | None:
    return row.number("shape_dist_traveled") if row["shape_dist_traveled"] else None


def _with_frequencies(
    feed: Feed, trips: Sequence[PublishedTrip], findings: Findings
) -> list[PublishedTrip]:
    """A trip in `frequencies.txt` is a template: it leaves from start_time until end_time."""
    columns = ("trip_id", "start_time", "end_time", "headway_secs")
    starts_s: dict[str, set[int]] = defaultdict(set)
    listed = 0
    for row in feed.rows("frequencies.txt", columns, {trip.id for trip in trips}):
        if not (headway_s := whole_number(row, "headway_secs")):
            raise row.error("must be above 0", "headway_secs")
        first_s, end_s = row.clock("start_time"), row.clock("end_time")
        end_s += SECONDS_PER_DAY if end_s < first_s else 0
        departures_s = range(first_s, max(end_s, first_s + 1), headway_s)
        check_size(listed := listed + len(departures_s), 0)
        starts_s[row["trip_id"]].update(departures_s)
    counts = [len(starts_s.get(trip.id, [0])) for trip in trips]
    check_size(sum(counts), sum(n * len(t.calls[1:]) for n, t in zip(counts, trips, strict=True)))
    if starts_s:
        findings.notes.append(
            f"frequencies.txt gives {counted(sum(map(len, starts_s.values())), 'trip')}; "
            "each is named for its template and its start, as in ID@07:30:00."
        )
    return [each for trip in trips for each in _repeated(trip, starts_s.get(trip.id))]


def _repeated(trip: PublishedTrip, starts_s: set[int] | None) -> Iterator[PublishedTrip]:
    if starts_s is None or not (trip.calls and trip.calls[0].times_s):
        yield trip
        return
    first_s = trip.calls[0].times_s[-1]
    for start_s in sorted(starts_s):
        calls = tuple(
            call.at([time_s + start_s - first_s for time_s in call.times_s]) for call in trip.calls
        )
        yield trip._replace(id=frequency_trip_id(trip.id, start_s), calls=calls, block=None)


def _source(
    feed: Feed, routes: Sequence[RailRoute], day: datetime.date, findings: Findings
) -> Source:
    rows = feed.rows("agency.txt", ("agency_name",))
    ours = [row for row in rows if row["agency_id"] == routes[0].agency_id] or rows
    agency, zone = None, ours[0]["agency_timezone"] if ours else ""
    if ours and (name := ours[0]["agency_name"][:MAX_NAME_CHARACTERS]):
        agency_id = ours[0]["agency_id"][:MAX_NAME_CHARACTERS] or None
        agency = Agency(id=agency_id, name=name, url=ours[0]["agency_url"][:2000])
    if not is_time_zone(zone):
        zone = "UTC"
        findings.assumed.append("source.timezone")
        findings.notes.append("agency.txt names no known time zone; set source.timezone.")
    values = {"timezone": zone, "date": day, "agency": agency}
    return validated(Source, values | {"routes": [each.route for each in routes]}, feed.path)


def _line_name(source: Source) -> str:
    """As in `hmrl-c1-red`."""
    agency, route = source.agency, source.routes[0]
    operator = agency and (agency.id if agency.id and not agency.id.isdigit() else agency.name)
    words = re.findall(r"[^\W_]+", f"{operator or ''} {route.short_name or route.id}".lower())
    return "-".join(dict.fromkeys(words))[:60] or "line"
