"""The blocks of an imported timetable, and the limits that it shows its line to work with."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import Any

from metrotwin.formats.importing.published import Findings, counted, named
from metrotwin.formats.importing.times import TimedTrip
from metrotwin.model.limits import Limits

USUAL_TURNBACK_S = 180
SPARE_DWELL_SHARE = 0.2


def delay_later_parts(trips: Sequence[TimedTrip]) -> None:
    """If a part of a divided trip had to end later, the next one leaves later."""
    for before, after in pairwise(trips):
        is_next = after.trip.part_of is not None and after.trip.part_of == before.trip.part_of
        if is_next and (late_s := before.events_s[-1] - after.events_s[0]) > 0:
            after.events_s[:] = [time_s + late_s for time_s in after.events_s]


def mend_blocks(trips: Sequence[TimedTrip], findings: Findings) -> None:
    """A trip that leaves before its block's train is back takes another train."""
    changed = []
    for block, worked in _blocks(trips).items():
        free_from_s: list[int] = []
        for timed in worked:
            ready = (at for at, free_s in enumerate(free_from_s) if free_s <= timed.events_s[0])
            train = next(ready, len(free_from_s))
            free_from_s[train : train + 1] = [timed.events_s[-1]]
            if train:
                timed.trip = timed.trip._replace(block=f"{block} ({train + 1})")
                changed.append(timed.trip.id)
    if changed:
        findings.notes.append(
            f"Gave another train to {counted(len(changed), 'trip')} that would leave before "
            f"their block's train is back: {named(changed)}."
        )


def turnback_stations(trips: Sequence[TimedTrip], order: Sequence[str]) -> list[str]:
    """Where trips without a block both end and start."""
    free = [timed.trip.stations for timed in trips if timed.trip.block is None]
    starts, ends = Counter(each[0] for each in free), Counter(each[-1] for each in free)
    return [station for station in order if starts[station] and ends[station]]


def limits_of(
    trips: Sequence[TimedTrip], order: Sequence[str], findings: Findings
) -> dict[str, Any]:
    """The usual limits, eased to what the timetable itself does."""
    usual = Limits()
    headway_s = _shortest_headway_s(trips, order)
    turnbacks_s = [
        after.events_s[0] - before.events_s[-1]
        for worked in _blocks(trips).values()
        for before, after in pairwise(worked)
    ]
    dwells_s = [b - a for timed in trips for a, b in list(pairwise(timed.events_s))[1::2]]
    limits = usual.model_dump(exclude={"opposing_headway_s", "departure_grid_s", "period_s"})
    spare_s = int(SPARE_DWELL_SHARE * median_low(dwells_s or [0]))
    limits["dwell_s"]["shorter"] = min(usual.dwell_s.shorter, spare_s)
    for key, what, usual_s, seen_s in (
        ("min_headway_s", "headway", usual.min_headway_s, headway_s),
        ("min_turnback_s", "turnback", USUAL_TURNBACK_S, min(turnbacks_s, default=None)),
    ):
        limits[key] = usual_s if seen_s is None else min(usual_s, seen_s)
        if seen_s is not None:
            verdict = "is the limit" if seen_s <= usual_s else f"keeps the assumed {usual_s} s"
            findings.notes.append(f"The shortest {what}, {seen_s:,} s, {verdict}.")
    return limits


def _blocks(trips: Sequence[TimedTrip]) -> dict[str, list[TimedTrip]]:
    blocks = defaultdict(list)
    for timed in sorted(trips, key=lambda timed: timed.events_s[0]):
        if timed.trip.block is not None:
            blocks[timed.trip.block].append(timed)
    return blocks


def _shortest_headway_s(trips: Sequence[TimedTrip], order: Sequence[str]) -> int | None:
    platforms = defaultdict(list)
    for timed in trips:
        stations = timed.trip.stations
        is_up = order.index(stations[0]) < order.index(stations[-1])
        for event, time_s in enumerate(timed.events_s):
            platforms[stations[(event + 1) // 2], is_up, event % 2].append(time_s)
    gaps_s = (b - a for times_s in platforms.values() for a, b in pairwise(sorted(times_s)))
    return min(gaps_s, default=None)
