"""A network as the arrays that kernels read, and the memory that they work in."""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from metrotwin.model.network import Network, Substation, storage_thresholds_v
from metrotwin.power.devices import DEVICE

W_PER_KW = 1000.0


class Kind(IntEnum):
    """What a wayside device is. A store is two: a charger and, next to it, a discharger."""

    RECTIFIER = 0
    DISCHARGER = 1
    CHARGER = 2
    INVERTER = 3
    RESISTOR = 4


BUSBAR = np.dtype([("position_m", float), ("substation", np.intp)])

WAYSIDE = np.dtype(
    [
        ("busbar", np.intp),
        ("substation", np.intp),
        ("kind", np.intp),
        ("on_v", float),
        ("ohm", float),
        ("max_w", float),  # 0 when out of service
    ]
)

NODE = np.dtype(
    [
        ("v", float),
        # The tracks to the two neighbours that remain when this node is eliminated.
        ("left", np.uintp),
        ("right", np.uintp),
        ("left_track_s", float),
        ("right_track_s", float),
        # The linear circuit: a shunt and a current source here, and the links to the neighbours.
        ("shunt_s", float),
        ("source_a", float),
        ("left_s", float),
        ("right_s", float),
        ("pivot_ohm", float),
        ("solved_v", float),
        ("next_train", np.intp),  # on the same track of the same section, or -1
    ]
)


class Circuit(NamedTuple):
    """What stays the same from one snapshot to the next."""

    busbars: NDArray[np.void]  # by rising position
    wayside: NDArray[np.void]
    ohm_per_m: float
    traction_cutoff_v: float
    traction_full_v: float
    regen_full_v: float
    regen_cutoff_v: float
    no_load_v: float  # the lowest: the first guess, at which every rectifier conducts


class Workspace(NamedTuple):
    """One solution at a time, so each thread needs its own."""

    nodes: NDArray[np.void]  # the busbars, then the trains as given
    devices: NDArray[np.void]  # the wayside devices, then the trains as given
    order: NDArray[np.uintp]  # in which the trains' nodes are eliminated
    first_train: NDArray[np.intp]  # by section and track; section k ends at busbar k


def circuit_of(
    network: Network, time_s: float | None = None, in_service: Sequence[bool] | None = None
) -> Circuit:
    """The network under the outages scheduled at `time_s`, or with just those `in_service`.

    Wayside stores stand idle: what they can do depends on the past, which `Supply` keeps.
    """
    if in_service is None:
        in_service = network.in_service_at(time_s)
    no_load_v = network.no_load_voltages_v
    busbars = sorted((each.position_m, index) for index, each in enumerate(network.substations))
    wayside = [
        (busbar, index, kind, on_v, ohm, max_kw * W_PER_KW if in_service[index] else 0)
        for busbar, (_, index) in enumerate(busbars)
        for kind, on_v, ohm, max_kw in _devices(network.substations[index], no_load_v)
    ]
    return Circuit(
        np.array(busbars, BUSBAR),
        np.array(wayside, WAYSIDE),
        network.track_ohm_per_km / 1000,
        network.traction_cutoff_v,
        network.traction_full_v,
        network.regen_full_v,
        network.regen_cutoff_v,
        min(no_load_v),
    )


def workspace_for(circuit: Circuit, max_trains: int) -> Workspace:
    """It serves every circuit of the same network, whatever is out of service."""
    return Workspace(
        np.zeros(len(circuit.busbars) + max_trains, NODE),
        np.zeros(len(circuit.wayside) + max_trains, DEVICE),
        np.zeros(max_trains, np.uintp),
        np.zeros((len(circuit.busbars) + 1, 2), np.intp),
    )


def _devices(
    site: Substation, no_load_v: list[float]
) -> Iterator[tuple[Kind, float, float, float]]:
    for kind, on_v, ohm, max_kw in (
        (Kind.RECTIFIER, site.no_load_v, site.internal_ohm, None),
        (Kind.INVERTER, site.inverter_on_v, site.inverter_ohm, site.inverter_max_kw),
        (Kind.RESISTOR, site.resistor_on_v, site.resistor_ohm, site.resistor_max_kw),
    ):
        if on_v and ohm:
            yield kind, on_v, ohm, max_kw or math.inf
    if site.storage:
        discharge_v, charge_v = storage_thresholds_v(site.storage, no_load_v)
        yield Kind.CHARGER, charge_v, site.storage.droop_ohm, 0
        yield Kind.DISCHARGER, discharge_v, site.storage.droop_ohm, 0
