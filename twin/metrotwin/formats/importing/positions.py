"""Each station's position along the line, from the best that the input offers."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from statistics import median

from metrotwin.formats.importing.geometry import straight_m
from metrotwin.formats.importing.layout import Layout
from metrotwin.formats.importing.published import Published, PublishedTrip, counted, named
from metrotwin.model.errors import InputError
from metrotwin.model.line import MIN_SECTION_M

WINDING = 1.05
"""Track against straight line, where only coordinates are known. Assumed."""
MAX_SECTION_M = 200_000


def positions_m(
    published: Published, layout: Layout, trips: Sequence[PublishedTrip]
) -> dict[str, float]:
    places = [layout.places[station] for station in layout.order]
    # The copy that closes a circle is measured as the station that it copies.
    ids = [*layout.order[:-1], layout.order[0 if layout.is_circle else -1]]
    lengths_m: dict[frozenset[str], float] = {}
    from_map, from_times = [], []
    for (one, other), known_as in zip(pairwise(places), pairwise(ids), strict=True):
        section, name = frozenset((one.id, other.id)), f"{one.name} to {other.name}"
        map_m = straight_m(one.point, other.point) if one.point and other.point else 0.0
        if one.position_m is not None and other.position_m is not None:
            lengths_m[section] = other.position_m - one.position_m
        elif measured_m := published.lengths_m.get(frozenset(known_as)):
            lengths_m[section] = round(measured_m)
        elif MIN_SECTION_M < map_m < MAX_SECTION_M:
            lengths_m[section] = round(WINDING * map_m)
            from_map.append(name)
        else:
            from_times.append(name)
    sections = [frozenset(pair) for pair in pairwise(layout.order)]
    if from_times:
        lengths_m = _from_running_times(sections, lengths_m, trips, from_times)
    findings = published.findings
    for names, how in (
        (from_map, f"the straight line plus {WINDING - 1:.0%}"),
        (from_times, "running times, at the line's usual speed"),
    ):
        if names:
            some = counted(len(names), "section")
            findings.notes.append(f"Estimated the length of {some} from {how}: {named(names)}.")
    findings.assumed += ["line.stations.position_m"] * bool(from_map or from_times)
    along_m = accumulate((lengths_m[each] for each in sections), initial=places[0].position_m or 0)
    return {station: round(at_m, 3) for station, at_m in zip(layout.order, along_m, strict=True)}


def _from_running_times(
    sections: Sequence[frozenset[str]],
    known_m: dict[frozenset[str], float],
    trips: Sequence[PublishedTrip],
    names: Sequence[str],
) -> dict[frozenset[str], float]:
    runs_s = defaultdict(list)
    for before, after in (pair for trip in trips for pair in pairwise(trip.calls)):
        if before.departure_s is not None and after.arrival_s is not None:
            section = frozenset((before.station, after.station))
            runs_s[section].append(after.arrival_s - before.departure_s)
    usual_s = {section: max(median(times_s), 30) for section, times_s in runs_s.items()}
    speeds_ms = [known_m[section] / usual_s[section] for section in known_m if section in usual_s]
    if not speeds_ms or any(each not in known_m and each not in usual_s for each in sections):
        raise InputError(f"gives neither a distance nor usable coordinates for {named(names)}")
    return {
        each: known_m.get(each) or round(median(speeds_ms) * usual_s[each]) for each in sections
    }
