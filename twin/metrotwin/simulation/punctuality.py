"""Keeps count of delays as trains arrive."""

from dataclasses import dataclass

from metrotwin.model.energy import ON_TIME_S, Punctuality


@dataclass
class PunctualityLog:
    arrivals: int = 0
    on_time: int = 0
    total_delay_s: int = 0
    max_delay_s: int = 0
    trips: int = 0
    total_trip_s: int = 0

    def arrived(self, delay_s: int) -> None:
        self.arrivals += 1
        self.on_time += delay_s <= ON_TIME_S
        self.total_delay_s += max(0, delay_s)
        self.max_delay_s = max(self.max_delay_s, delay_s)

    def trip_ended(self, duration_s: int) -> None:
        self.trips += 1
        self.total_trip_s += duration_s

    def summary(self) -> Punctuality:
        if not self.arrivals:
            return Punctuality()
        return Punctuality(
            arrivals=self.arrivals,
            on_time_share=self.on_time / self.arrivals,
            total_delay_s=self.total_delay_s,
            mean_delay_s=self.total_delay_s / self.arrivals,
            max_delay_s=self.max_delay_s,
            mean_trip_s=self.total_trip_s / self.trips if self.trips else None,
        )
