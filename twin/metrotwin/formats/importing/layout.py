"""One line out of a route's stopping patterns, and each trip's part on it.

The busiest pattern is the start. Others add their stations where these prolong it or lie along
it; what is left is a branch. A circle is cut open, and its first station stands at both ends.
"""

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import pairwise

from metrotwin.formats.importing.geometry import straight_m
from metrotwin.formats.importing.published import (
    Call,
    Place,
    Published,
    PublishedTrip,
    counted,
    named,
)
from metrotwin.model.errors import InputError
from metrotwin.model.line import MAX_STATIONS
from metrotwin.model.source import part_trip_id

MAX_DETOUR = 1.25
"""Stations lie along the line if the way through them is at most this much longer."""
SHORT_CUT = 2.5
"""A run has left the line if the stations that it skips make the way this much longer."""


class Layout:
    def __init__(self, published: Published):
        self._findings = published.findings
        self.places = dict(published.places)
        patterns = Counter(trip.stations for trip in published.trips)
        if len({station for pattern in patterns for station in pattern}) > 4 * MAX_STATIONS:
            raise InputError(f"has far more stations than the limit of {MAX_STATIONS}")
        self.order = list(published.order or self._main_line(patterns))
        if len(self.order) > MAX_STATIONS:
            raise InputError(f"has more stations than the limit of {MAX_STATIONS}")
        self._index = {station: index for index, station in enumerate(self.order)}
        self.is_circle = any(map(self._goes_round, patterns))
        if self.is_circle:
            self._cut_open()

    def _main_line(self, patterns: Counter[tuple[str, ...]]) -> list[str]:
        weights: Counter[tuple[str, ...]] = Counter()
        for pattern, trips in patterns.items():
            for part in _without_repeats(pattern):
                weights[part] += trips * len(part)
        order, *others = (list(part) for part, _ in weights.most_common())
        known = 0
        while known < len(order):  # a pattern may touch the line only once another has joined
            known = len(order)
            for other in others:
                order = self._joined(order, other)
        return order

    def _joined(self, order: list[str], pattern: list[str]) -> list[str]:
        shared = [order.index(station) for station in pattern if station in order]
        if not shared or len(shared) == len(pattern):
            return order
        if len(shared) == 1:  # only what leads away from an end can be told from a branch
            is_reversed = (pattern[0] == order[0]) or (pattern[-1] == order[-1])
        else:
            is_reversed = sum(1 if b > a else -1 for a, b in pairwise(shared)) < 0
        pattern = pattern[::-1] if is_reversed else pattern
        joints = [index for index, station in enumerate(pattern) if station in order]
        before, after = pattern[: joints[0]], pattern[joints[-1] + 1 :]
        for first, last in pairwise(joints):
            order = self._with_between(order, pattern[first : last + 1])
        before = before if pattern[joints[0]] == order[0] else []
        return before + order + (after if pattern[joints[-1]] == order[-1] else [])

    def _with_between(self, order: list[str], stretch: list[str]) -> list[str]:
        """Add the stations between the stretch's two ends, unless they are on another way."""
        first, last = order.index(stretch[0]), order.index(stretch[-1])
        if len(stretch) == 2 or last < first:
            return order
        present = order[first : last + 1]
        merged = list(present)
        for station in stretch[1:-1]:
            ways = ([*merged[:at], station, *merged[at:]] for at in range(1, len(merged)))
            merged = min(ways, key=self._way_m)
        if self._way_m(merged) > MAX_DETOUR * self._way_m(present):
            return order
        return order[:first] + merged + order[last + 1 :]

    def _way_m(self, stations: Sequence[str]) -> float:
        points = filter(None, (self.places[station].point for station in stations))
        return sum(straight_m(*pair) for pair in pairwise(points))

    def _goes_round(self, pattern: tuple[str, ...]) -> bool:
        """Whether it steps from one end of the line to the other and keeps its direction."""
        count = len(self.order)
        indices = [self._index[station] for station in pattern if station in self._index]
        steps = [after - before for before, after in pairwise(indices)]
        rounds = {(1, 1 - count), (1 - count, 1), (-1, count - 1), (count - 1, -1)}
        return count > 2 and not rounds.isdisjoint(pairwise(steps))

    def _cut_open(self) -> None:
        first = self.places[self.order[0]]
        again = Place(f"{first.id} (again)", first.name, first.point)
        self.places[again.id] = again
        self.order.append(again.id)
        self._findings.notes.append(
            f"The line is a circle. It is cut open at {first.name}, which stands at both ends; "
            "no power flows across the cut."
        )

    def fit(self, trips: Sequence[PublishedTrip]) -> list[PublishedTrip]:
        """The trips as far as they run on the line, in parts where they reverse or go round."""
        findings, fitted, divided = self._findings, [], []
        for trip in trips:
            parts = [calls for calls in map(_timed, self._stretches(trip.calls)) if len(calls) > 1]
            if not parts:
                findings.leave_out(trip.id, "with no run on the line")
            elif sum(len(calls) - 1 for calls in parts) < len(trip.calls) - 1:
                findings.cut_trips.append(trip.id)
            divided += [trip.id] * (len(parts) > 1)
            if len(parts) > 1:
                trip = trip._replace(block=trip.block or trip.id, part_of=trip.id)
            fitted += [
                trip._replace(id=part_trip_id(trip.id, number), calls=calls)
                for number, calls in enumerate(parts, start=1)
            ]
        self._report(trips, divided)
        return fitted

    def _stretches(self, calls: Sequence[Call]) -> Iterator[list[Call]]:
        stretch: list[Call] = []
        heading = 0
        for before, after in pairwise(calls):
            start, end = self._ends(before.station, after.station)
            sign = (end > start) - (end < start)
            if stretch and (sign != heading or stretch[-1].station != self.order[start]):
                yield stretch
                stretch = []
            if heading := sign:
                stretch = stretch or [before._replace(station=self.order[start])]
                stretch.append(after._replace(station=self.order[end]))
        yield stretch

    def _ends(self, origin: str, destination: str) -> tuple[int, int]:
        """Where a run starts and ends in the line's order; alike if it is not on the line."""
        if origin not in self._index or destination not in self._index:
            return 0, 0
        start, end = self._index[origin], self._index[destination]
        last = len(self.order) - 1
        if self.is_circle and abs(end - start) > last / 2:
            return (start or last, end or last) if 0 in (start, end) else (0, 0)
        low, high = sorted((start, end))
        if high - low > 1 and (direct_m := self._way_m((origin, destination))):
            is_short_cut = self._way_m(self.order[low : high + 1]) > SHORT_CUT * direct_m
            return (0, 0) if is_short_cut else (start, end)
        return start, end

    def _report(self, trips: Sequence[PublishedTrip], divided: list[str]) -> None:
        findings = self._findings
        served = dict.fromkeys(call.station for trip in trips for call in trip.calls)
        off_line = [self.places[each].name for each in served if each not in self._index]
        findings.stations_left_out = off_line
        if off_line:
            stations = counted(len(off_line), "station")
            findings.notes.append(f"Left out {stations} on branches: {', '.join(off_line)}.")
        if cut := findings.cut_trips:
            findings.notes.append(
                f"Kept only the part on the line of {counted(len(cut), 'trip')}: {named(cut)}."
            )
        if divided:
            findings.notes.append(
                f"Divided {counted(len(divided), 'trip')} that reverse, go round or rejoin the "
                f"line; later parts end in #2, #3, …: {named(divided)}."
            )


def _without_repeats(pattern: tuple[str, ...]) -> Iterator[tuple[str, ...]]:
    part: list[str] = []
    for station in pattern:
        if station in part:
            yield tuple(part)
            part = part[-1:]
        part.append(station)
    yield tuple(part)


def _timed(calls: list[Call]) -> tuple[Call, ...]:
    """From the first call that has a time to the last."""
    timed = [index for index, call in enumerate(calls) if call.arrival_s is not None]
    return tuple(calls[timed[0] : timed[-1] + 1]) if timed else ()
