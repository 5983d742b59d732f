"""Moves trains apart until the twin's signalling lets each run as timetabled.

The twin has one track each way. So trains keep their order, and one comes to a platform only
when the one before has cleared it by its length and the safety margin.
"""

import heapq
import math
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from metrotwin.formats.importing.published import Findings, counted, named
from metrotwin.formats.importing.times import TimedTrip
from metrotwin.model.base import KMH_PER_MS
from metrotwin.model.line import Line
from metrotwin.model.train import Train

MAX_HOLD_S = 240
"""A trip that must be held for longer needs another track, and is left out."""
SHORT_STAND_S = 45
GENTLE_MS2 = 0.9
COASTING_LOSS_MS = 1.5
"""A run ends below its mean speed, which tells when it is a crawl."""
RESERVE_S = 5
PASSING_RESERVE_S = 20
"""When a train passes a station is only estimated."""


class _Visit(NamedTuple):
    """A trip at a station: the events at which it comes and goes, or between which it passes."""

    timed: TimedTrip
    comes: int
    goes: int
    runs: tuple[tuple[int, float], ...]
    """The runs that touch the station: each one's departure event and its length."""
    passed_share: float | None = None

    def time_s(self, event: int) -> int:
        events_s = self.timed.events_s
        if self.passed_share is None:
            return events_s[event]
        run_s = events_s[self.goes] - events_s[self.comes]
        return events_s[self.comes] + round(self.passed_share * run_s)

    @property
    def mean_speeds_ms(self) -> list[float]:
        events_s = self.timed.events_s
        return [length_m / (events_s[at + 1] - events_s[at]) for at, length_m in self.runs]


def spaced(
    trips: Sequence[TimedTrip], positions_m: Mapping[str, float], train: Train, findings: Findings
) -> list[TimedTrip]:
    """The trips that fit on the line, with their events moved later where they must be."""
    if hurried := _Spacing(trips, positions_m, train).cut_stands():
        findings.notes.append(
            f"Shortened a long stop of {counted(len(hurried), 'trip')}, to free the platform for "
            f"the next: {named(hurried)}."
        )
    wanted_s = {timed.trip.id: list(timed.events_s) for timed in trips}
    kept = list(trips)
    while dropped := _Spacing(kept, positions_m, train).settle():
        for trip_id in dropped:
            findings.leave_out(trip_id, "that would need a second track, as to overtake")
        kept = [timed for timed in kept if timed.trip.id not in dropped]
        for timed in kept:  # others may have waited for those
            timed.events_s[:] = wanted_s[timed.trip.id]
    if held := [timed.trip.id for timed in kept if timed.events_s != wanted_s[timed.trip.id]]:
        findings.notes.append(
            f"Held back {counted(len(held), 'trip')} that followed another too closely for the "
            f"signalling: {named(held)}."
        )
    return kept


class _Spacing:
    def __init__(self, trips: Sequence[TimedTrip], positions_m: Mapping[str, float], train: Train):
        self._wanted_s = {timed.trip.id: list(timed.events_s) for timed in trips}
        self._clear_m = train.length_m + Line.model_fields["safety_margin_m"].default
        self._top_speed_ms = train.max_speed_kmh / KMH_PER_MS
        self._dropped: dict[str, None] = {}
        platforms: dict[tuple[int, float], dict[str, _Visit]] = defaultdict(dict)
        stations_m = sorted(positions_m.values())
        for timed in trips:
            stops_m = [positions_m[station] for station in timed.trip.stations]
            sign = 1 if stops_m[-1] > stops_m[0] else -1
            for at_m, visit in _visits(timed, stops_m, stations_m):
                platforms[sign, sign * at_m][timed.trip.id] = visit
        self._platforms = [platforms[key] for key in sorted(platforms)]

    def cut_stands(self) -> dict[str, None]:
        """A train that stands in the way of the next leaves sooner, and waits a stop further on."""
        hurried: dict[str, None] = {}
        for visits in self._platforms:
            for ahead, behind in pairwise(sorted(visits.values(), key=_comes_s)):
                timed = ahead.timed
                stand_s = ahead.time_s(ahead.goes) - _comes_s(ahead)
                if stand_s <= SHORT_STAND_S:
                    continue
                short_s = self._earliest_s(ahead, behind) - _comes_s(behind)
                if (cut_s := min(short_s, stand_s - SHORT_STAND_S)) > 0:
                    timed.events_s[ahead.goes] -= cut_s
                    timed.events_s[ahead.goes + 1] -= cut_s
                    least_s = timed.least_steps_s
                    least_s[ahead.comes] = min(least_s[ahead.comes], stand_s - cut_s)
                    hurried[timed.trip.id] = None
        return hurried

    def settle(self) -> dict[str, None]:
        """Sweep until nothing moves, or until some trips do not fit; those are returned."""
        while self._sweep() and not self._dropped:
            pass
        return self._dropped

    def _sweep(self) -> bool:
        has_moved = False
        order: list[str] = []
        for visits in self._platforms:
            through = [visits[each] for each in order if each in visits and visits[each].goes]
            starting = sorted((each for each in visits.values() if not each.goes), key=_comes_s)
            order, ahead = [], None
            for visit in heapq.merge(through, starting, key=_comes_s):
                if ahead and (short_s := self._earliest_s(ahead, visit) - _comes_s(visit)) > 0:
                    has_moved = True
                    self._hold(visit, short_s)
                if visit.timed.trip.id not in self._dropped:
                    order.append(visit.timed.trip.id)
                    ahead = visit
        return has_moved

    def _earliest_s(self, ahead: _Visit, behind: _Visit) -> int:
        """The one ahead must be clear by the time that the one behind has to start braking."""
        mean_ms = min(ahead.mean_speeds_ms[-1], behind.mean_speeds_ms[0])
        slowest_ms = max(mean_ms - COASTING_LOSS_MS, mean_ms / 2)
        clearing_s = max(math.sqrt(2 * self._clear_m / GENTLE_MS2), self._clear_m / slowest_ms)
        braking_s = min(self._top_speed_ms, 2 * behind.mean_speeds_ms[0]) / GENTLE_MS2
        is_passing = ahead.passed_share is not None or behind.passed_share is not None
        reserve_s = PASSING_RESERVE_S if is_passing else RESERVE_S
        return ahead.time_s(ahead.goes) + math.ceil(clearing_s + braking_s) + reserve_s

    def _hold(self, visit: _Visit, hold_s: int) -> None:
        """Leave the stop before later, and make the time up in the runs that follow.

        A slower run would do as well, but would cost a longer gap to the train behind.
        """
        timed, events_s = visit.timed, visit.timed.events_s
        departure = visit.comes - visit.comes % 2
        events_s[departure] += hold_s
        events_s[departure + 1] += hold_s if visit.goes else 0
        for event in range(departure + 1, len(events_s)):
            least_s = events_s[event - 1] + timed.least_steps_s[event - 1]
            events_s[event] = max(events_s[event], least_s)
        wanted_s = self._wanted_s[timed.trip.id]
        if max(now_s - was_s for now_s, was_s in zip(events_s, wanted_s, strict=True)) > MAX_HOLD_S:
            self._dropped[timed.trip.id] = None


def _comes_s(visit: _Visit) -> int:
    return visit.time_s(visit.comes)


def _visits(
    timed: TimedTrip, stops_m: Sequence[float], stations_m: Sequence[float]
) -> Iterator[tuple[float, _Visit]]:
    runs = [(2 * leg, abs(b_m - a_m)) for leg, (a_m, b_m) in enumerate(pairwise(stops_m))]
    last = len(timed.events_s) - 1
    for stop, at_m in enumerate(stops_m):
        touching = tuple(runs[max(0, stop - 1) : stop + 1])
        yield at_m, _Visit(timed, max(0, 2 * stop - 1), min(2 * stop, last), touching)
    for run, (from_m, to_m) in zip(runs, pairwise(stops_m), strict=True):
        low_m, high_m = sorted((from_m, to_m))
        for at_m in stations_m[bisect_right(stations_m, low_m) : bisect_left(stations_m, high_m)]:
            yield at_m, _Visit(timed, run[0], run[0] + 1, (run,), (at_m - from_m) / (to_m - from_m))
