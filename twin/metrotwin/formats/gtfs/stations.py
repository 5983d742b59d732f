"""Which stops are platforms of one station."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from itertools import combinations

from metrotwin.formats.gtfs.feed import Feed, code
from metrotwin.formats.gtfs.routes import MAX_NAME_CHARACTERS
from metrotwin.formats.importing.geometry import point_of, straight_m
from metrotwin.formats.importing.published import Place, named
from metrotwin.formats.tables import column_key
from metrotwin.model.errors import InputError
from metrotwin.model.line import MAX_STATIONS

SAME_NAME_WITHIN_M = 300
FACING_WITHIN_M = 150
"""For platforms with different names, if no trip calls at both."""
MAX_STOPS = 4 * MAX_STATIONS


def stations_by_stop(feed: Feed, patterns: Collection[tuple[str, ...]]) -> dict[str, Place]:
    """The station of each stop in these patterns: its parent, or else the stops that face it."""
    served = dict.fromkeys(stop for pattern in patterns for stop in pattern)
    if len(served) > MAX_STOPS:
        raise InputError(f"the route has more stops than the limit of {MAX_STOPS:,}")
    rows = {row["stop_id"]: row for row in feed.needed_rows("stops.txt", ("stop_id",))}
    if unknown := [stop for stop in served if stop not in rows]:
        cause = f"lacks stops at which stop_times.txt calls: {named(unknown)}"
        raise InputError(cause, feed.place("stops.txt"))
    platforms = defaultdict(list)
    for stop, row in rows.items():
        if code(row, "location_type") in ("", "0"):
            platforms[row["parent_station"]].append(stop)
    places: dict[str, Place] = {}
    parents = {stop: rows[stop]["parent_station"] or stop for stop in served}
    for stop, parent in parents.items():
        if parent not in places:
            name = rows.get(parent, rows[stop])["stop_name"][:MAX_NAME_CHARACTERS] or parent
            point = point_of(rows[stop], "stop_lat", "stop_lon")
            point = point or point_of(rows.get(parent, rows[stop]), "stop_lat", "stop_lon")
            places[parent] = Place(parent, name, point)
    by_parent = _merged(places, [{parents[stop] for stop in pattern} for pattern in patterns])
    stop_ids: dict[str, list[str]] = defaultdict(list)
    for stop, parent in parents.items():
        stop_ids[by_parent[parent]] += [parent, stop]
    for parent, station in by_parent.items():  # a live feed may name any other platform
        stop_ids[station] += platforms[parent]
    stations = {
        station: places[station]._replace(stop_ids=tuple(dict.fromkeys(ids))[:100])
        for station, ids in stop_ids.items()
    }
    return {stop: stations[by_parent[parent]] for stop, parent in parents.items()}


def _merged(places: Mapping[str, Place], patterns: Collection[set[str]]) -> dict[str, str]:
    """For each place, the one that stands for its station. The nearest pairs join first."""
    groups = {place: [place] for place in places}
    pairs = [
        (apart_m, one, other)
        for one, other in combinations(places.values(), 2)
        if one.point and other.point
        if (apart_m := straight_m(one.point, other.point)) < SAME_NAME_WITHIN_M
    ]
    for apart_m, one, other in sorted(pairs, key=lambda pair: pair[0]):
        ours, theirs = groups[one.id], groups[other.id]
        is_facing = apart_m < FACING_WITHIN_M and not any(
            pattern.intersection(ours) and pattern.intersection(theirs) for pattern in patterns
        )
        if ours is not theirs and (is_facing or column_key(one.name) == column_key(other.name)):
            groups.update(dict.fromkeys(both := ours + theirs, both))
    return {place: group[0] for place, group in groups.items()}
