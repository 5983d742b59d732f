"""The switching curves of the run that costs least, when each second has a price.

We minimise energy + λ·time. Let θ(s, e) be the worth of a unit of kinetic energy at distance s:
what it saves over the rest of the run. By Pontryagin's principle the train buys kinetic energy
when it is worth more than it costs, and sells it when it is worth less than it fetches:

    θ > 1/η_traction: power     θ < credit·η_brake: electric brake     θ < 0: friction too

and coasts in between. θ falls as e rises, so each price is met at one e for each s. Those are the
three switching curves. Along a path in any one regime, going backwards,

    -dθ/ds = λ/v³ - θ·dr/de + (θ - price)·du/de

with r the resistance and u the regime's force. This is dynamic programming with no grid in speed:
θ(s, ·) is a line through a few dozen points, each carried back along its own path. Where the line
meets a price, the point splits into the two regimes that meet there, and the gap that opens between
them is the set of states that can reach the switching curve within the cell. A speed is held where
λ = price·v³·dr/de, since θ then stays at the price. At the ceiling and the floor the line is
vertical, which is all it takes to honour limits. The cost is linear in the number of cells.
"""

import math
from typing import NamedTuple

import numpy as np

from metrotwin.driving.course import Course, cell_of
from metrotwin.driving.motion import Guide
from metrotwin.driving.vehicle import (
    COAST,
    CRAWL_KINETIC,
    CRAWL_MS,
    FULL_BRAKE,
    POWER,
    Cell,
    Floats,
    Vehicle,
    acceleration,
    force_limit_slope,
    kernel,
    speed_of,
)

# Token prices break ties: they give every running time, however long, a λ of its own.
TOKEN_ELECTRIC_PRICE = 1e-3
TOKEN_FRICTION_PRICE = 5e-4
TOKEN_DRAG_PER_M = 1e-7
# A point is dropped if the line is this straight there, relative to its gap to the nearest price.
STRAIGHT_ENOUGH = 0.05
USUAL_POINTS = 24
MAX_POINTS = 256


class Prices(NamedTuple):
    """Electrical energy per unit of work at the wheel."""

    traction: float
    electric: float
    friction: float


class Line(NamedTuple):
    """Points of θ(s, ·) by rising kinetic energy."""

    kinetic: Floats
    carried: Floats  # worth before this node's own time and resistance are counted
    worth: Floats


class Node(NamedTuple):
    """One node's share of the terms λ/v³ and dr/de."""

    time_price: float
    viscous: float
    drag: float


def optimal_guide(
    vehicle: Vehicle,
    course: Course,
    ceiling: Floats,
    floor: Floats,
    regen_credit: float,
    time_price: Floats,
) -> Guide:
    """`time_price` is λ for each cell, in watts per kilogram."""
    electric = max(regen_credit * vehicle.brake_efficiency, TOKEN_ELECTRIC_PRICE)
    prices = Prices(1 / vehicle.traction_efficiency, electric, TOKEN_FRICTION_PRICE)
    curves = np.repeat(ceiling[np.newaxis], len(prices), axis=0)
    line, moved = Line(*np.empty((3, MAX_POINTS))), Line(*np.empty((3, MAX_POINTS)))
    _sweep(vehicle, course, ceiling, floor, prices, time_price, line, moved, curves)
    return Guide(*curves)


@kernel
def _sweep(
    vehicle: Vehicle,
    course: Course,
    ceiling: Floats,
    floor: Floats,
    prices: Prices,
    time_price: Floats,
    line: Line,
    moved: Line,
    curves: Floats,
) -> None:
    last = ceiling.size - 1
    line.kinetic[0], line.carried[0], line.worth[0] = ceiling[last], 0.0, 0.0
    count = np.int64(1)
    node = Node(0.0, 0.0, 0.0)
    for index in range(last, 0, -1):
        cell = cell_of(course, index - 1)
        tolerance = STRAIGHT_ENOUGH * max(1.0, count / USUAL_POINTS) ** 4
        point = kept = np.int64(0)
        for regime in range(POWER, FULL_BRAKE + 1):
            # A regime's points lie between the switching curves above and below it.
            if regime > POWER:
                switch, price = curves[regime - 1, index], prices[regime - 1]
                _carry(vehicle, cell, regime, prices, switch, price, moved, kept)
                kept += 1
            price = prices[regime] if regime < FULL_BRAKE else -np.inf
            previous = max(point - 1, 0)
            while point < count and line.worth[point] > price:
                room = kept < MAX_POINTS - 2 * len(prices)
                if room and not _needless(line, count, previous, point, prices, tolerance):
                    kinetic, worth = line.kinetic[point], line.worth[point]
                    _carry(vehicle, cell, regime, prices, kinetic, worth, moved, kept)
                    kept, previous = kept + 1, point
                point += 1
            if regime < FULL_BRAKE:
                guess = curves[regime, min(index + 1, last)]
                curves[regime, index] = switch = _crossing(line, count, point, node, price, guess)
                _carry(vehicle, cell, regime, prices, switch, price, moved, kept)
                kept += 1
        if index > 1:
            node = _node(vehicle, course, time_price, index - 1)
            low = min(max(floor[index - 1], CRAWL_KINETIC), ceiling[index - 1])
            count = _clip(moved, kept, low, ceiling[index - 1], line)
            for point in range(count):
                line.worth[point] = _worth(node, line.kinetic[point], line.carried[point])


@kernel
def _node(vehicle: Vehicle, course: Course, time_price: Floats, index: int) -> Node:
    before, after = cell_of(course, index - 1), cell_of(course, index)
    drag_m = before.length_m * before.tunnel + after.length_m * after.tunnel
    return Node(
        (before.length_m * time_price[index - 1] + after.length_m * time_price[index]) / 2,
        (before.length_m + after.length_m) / 2 * vehicle.viscous_per_s,
        drag_m * max(vehicle.drag_per_m, TOKEN_DRAG_PER_M),
    )


@kernel
def _worth(node: Node, kinetic: float, carried: float) -> float:
    speed_ms, squared = speed_of(kinetic), 2 * kinetic
    gained = carried * squared * speed_ms + node.time_price
    return gained / (squared * (speed_ms * (1 + node.drag) + node.viscous))


@kernel
def _carry(
    vehicle: Vehicle,
    cell: Cell,
    regime: int,
    prices: Prices,
    kinetic: float,
    worth: float,
    moved: Line,
    slot: int,
) -> None:
    """Take a point back over one cell in one regime."""
    first_guess = acceleration(vehicle, cell, regime, speed_of(kinetic))
    midway_ms = speed_of(kinetic - first_guess * cell.length_m / 2)
    rate = acceleration(vehicle, cell, regime, midway_ms)
    if regime != COAST:
        price = prices[max(regime - 1, 0)]
        if -vehicle.max_deceleration_ms2 < rate < vehicle.max_acceleration_ms2:
            slope = force_limit_slope(vehicle, regime, midway_ms)
        else:
            slope = vehicle.viscous_per_s + 2 * cell.tunnel * vehicle.drag_per_m * midway_ms
        growth = 1 + cell.length_m * slope / max(midway_ms, CRAWL_MS)
        worth = price + (worth - price) * min(max(growth, 0.5), 2.0)
    moved.kinetic[slot] = kinetic - rate * cell.length_m
    moved.carried[slot] = worth


@kernel
def _needless(
    line: Line, count: int, previous: int, point: int, prices: Prices, tolerance: float
) -> bool:
    """Whether the line bends too little at this point, over the span that dropping it opens."""
    if point == 0 or point == count - 1:
        return False
    worth = line.worth[point]
    left = line.kinetic[point] - line.kinetic[previous]
    right = line.kinetic[point + 1] - line.kinetic[point]
    bend = (worth - line.worth[previous]) * right - (line.worth[point + 1] - worth) * left
    gap = min(abs(worth - prices.traction), abs(worth - prices.electric), abs(worth))
    return abs(bend) * (left + right) <= 4 * tolerance * gap * left * right


@kernel
def _crossing(line: Line, count: int, point: int, node: Node, price: float, guess: float) -> float:
    """Where the worth falls to the price, just before `point`: Newton's method in a bracket."""
    if point == 0 or point == count:
        return line.kinetic[min(point, count - 1)]
    low, high = line.kinetic[point - 1], line.kinetic[point]
    if high - low <= 1e-9 * high:
        return high
    origin, above = low, line.worth[point - 1]
    slope = (line.carried[point] - line.carried[point - 1]) / (high - low)
    kinetic = guess
    if not low < guess < high:
        kinetic = low + (high - low) * (above - price) / (above - line.worth[point])
    for _ in range(40):
        slowness = 1 / speed_of(kinetic)
        haste = node.time_price * slowness * slowness * slowness
        carried = line.carried[point - 1] + slope * (kinetic - origin)
        excess = carried - price + haste - price * (node.drag + node.viscous * slowness)
        low, high = (kinetic, high) if excess > 0 else (low, kinetic)
        change = slope + (price * node.viscous * slowness - 3 * haste) * slowness * slowness
        better = kinetic - excess / change
        if abs(better - kinetic) < 1e-4 * kinetic:
            return min(max(better, low), high)
        kinetic = better if low < better < high else math.sqrt(low * high)
    return kinetic


@kernel
def _clip(moved: Line, count: int, low: float, high: float, line: Line) -> int:
    """Copy the part of `moved` between two kinetic energies into `line`; count its points."""
    kept = 0
    for point in range(count):
        if moved.kinetic[point] <= low and point < count - 1:
            continue
        if kept == 0 and point > 0 and moved.kinetic[point] > low:
            line.kinetic[0], line.carried[0] = low, _carried_at(moved, point, low)
            kept = 1
        if moved.kinetic[point] > high:
            line.kinetic[kept], line.carried[kept] = high, _carried_at(moved, point, high)
            return kept + 1
        low = max(low, moved.kinetic[point])
        line.kinetic[kept], line.carried[kept] = low, moved.carried[point]
        kept += 1
    return kept


@kernel
def _carried_at(line: Line, point: int, kinetic: float) -> float:
    """On the straight piece that ends at `point`."""
    if point == 0:
        return line.carried[0]
    share = (line.kinetic[point] - kinetic) / (line.kinetic[point] - line.kinetic[point - 1])
    return line.carried[point] + share * (line.carried[point - 1] - line.carried[point])
