"""The `network` method: every trip's dwells, running times and departure, against the power flow.

Each move gives one trip its cheapest path among the others (`retiming`). Sweeps of such moves
alone soon stall, so noise is added to the costs and lowered from sweep to sweep, as in annealing.
"""

import time

import numpy as np

from metrotwin.model.timetable import Timetable
from metrotwin.planning.cost import demand_of, objective_kwh
from metrotwin.planning.limits import Bounds
from metrotwin.planning.request import PlanRequest
from metrotwin.planning.retiming import Retiming
from metrotwin.planning.space_time import WIDTH


def plan_network(bounds: Bounds, timetable: Timetable, request: PlanRequest) -> Timetable:
    """A timetable that costs no more than this one, and breaks no limit by more than it does."""
    search = Retiming(bounds, timetable, request)
    legs = sum(trip.legs for trip in timetable.trips)
    limit_s = request.time_limit_s or 20 + legs / 60
    sweeps = int(np.clip(4000 * limit_s / legs, 2, 10 * len(timetable.trips)))
    random, deadline_s = np.random.default_rng(request.seed), time.monotonic() + limit_s
    for sweep in range(sweeps):
        if request.peak_weight:
            search.traffic.charge_for_peak(request.peak_weight)
        noise_kwh = 0.15 * max(0, 1 - 1.05 * (sweep + 1) / sweeps)
        for index in random.permutation(len(search.trips)):
            each = search.trips[index]
            if time.monotonic() < deadline_s:
                search.move(each, noise_kwh * random.standard_normal((len(each.events_s), WIDTH)))
        if request.progress:
            request.progress((sweep + 1) / sweeps)
    return min(
        (timetable, search.timetable()),
        key=lambda each: objective_kwh(each, demand_of(bounds, each), request),
    )
