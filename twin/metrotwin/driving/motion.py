"""Runs a train along a course under three switching curves: all that a method of driving sets."""

from typing import NamedTuple

import numpy as np

from metrotwin.driving.course import Course, cell_of
from metrotwin.driving.vehicle import (
    COAST,
    CRAWL_KINETIC,
    ELECTRIC_BRAKE,
    FULL_BRAKE,
    POWER,
    Floats,
    Vehicle,
    kernel,
    speed_of,
    step,
)


class Guide(NamedTuple):
    """Kinetic energies by node, in rising order. Between the first two the train coasts."""

    power_below: Floats
    electric_above: Floats
    friction_above: Floats

    def towards(self, other: "Guide", share: float) -> "Guide":
        return Guide(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


def holding(kinetic: Floats) -> Guide:
    """The guide that keeps as close to one curve as the train can."""
    return Guide(kinetic, kinetic, kinetic)


def follow(
    vehicle: Vehicle, course: Course, ceiling: Floats, guide: Guide, start_kinetic: float
) -> tuple[Floats, float]:
    """The kinetic energy at each node, and the running time."""
    kinetic = np.empty_like(ceiling)
    kinetic[0] = start_kinetic
    return kinetic, _follow(vehicle, course, ceiling, guide, kinetic)


@kernel
def _follow(
    vehicle: Vehicle, course: Course, ceiling: Floats, guide: Guide, kinetic: Floats
) -> float:
    time_s = 0.0
    for node in range(1, kinetic.size):
        cell, before = cell_of(course, node - 1), kinetic[node - 1]
        after = step(vehicle, cell, COAST, before, cell.length_m)
        # Each regime goes only as far as its curve, which is how a speed comes to be held.
        if after < guide.power_below[node]:
            after = min(step(vehicle, cell, POWER, before, cell.length_m), guide.power_below[node])
        elif after > guide.electric_above[node]:
            braked = step(vehicle, cell, ELECTRIC_BRAKE, before, cell.length_m)
            after = max(braked, guide.electric_above[node])
            if after > guide.friction_above[node]:
                braked = step(vehicle, cell, FULL_BRAKE, before, cell.length_m)
                after = max(braked, guide.friction_above[node])
        kinetic[node] = min(max(after, CRAWL_KINETIC), ceiling[node])
        time_s += 2 * cell.length_m / (speed_of(before) + speed_of(kinetic[node]))
    return time_s


@kernel
def trace_back(vehicle: Vehicle, course: Course, ceiling: Floats, floor: Floats) -> None:
    """Lower the ceiling to what the brakes can keep, and raise the floor to what power can."""
    for node in range(ceiling.size - 2, -1, -1):
        cell = cell_of(course, node)
        braking = step(vehicle, cell, FULL_BRAKE, max(ceiling[node + 1], 0.0), -cell.length_m)
        ceiling[node] = min(ceiling[node], braking)
        floor[node] = max(floor[node], step(vehicle, cell, POWER, floor[node + 1], -cell.length_m))


@kernel
def stalling_node(vehicle: Vehicle, course: Course, kinetic: Floats) -> int:
    """The first node before the end from which full power would not keep the train moving."""
    for node in range(kinetic.size - 2):
        if kinetic[node + 1] <= CRAWL_KINETIC:
            cell = cell_of(course, node)
            if step(vehicle, cell, POWER, kinetic[node], cell.length_m) <= 0:
                return node
    return -1
