"""The two-step method of Jin et al. (2020): allocate running times, then maximise overlap time.

Step 2 (section 4) takes one train at a time and holds the others. Running times are fixed
(eq. 38), so a leg moves as a whole, and the unknowns are the seconds by which each leg moves.
The paper meets each train once, with the train ahead. Here it meets the trains of both directions,
and the sweep over the trains is repeated until none can gain.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence

from ortools.sat.python.cp_model import FEASIBLE, OPTIMAL, CpModel, CpSolver, IntVar

from metrotwin.model.timetable import Timetable, Trip
from metrotwin.planning.allocate import plan_allocate
from metrotwin.planning.limits import Bounds, TripBounds
from metrotwin.planning.overlap_time import Spell, meetings, overlap_s
from metrotwin.planning.request import PlanRequest
from metrotwin.planning.scope import scope_of, separations_by_trip

DEFAULT_TIME_LIMIT_S = 60.0


def plan_overlap(bounds: Bounds, timetable: Timetable, request: PlanRequest) -> Timetable:
    limit_s = request.time_limit_s or DEFAULT_TIME_LIMIT_S
    deadline_s = time.monotonic() + limit_s
    if "run" in request.vary:
        timetable = plan_allocate(bounds, timetable, PlanRequest(frozenset({"run"}), limit_s))
    search = _Search(bounds, timetable, request)
    while search.unsettled and (left_s := deadline_s - time.monotonic()) > 0:
        search.retime_next(left_s)
        if request.progress:
            request.progress(1 - min(left_s / limit_s, len(search.unsettled) / len(search.moves_s)))
    return Timetable(trips=tuple(_moved(t, search.moves_s[t.id]) for t in timetable.trips))


class _Search:
    def __init__(self, bounds: Bounds, timetable: Timetable, request: PlanRequest):
        self._trips = timetable.by_id
        vary = request.vary - {"run"}
        self._scopes = {trip.id: scope_of(bounds, trip, vary) for trip in timetable.trips}
        self._separations = separations_by_trip(bounds, timetable)
        self._meetings: dict[str, list[tuple[Spell, Spell]]] = defaultdict(list)
        play_s = max(
            latest_s - earliest_s
            for scope in self._scopes.values()
            for earliest_s, latest_s in zip(scope.earliest_s, scope.latest_s, strict=True)
        )
        for one, other in meetings(bounds, timetable, within_s=2 * play_s):
            self._meetings[one.trip].append((one, other))
            self._meetings[other.trip].append((other, one))
        self.moves_s = {trip.id: [0] * trip.legs for trip in timetable.trips}
        in_order = sorted(timetable.trips, key=lambda trip: trip.start_s)
        self.unsettled = dict.fromkeys(trip.id for trip in in_order)
        """A queue of the trips whose neighbours have moved since they were last solved."""

    def retime_next(self, time_limit_s: float) -> None:
        trip = self._trips[next(iter(self.unsettled))]
        pairs = [
            (own, other.moved(self.moves_s[other.trip][other.leg]))
            for own, other in self._meetings[trip.id]
        ]
        moves_s = best_moves_s(trip, self._clear_of_others(trip), pairs, time_limit_s)
        if moves_s and _overlap_s(pairs, moves_s) > _overlap_s(pairs, self.moves_s[trip.id]):
            self.moves_s[trip.id] = moves_s
            self.unsettled |= dict.fromkeys(other.trip for _, other in pairs)
            for needed in self._separations[trip.id]:
                self.unsettled |= dict.fromkeys((needed.leader, needed.follower))
        del self.unsettled[trip.id]

    def _clear_of_others(self, trip: Trip) -> TripBounds:
        """Eq. 40, and the platform gaps and turnbacks, as bounds on the trip's own events."""
        scope = self._scopes[trip.id]
        earliest_s, latest_s = list(scope.earliest_s), list(scope.latest_s)
        for needed in self._separations[trip.id]:
            if needed.follower == trip.id:
                clear_s = self._time_s(needed.leader, needed.leader_event) + needed.gap_s
                earliest_s[needed.follower_event] = max(earliest_s[needed.follower_event], clear_s)
            else:
                clear_s = self._time_s(needed.follower, needed.follower_event) - needed.gap_s
                latest_s[needed.leader_event] = min(latest_s[needed.leader_event], clear_s)
        return scope._replace(earliest_s=tuple(earliest_s), latest_s=tuple(latest_s))

    def _time_s(self, trip_id: str, event: int) -> int:
        return self._trips[trip_id].events_s[event] + self.moves_s[trip_id][event // 2]


def best_moves_s(
    trip: Trip, scope: TripBounds, pairs: Sequence[tuple[Spell, Spell]], time_limit_s: float
) -> list[int] | None:
    """The move of each leg that gives most overlap; None if the time ran out first.

    Each pair is a spell of this trip, unmoved, and a spell that stays where it is.
    """
    model = CpModel()
    ranges_s = [_range_s(trip, scope, leg) for leg in range(trip.legs)]
    moves = [model.new_int_var(*range_s, "") for range_s in ranges_s]
    for leg in range(1, trip.legs):  # eq. 37
        dwell = trip.dwell_s(leg) + moves[leg] - moves[leg - 1]
        step = 2 * leg - 1
        model.add_linear_constraint(dwell, scope.shortest_s[step], scope.longest_s[step])
    model.add(trip.end_s + moves[-1] - trip.start_s - moves[0] <= scope.longest_trip_s)
    overlaps = [
        _add_overlap(model, moves[own.leg], own, other)
        for own, other in pairs
        if other.start_s - own.end_s < ranges_s[own.leg][1]
        and other.end_s - own.start_s > ranges_s[own.leg][0]
    ]
    model.maximize(sum(overlaps))  # eq. 35
    solver = CpSolver()
    solver.parameters.num_workers = 1
    solver.parameters.max_time_in_seconds = time_limit_s
    if solver.solve(model) not in (OPTIMAL, FEASIBLE):
        return None
    return [solver.value(move) for move in moves]


def _range_s(trip: Trip, scope: TripBounds, leg: int) -> tuple[int, int]:
    """Eqs. 36 and 39, for both ends of every leg."""
    events = 2 * leg, 2 * leg + 1
    return (
        max(scope.earliest_s[event] - trip.events_s[event] for event in events),
        min(scope.latest_s[event] - trip.events_s[event] for event in events),
    )


def _add_overlap(model: CpModel, move: IntVar, own: Spell, other: Spell) -> IntVar:
    """Eq. 46. As overlap is maximised, upper bounds suffice, and so one logical variable does."""
    longest_s = min(own.end_s - own.start_s, other.end_s - other.start_s)
    overlap, meets = model.new_int_var(0, longest_s, ""), model.new_bool_var("")
    model.add(overlap <= longest_s * meets)
    model.add(overlap <= own.end_s + move - other.start_s).only_enforce_if(meets)
    model.add(overlap <= other.end_s - own.start_s - move).only_enforce_if(meets)
    return overlap


def _overlap_s(pairs: Iterable[tuple[Spell, Spell]], moves_s: Sequence[int]) -> int:
    return sum(overlap_s(own.moved(moves_s[own.leg]), other) for own, other in pairs)


def _moved(trip: Trip, moves_s: Sequence[int]) -> Trip:
    events_s = (time_s + moves_s[event // 2] for event, time_s in enumerate(trip.events_s))
    return trip.retimed(events_s, trip.styles)
