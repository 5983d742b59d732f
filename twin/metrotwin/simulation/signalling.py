"""What trains ask of signalling; and moving block, with the headway kept at platforms.

Positions here are *progress*: metres along the train's own direction, so that ahead is greater.
"""

from collections import defaultdict, deque
from typing import Protocol

from metrotwin.model.scenario import Scenario
from metrotwin.model.timetable import Timetable, Trip

ENDLESS_M = float("inf")
LEAST_MOVE_M = 100
"""A standing train waits until it can go this far, or all the way to the platform."""

_NEVER_S = -(10**9)


class Signalled(Protocol):
    """What the signalling sees of a train."""

    trip: Trip
    length_m: float
    station: str
    due_s: int

    @property
    def progress_m(self) -> float: ...

    @property
    def committed_m(self) -> float:
        """The progress up to which it can no longer stop."""


class Signalling:
    """Trains report what they do, and a kind of signalling listens to as much as it needs."""

    def authority_m(self, train: Signalled, now_s: int) -> float:
        """How far the train may go."""
        raise NotImplementedError

    def may_depart(self, train: Signalled, next_stop_m: float, now_s: int) -> bool:
        raise NotImplementedError

    def earliest_arrival_s(self, train: Signalled, station: str) -> int:
        return 0

    def depart(self, train: Signalled, now_s: int) -> None: ...

    def moved(self, train: Signalled, now_s: int) -> None: ...

    def arrive(self, train: Signalled, now_s: int) -> None: ...

    def leave(self, train: Signalled) -> None: ...


class MovingBlock(Signalling):
    def __init__(self, scenario: Scenario, timetable: Timetable):
        self._margin_m = scenario.line.safety_margin_m
        self._headway_s = scenario.limits.min_headway_s
        self._front_to_back: dict[str, list[Signalled]] = {"up": [], "down": []}
        self._ahead: dict[str, Signalled | None] = {}
        self._departed_s: dict[tuple[str, str], int] = defaultdict(lambda: _NEVER_S)
        self._arrived_s: dict[tuple[str, str], int] = defaultdict(lambda: _NEVER_S)
        self._to_start: dict[tuple[str, str], deque[str]] = defaultdict(deque)
        for trip in sorted(timetable.trips, key=lambda trip: trip.start_s):
            self._to_start[trip.stations[0], trip.track].append(trip.id)

    def authority_m(self, train: Signalled, now_s: int) -> float:
        ahead = self._ahead[train.trip.id]
        return ENDLESS_M if ahead is None else self._protected_m(ahead)

    def may_depart(self, train: Signalled, next_stop_m: float, now_s: int) -> bool:
        platform = train.station, train.trip.track
        if now_s < self._departed_s[platform] + self._headway_s:
            return False
        needed_m = min(next_stop_m, train.progress_m + LEAST_MOVE_M)
        if train.trip.id in self._ahead:
            return self.authority_m(train, now_s) >= needed_m
        is_next = self._to_start[platform][0] == train.trip.id
        return is_next and all(
            self._protected_m(other) >= needed_m
            if other.progress_m >= train.progress_m
            else other.committed_m <= self._protected_m(train)
            for other in self._front_to_back[train.trip.track]
        )

    def earliest_arrival_s(self, train: Signalled, station: str) -> int:
        """A headway after the last train ahead reached that station, or expects to."""
        track = train.trip.track
        due_s = [
            other.due_s
            for other in self._front_to_back[track]
            if other.station == station and other.progress_m > train.progress_m
        ]
        return max([self._arrived_s[station, track], *due_s]) + self._headway_s

    def depart(self, train: Signalled, now_s: int) -> None:
        platform = train.station, train.trip.track
        self._departed_s[platform] = now_s
        if train.trip.id not in self._ahead:
            self._to_start[platform].popleft()
            self._front_to_back[train.trip.track].append(train)
            self._line_up(train.trip.track)

    def arrive(self, train: Signalled, now_s: int) -> None:
        self._arrived_s[train.station, train.trip.track] = now_s

    def leave(self, train: Signalled) -> None:
        self._front_to_back[train.trip.track].remove(train)
        del self._ahead[train.trip.id]
        self._line_up(train.trip.track)

    def _protected_m(self, train: Signalled) -> float:
        return train.progress_m - train.length_m - self._margin_m

    def _line_up(self, track: str) -> None:
        trains = self._front_to_back[track]
        trains.sort(key=lambda train: -train.progress_m)
        for ahead, train in zip([None, *trains], trains, strict=False):
            self._ahead[train.trip.id] = ahead
