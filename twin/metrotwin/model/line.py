"""The line: its stations, its track and what restricts it."""

from functools import cached_property
from typing import Literal, Self

from pydantic import Field, model_validator

from metrotwin.model.base import FieldError, Model, Name, Position
from metrotwin.model.clock import MAX_TIME_S, Clock
from metrotwin.model.track import Stretch, Track

MAX_STATIONS = 500
MIN_SECTION_M = 10
MIN_BLOCK_M = 100
MAX_SIGNALS = 10_000

Direction = Literal["up", "down"]


class Station(Model):
    id: Name
    """Short and unique; services and timetables name the station by it."""
    name: Name | None = None
    """Shown on the dashboard and in reports; the id if absent."""
    position_m: Position
    """Where a train's head stops."""
    stop_ids: tuple[Name, ...] = Field(default=(), max_length=100)
    """What GTFS and live feeds call the station and its platforms."""
    latitude_deg: float | None = Field(default=None, ge=-90, le=90)
    """Places a train that a feed reports by its coordinates."""
    longitude_deg: float | None = Field(default=None, ge=-180, le=180)
    """Positive to the east."""
    overtaking_tracks: int = Field(default=0, ge=0, le=10)
    """Tracks in each direction beyond the first, where one train can wait for another to pass."""

    @property
    def label(self) -> str:
        return self.name or self.id


class Restriction(Model):
    """A temporary speed restriction. It holds for runs timetabled to depart in its period."""

    from_m: Position
    """Its lower end."""
    to_m: Position
    """Its upper end."""
    speed_kmh: float = Field(ge=1, le=500)
    """The speed limit."""
    track: Direction | None = None
    """The track it is on; both if absent."""
    start: Clock = 0
    """When it begins."""
    end: Clock = MAX_TIME_S
    """When it is lifted."""

    @model_validator(mode="after")
    def _is_not_empty(self) -> Self:
        if self.to_m <= self.from_m:
            raise FieldError("must be greater than from_m", "to_m")
        if self.end <= self.start:
            raise FieldError("must be later than start", "end")
        return self

    def holds(self, track: Direction, time_s: int) -> bool:
        return self.track in (None, track) and self.start <= time_s < self.end


class FixedBlocks(Model):
    """Signals that cut the line into blocks, each of which holds one train."""

    station_m: float = Field(default=300, ge=MIN_BLOCK_M, le=5000)
    """From a station's position to its signals on either side. At least the longest train."""
    signals_m: tuple[Position, ...] = Field(default=(), max_length=MAX_SIGNALS)
    """The signals between stations, for both directions."""
    length_m: float = Field(default=1500, ge=2 * MIN_BLOCK_M, le=100_000)
    """Without `signals_m`, the line between stations is cut into equal blocks of at most this."""
    setup_s: int = Field(default=12, ge=1, le=300)
    """To set a route, and for the driver to see its signal and react."""
    release_s: int = Field(default=3, ge=0, le=300)
    """From a train's tail leaving a block until the block is free."""


class Line(Model):
    track: Track = Track()
    """A TTOBench file's path, or the track itself. Level and without limits if absent."""
    stations: tuple[Station, ...] = Field(min_length=2, max_length=MAX_STATIONS)
    """In order of rising position."""
    restrictions: tuple[Restriction, ...] = Field(default=(), max_length=1000)
    """Temporary speed restrictions."""
    safety_margin_m: float = Field(default=50, ge=0, le=1000)
    """In moving block: how far behind the tail of the train ahead a train must be able to stop."""
    fixed_blocks: FixedBlocks | None = None
    """The line's signals. If absent, trains run in moving block."""
    single_track: tuple[Stretch, ...] = Field(default=(), max_length=MAX_STATIONS)
    """Where both directions share one track. A station at the end of one is a passing loop."""

    @model_validator(mode="after")
    def _stations_are_distinct_and_in_order(self) -> Self:
        for index, station in enumerate(self.stations):
            if self.order[station.id] != index:
                raise FieldError(f"two stations are called {station.id!r}", "stations", index, "id")
            before = self.stations[index - 1]
            if index and station.position_m < before.position_m + MIN_SECTION_M:
                cause = (
                    f"must be at least {MIN_SECTION_M} m past {before.id} at "
                    f"{before.position_m:g} m; list the stations by rising position"
                )
                raise FieldError(cause, "stations", index, "position_m")
        return self

    @model_validator(mode="after")
    def _signals_suit_the_tracks(self) -> Self:
        needs_blocks = "needs signals: add `fixed_blocks: {}` to the line"
        if self.single_track and not self.fixed_blocks:
            raise FieldError(needs_blocks, "single_track")
        for index, station in enumerate(self.stations):
            at_m, path = station.position_m, ("stations", index, "overtaking_tracks")
            if station.overtaking_tracks and not self.fixed_blocks:
                raise FieldError(needs_blocks, *path)
            is_single = any(each.from_m < at_m < each.to_m for each in self.single_track)
            if station.overtaking_tracks and is_single:
                raise FieldError("lies on single track: end that stretch at this station", *path)
            gap_m = at_m - self.stations[index - 1].position_m
            if self.fixed_blocks and index and gap_m < 2 * MIN_BLOCK_M:
                cause = f"with fixed blocks, stations must be {2 * MIN_BLOCK_M} m apart"
                raise FieldError(cause, "stations", index, "position_m")
        return self

    @cached_property
    def order(self) -> dict[str, int]:
        return {station.id: index for index, station in enumerate(self.stations)}

    def station(self, station_id: str) -> Station:
        return self.stations[self.order[station_id]]

    def route(self, origin: str, destination: str) -> list[str]:
        """Every station from one to the other, both included, in travelling order."""
        first, last = self.order[origin], self.order[destination]
        step = 1 if last > first else -1
        return [self.stations[index].id for index in range(first, last + step, step)]
