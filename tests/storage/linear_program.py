"""One run with a store as linear programs on OR-Tools. It shares no code with the product.

Kinetic energy by node is the unknown. A cell's time is convex in it, so tangents bound it from
below. Each power limit is that power times the tangent at the last solution, which never allows
too much. Solving again from each solution converges.
"""

from itertools import pairwise

import numpy as np
from ortools.linear_solver import pywraplp

CELLS = 80
ROUNDS = 10


def least_cost_kwh(
    train, length_m, time_s, initial_kwh, line_efficiency, slope_permil=np.zeros_like
):
    """`train` is as in a scenario file; `slope_permil` gives the gradient at an array of places."""
    nodes_m = length_m * (1 - np.cos(np.linspace(0, np.pi, CELLS + 1))) / 2
    slopes = slope_permil((nodes_m[:-1] + nodes_m[1:]) / 2)
    to_end_m = np.minimum(nodes_m, length_m - nodes_m)
    guess = np.minimum(0.7 * to_end_m, (train["max_speed_kmh"] / 3.6) ** 2 / 2)
    guesses = [guess * share for share in (0.1, 0.2, 0.35, 0.6, 1)]
    for _ in range(ROUNDS):
        problem = train, np.diff(nodes_m), slopes, time_s, initial_kwh, line_efficiency
        cost_kwh, kinetic = _solve(*problem, guesses)
        guesses.append(kinetic)
    return cost_kwh


def _solve(train, lengths_m, slopes, time_s, initial_kwh, line_efficiency, guesses):
    solver = pywraplp.Solver.CreateSolver("CLP")
    store, motor, brake = train["storage"], train["traction"], train["electric_brake"]
    davis, efficiency = train["resistance"], store["efficiency"]
    weight_t = train["mass_t"] + store["mass_t"]
    inertia_t = train["mass_t"] * train["rotating_mass_factor"] + store["mass_t"]
    top = (train["max_speed_kmh"] / 3.6) ** 2 / 2
    kinetic = [0.0, *(solver.NumVar(0.01, top, "") for _ in lengths_m[1:]), 0.0]
    window_kj = [3600 * store["capacity_kwh"] * store[key] for key in ("min_share", "max_share")]
    held_price = min(1, efficiency * (1 / line_efficiency - store["wear_kwh_per_kwh"]))
    held_kj, cost_kj, total_s = 3600 * initial_kwh, held_price * 3600 * initial_kwh, 0
    for cell, (before, after) in enumerate(pairwise(kinetic)):
        length_m = float(lengths_m[cell])
        cell_s, line, given, taken, friction = (solver.NumVar(0, 1e9, "") for _ in range(5))
        for guess in guesses:
            tangent_s = _tangent_s(length_m, before, after, *guess[cell : cell + 2])
            solver.Add(cell_s >= tangent_s)
        pulled_kj = (line + given) * motor["efficiency"]
        braked_kj = taken * (1 / brake["efficiency"])
        solver.Add(given <= store["max_discharge_kw"] * tangent_s)
        solver.Add(taken <= store["max_charge_kw"] * tangent_s)
        solver.Add(pulled_kj <= motor["max_power_kw"] * tangent_s)
        solver.Add(pulled_kj <= motor["max_force_kn"] * length_m)
        solver.Add(braked_kj <= brake["max_force_kn"] * length_m)
        solver.Add(after - before <= train["max_acceleration_ms2"] * length_m)
        solver.Add(before - after <= train["max_deceleration_ms2"] * length_m)
        resisting_kn = (
            davis["a_kn"]
            + davis["b_kn_per_kmh"] * 3.6 * float(np.sqrt(guess[cell : cell + 2].sum()))
            + davis["c_kn_per_kmh2"] * 3.6**2 * (before + after)
            + weight_t * 9.81 * float(slopes[cell]) / 1000
        )
        work_kj = pulled_kj - braked_kj - friction - resisting_kn * length_m
        solver.Add(inertia_t * (after - before) == work_kj)
        held_before_kj, held_kj = held_kj, solver.NumVar(*window_kj, "")
        solver.Add(held_kj == held_before_kj + taken * efficiency - given * (1 / efficiency))
        cost_kj += line * (1 / line_efficiency) + store["wear_kwh_per_kwh"] * given
        total_s += cell_s
    solver.Add(total_s <= time_s)
    solver.Minimize(cost_kj - held_price * held_kj)
    assert solver.Solve() == solver.OPTIMAL
    solution = [0.0, *(each.solution_value() for each in kinetic[1:-1]), 0.0]
    return solver.Objective().Value() / 3600, np.array(solution)


def _tangent_s(length_m, before, after, at_before, at_after):
    """Of 2 · length / (v₀ + v₁), in the kinetic energies at the cell's ends."""
    speeds_ms = [float(np.sqrt(2 * each)) for each in (at_before, at_after)]
    tangent_s = time_s = 2 * length_m / sum(speeds_ms)
    for kinetic, speed_ms in zip((before, after), speeds_ms, strict=True):
        if speed_ms:
            tangent_s -= time_s / sum(speeds_ms) / speed_ms * (kinetic - speed_ms**2 / 2)
    return tangent_s
