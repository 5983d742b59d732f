"""Trips that stop alike become one service; each lists only the times in which it differs."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from metrotwin.formats.importing.published import PublishedTrip
from metrotwin.formats.importing.times import TimedTrip
from metrotwin.model.clock import format_clock


def services_of(
    trips: Sequence[TimedTrip], order: Sequence[str], train: str, passengers_t: float
) -> list[dict[str, Any]]:
    """As they stand in a scenario file, the busiest first."""
    groups = defaultdict(list)
    for timed in sorted(trips, key=lambda timed: timed.events_s[0]):
        groups[timed.trip.stations, repr(_gtfs_ids(timed.trip))].append(timed)
    services: list[dict[str, Any]] = []
    names: Counter[str] = Counter()
    for group in sorted(groups.values(), key=len, reverse=True):
        stations = group[0].trip.stations
        low, high = sorted((order.index(stations[0]), order.index(stations[-1])))
        names[name := f"{stations[0][:90]} to {stations[-1][:90]}"] += 1
        service = {
            "name": name if names[name] == 1 else f"{name} ({names[name]})",
            "train": train,
            "from": stations[0],
            "to": stations[-1],
            "passes": [station for station in order[low:high] if station not in stations],
            "passengers_t": passengers_t,
            "gtfs": _gtfs_ids(group[0].trip),
        }
        services.append(_present(service | _times(group)))
    return services


def _times(group: Sequence[TimedTrip]) -> dict[str, Any]:
    steps_s = [tuple(b - a for a, b in pairwise(timed.events_s)) for timed in group]
    usual_s, _ = Counter(steps_s).most_common(1)[0]
    usual = _steps(usual_s)
    listed = [
        {"id": timed.trip.id, "departure": format_clock(timed.events_s[0])}
        | _present({"block": timed.trip.block})
        | {key: value for key, value in _steps(own_s).items() if value != usual[key]}
        for timed, own_s in zip(group, steps_s, strict=True)
    ]
    return usual | {"trips": listed}


def _steps(steps_s: Sequence[int]) -> dict[str, Any]:
    dwells_s = list(steps_s[1::2])
    is_one_for_all = len(set(dwells_s)) == 1
    return {"run_s": list(steps_s[0::2]), "dwell_s": dwells_s[0] if is_one_for_all else dwells_s}


def _gtfs_ids(trip: PublishedTrip) -> dict[str, Any] | None:
    if trip.route_id is None:
        return None
    stop_ids = [call.stop_id for call in trip.calls]
    sequences = [call.sequence for call in trip.calls]
    ids = {
        "route_id": trip.route_id,
        "service_id": trip.service_id,
        "direction_id": trip.direction_id,
        "stop_ids": None if stop_ids == list(trip.stations) else stop_ids,
        "stop_sequences": None if sequences == list(range(1, len(sequences) + 1)) else sequences,
    }
    return _present(ids)


def _present(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value not in (None, [])}
