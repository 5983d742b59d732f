"""From a scenario's trips to speed profiles: trips that run alike share one `Leg`."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from metrotwin.driving.family import Family, profile_family
from metrotwin.driving.profile import Profile, Seconds
from metrotwin.model.errors import InputError
from metrotwin.model.scenario import Driving, Scenario
from metrotwin.model.timetable import Trip
from metrotwin.model.track import Track
from metrotwin.model.train import Style, Train


@dataclass(eq=False)
class Leg:
    """One type of train with one load, from one stop to the next."""

    name: str
    track: Track
    train: Train
    load_t: float
    start_m: float
    end_m: float
    driving: Driving
    _profiles: dict[tuple[int, Style], Profile] = field(default_factory=dict)
    _seconds: dict[tuple[int, Style], Seconds] = field(default_factory=dict)

    def family(self, style: Style = "standard") -> Family:
        return self.family_from(self.start_m, 0.0, style)

    def family_from(self, position_m: float, speed_ms: float, style: Style = "standard") -> Family:
        try:
            return profile_family(
                self.track,
                self.train,
                position_m,
                self.end_m,
                load_t=self.load_t,
                start_speed_ms=speed_ms,
                method=self.driving.method,
                style=style,
            )
        except InputError as error:
            raise InputError(error.cause, place=self.name) from None

    @cached_property
    def fastest_s(self) -> int:
        """The shortest whole running time that this ATO can drive."""
        quickest_percent = min(self.driving.levels_percent, default=0.0)
        return math.ceil(self.family().min_time_s * (1 + quickest_percent / 100))

    def profile(self, run_s: int, style: Style = "standard") -> Profile:
        """The run that arrives in `run_s`; sooner if the ATO has no such level."""
        if (run_s, style) not in self._profiles:
            family = self.family(style)
            time_s = max(run_s, self.fastest_s)
            levels_s = [
                math.ceil(family.min_time_s * (1 + percent / 100))
                for percent in self.driving.levels_percent
            ]
            time_s = max((level for level in levels_s if level <= time_s), default=time_s)
            self._profiles[run_s, style] = family.at(time_s)
        return self._profiles[run_s, style]

    def seconds(self, run_s: int, style: Style = "standard") -> Seconds:
        """That run second by second. An early train stands out the rest of `run_s`."""
        if (run_s, style) not in self._seconds:
            seconds = self.profile(run_s, style).per_second()
            if (spare_s := run_s - len(seconds.traction_kw)) > 0:
                seconds = Seconds(
                    position_m=np.pad(seconds.position_m, (0, spare_s), mode="edge"),
                    speed_ms=np.pad(seconds.speed_ms, (0, spare_s)),
                    traction_kw=np.pad(seconds.traction_kw, (0, spare_s)),
                    regenerated_kw=np.pad(seconds.regenerated_kw, (0, spare_s)),
                )
            self._seconds[run_s, style] = seconds
        return self._seconds[run_s, style]


class Legs:
    """All the legs of a scenario, made as they are asked for."""

    def __init__(self, scenario: Scenario):
        self.scenario = scenario
        self._shared: dict[tuple[object, ...], Leg] = {}
        self._by_trip: dict[str, tuple[Leg, ...]] = {}

    def of(self, trip: Trip) -> tuple[Leg, ...]:
        if trip.id not in self._by_trip:
            published = self.scenario.timetable.by_id.get(trip.id, trip)
            self._by_trip[trip.id] = tuple(self._leg(published, k) for k in range(trip.legs))
        return self._by_trip[trip.id]

    def _leg(self, trip: Trip, index: int) -> Leg:
        line = self.scenario.line
        origin, destination = trip.stations[index : index + 2]
        restrictions = tuple(
            restriction
            for restriction in line.restrictions
            if restriction.holds(trip.track, trip.departures_s[index])
        )
        key = (trip.train, trip.loads_t[index], origin, destination, restrictions)
        if key not in self._shared:
            track = line.track
            for each in restrictions:
                track = track.restricted(each.from_m, each.to_m, each.speed_kmh)
            self._shared[key] = Leg(
                name=f"{trip.train} from {origin} to {destination}",
                track=track,
                train=self.scenario.trains[trip.train],
                load_t=trip.loads_t[index],
                start_m=line.station(origin).position_m,
                end_m=line.station(destination).position_m,
                driving=self.scenario.driving,
            )
        return self._shared[key]
