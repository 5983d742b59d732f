"""The power flow's speed beside the published iteration, and its accuracy against ngspice."""

import json
import time

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

import metrotwin
from metrotwin.formats.snapshots import answer_line, read_snapshots
from tests.benchmarks.tables import markdown_table
from tests.power.networks import even_network, service_trains
from tests.power.nodal import Nodal
from tests.shared import SHARED

NEEDS_SHARED = True
DAMPING = 0.5
SETTLED_V = 1e-3
MAX_ITERATIONS = 500
BASELINE_SNAPSHOTS = 200


def current_vector_iteration(network, *loads):
    """Geng et al., section 2.3, damped: trains are current sources at the last voltages.

    The matrix is factored again only when a diode switches. None if it does not settle.
    """
    nodal = Nodal(network, *loads)
    no_load_v = np.array([site.no_load_v for site in network.substations])
    rectifier_s = 1 / np.array([site.internal_ohm for site in network.substations])
    v, conducting = np.full(nodal.size, no_load_v.min()), None
    for _ in range(MAX_ITERATIONS):
        now_conducting = v[nodal.site_nodes] <= no_load_v
        if not now_conducting.any():
            return None  # nothing holds the line's voltage, so the matrix is singular
        if not np.array_equal(conducting, now_conducting):
            conducting = now_conducting
            shunt_s = np.bincount(nodal.site_nodes, rectifier_s * conducting, nodal.size)
            fed_a = np.bincount(nodal.site_nodes, no_load_v * rectifier_s * conducting, nodal.size)
            factors = splu(nodal.tracks_s + sparse.diags(shunt_s, format="csc"))
        step_v = factors.solve(fed_a - nodal.trains_a(v)) - v
        v = v + DAMPING * step_v
        if np.abs(step_v).max() < SETTLED_V:
            return v[nodal.train_nodes]
    return None


def cpu_us(function, *arguments):
    started = time.process_time()
    result = function(*arguments)
    return 1e6 * (time.process_time() - started), result


def batch_of(substations, trains, snapshots):
    network, rng = even_network(substations), np.random.default_rng(0)
    rows = [service_trains(rng, network, trains) for _ in range(snapshots)]
    return network, *map(np.array, zip(*rows, strict=True))


def speed_table():
    small, large = batch_of(13, 24, 20_000), batch_of(130, 240, 2000)
    # In turns, so that a busy moment of the machine meets both sizes.
    rounds = [
        [cpu_us(metrotwin.power_flow, *batch)[0] / len(batch[1]) for batch in (small, large)]
        for _ in range(7)
    ]
    small_us, large_us = np.min(rounds, axis=0)
    network, *loads = small
    ours_v, settled_us = metrotwin.power_flow(*small).train_v, []
    for row in range(BASELINE_SNAPSHOTS):
        took_us, v = cpu_us(current_vector_iteration, network, *(each[row] for each in loads))
        if v is not None:
            assert np.abs(v - ours_v[row]).max() < 0.05
            settled_us.append(took_us)
    baseline_us = np.median(settled_us)
    return markdown_table(
        ["Method", "Substations, trains", "Solved", "Per snapshot", "Against the first row"],
        [
            ["`power_flow`, in batch", "13, 24", "100%", f"{small_us:.1f} µs", "1×"],
            [
                "`power_flow`, in batch",
                "130, 240",
                "100%",
                f"{large_us:.1f} µs",
                f"{large_us / small_us:.1f}×",
            ],
            [
                "Damped current-vector iteration",
                "13, 24",
                f"{len(settled_us) / BASELINE_SNAPSHOTS:.0%}",
                f"{baseline_us:,.0f} µs",
                f"{baseline_us / small_us:,.0f}×",
            ],
        ],
    )


def accuracy():
    path = SHARED / "reference" / "power-flow.jsonl"
    references = [json.loads(line)["expected"] for line in path.read_text().splitlines()]
    answers = [json.loads(answer_line(snapshot)) for snapshot in read_snapshots(path)]
    worst_v = max(
        np.abs(np.subtract(answer[key], expected[key])).max(initial=0)
        for answer, expected in zip(answers, references, strict=True)
        for key in ("train_v", "substation_v")
    )
    return (
        f"Over {len(answers)} snapshots solved by ngspice, the largest difference at any train or "
        f"busbar is {1000 * worst_v:.2f} mV."
    )


def run():
    return {"power-accuracy": accuracy(), "power-speed": speed_table()}
