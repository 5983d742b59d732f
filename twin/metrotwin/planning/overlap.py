"""The two-step method of Jin et al. (2020): allocate running times, then maximise overlap time.

Step 2 (section 4) takes one train at a time and holds the others. Running times are fixed
(eq. 38), so a leg moves as a whole, and the unknowns are the seconds by which each leg moves.
The paper meets each train once, with the train ahead. Here it meets the trains of both directions,
and the sweep over the trains is repeated until none can gain.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import pairwise

from ortools.sat.python.cp_model import FEASIBLE, OPTIMAL, CpModel, CpSolver, IntVar, LinearExprT

from metrotwin.model.timetable import Timetable, Trip
from metrotwin.planning.allocate import plan_allocate
from metrotwin.planning.cost import supplied_kwh
from metrotwin.planning.limits import Bounds, TripBounds
from metrotwin.planning.overlap_time import Spell, meetings, overlap_s
from metrotwin.planning.request import PlanRequest, Variable
from metrotwin.planning.scope import clear_of_others, scope_of, separations_by_trip

DEFAULT_TIME_LIMIT_S = 60.0
REACHES = (0, 1, 2, 3)
"""The paper's zones are isolated, but a through-fed line has no such edge. So zones of each of
these reaches are tried, and the power flow picks among the plans."""


def plan_overlap(bounds: Bounds, timetable: Timetable, request: PlanRequest) -> Timetable:
    limit_s = request.time_limit_s or DEFAULT_TIME_LIMIT_S
    deadline_s = time.monotonic() + limit_s
    plans = [timetable, allocated := plan_allocate(bounds, timetable, request)]
    for tried, reach in enumerate(REACHES):
        if (left_s := deadline_s - time.monotonic()) > 0:
            search = OverlapSearch(bounds, allocated, request.vary, reach)
            plans.append(search.run(left_s / (len(REACHES) - tried)))
        if request.progress:
            request.progress((tried + 1) / len(REACHES))
    return min(dict.fromkeys(plans), key=lambda plan: supplied_kwh(bounds, plan))


class OverlapSearch:
    def __init__(self, bounds: Bounds, timetable: Timetable, vary: frozenset[Variable], reach: int):
        self._given, self._trips = timetable.by_id, dict(timetable.by_id)
        self._scopes = {trip.id: scope_of(bounds, trip, vary) for trip in timetable.trips}
        self._separations = separations_by_trip(bounds, timetable)
        self._meetings: dict[str, list[tuple[Spell, Spell]]] = defaultdict(list)
        play_s = max(
            latest_s - earliest_s
            for scope in self._scopes.values()
            for earliest_s, latest_s in zip(scope.earliest_s, scope.latest_s, strict=True)
        )
        for one, other in meetings(bounds, timetable, reach, within_s=2 * play_s):
            self._meetings[one.trip].append((one, other))
            self._meetings[other.trip].append((other, one))
        in_order = sorted(timetable.trips, key=lambda trip: trip.start_s)
        self._unsettled = dict.fromkeys(trip.id for trip in in_order)
        """A queue of the trips whose neighbours have moved since they were last solved."""

    def run(self, time_limit_s: float) -> Timetable:
        deadline_s = time.monotonic() + time_limit_s
        while self._unsettled and (left_s := deadline_s - time.monotonic()) > 0:
            self._retime_next(left_s)
        return Timetable(trips=tuple(self._trips.values()))

    def _retime_next(self, time_limit_s: float) -> None:
        trip = self._trips[next(iter(self._unsettled))]
        separations = self._separations[trip.id]
        scope = clear_of_others(trip.id, self._scopes[trip.id], separations, self._trips)  # eq. 40
        pairs = [(self._now(own), self._now(other)) for own, other in self._meetings[trip.id]]
        moves_s = best_moves_s(trip, scope, pairs, time_limit_s)
        if moves_s and _overlap_s(pairs, moves_s) > _overlap_s(pairs, [0] * trip.legs):
            events_s = (time_s + moves_s[event // 2] for event, time_s in enumerate(trip.events_s))
            self._trips[trip.id] = trip.retimed(events_s, trip.styles)
            self._unsettled |= dict.fromkeys(other.trip for _, other in pairs)
            for needed in separations:
                self._unsettled |= dict.fromkeys((needed.leader, needed.follower))
        del self._unsettled[trip.id]

    def _now(self, spell: Spell) -> Spell:
        given, now = self._given[spell.trip], self._trips[spell.trip]
        return spell.moved(now.departures_s[spell.leg] - given.departures_s[spell.leg])


def best_moves_s(
    trip: Trip, scope: TripBounds, pairs: Sequence[tuple[Spell, Spell]], time_limit_s: float
) -> list[int] | None:
    """The move of each leg that gives most overlap; None if the time ran out first.

    Each pair is a spell of this trip and a spell that stays where it is.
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
        _add_overlap(model, moves[leg], ranges_s[leg], [p for p in pairs if p[0].leg == leg])
        for leg in range(trip.legs)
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


def _add_overlap(
    model: CpModel, move: IntVar, range_s: tuple[int, int], pairs: Sequence[tuple[Spell, Spell]]
) -> LinearExprT:
    """One leg's overlap, which is linear in its move while no pair changes case.

    Eqs. 41 to 50 tell the cases apart with seven logical variables a pair. One for each stretch
    of the move on which no pair changes case has the same optimum, and is solved much sooner.
    """
    first_s, last_s = range_s
    corners_s = {
        theirs_s - ours_s
        for own, other in pairs
        for ours_s in (own.start_s, own.end_s)
        for theirs_s in (other.start_s, other.end_s)
    }
    inside_s = sorted(corner_s for corner_s in corners_s if first_s < corner_s < last_s)
    chosen, position, overlap = [], [], []
    for from_s, to_s in pairwise([first_s, *inside_s, last_s]):
        at_from_s, at_to_s = (
            sum(overlap_s(own.moved(move_s), other) for own, other in pairs)
            for move_s in (from_s, to_s)
        )
        is_here, beyond = model.new_bool_var(""), model.new_int_var(0, to_s - from_s, "")
        model.add(beyond <= (to_s - from_s) * is_here)
        slope = (at_to_s - at_from_s) // max(to_s - from_s, 1)
        chosen.append(is_here)
        position.append(from_s * is_here + beyond)
        overlap.append(at_from_s * is_here + slope * beyond)
    model.add_exactly_one(chosen)
    model.add(move == sum(position))
    return sum(overlap)


def _overlap_s(pairs: Iterable[tuple[Spell, Spell]], moves_s: Sequence[int]) -> int:
    return sum(overlap_s(own.moved(moves_s[own.leg]), other) for own, other in pairs)
