"""A lower bound on a run's energy, by linear programming, that owes nothing to our solver.

For a point train with no viscous resistance and no power limit, forces are linear in the kinetic
energies at the nodes, and time is convex in them. Tangents to the time, added where the last
solution lay, therefore relax the problem, and their optimum rises towards the true one.
"""

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

ROUNDS = 8


def least_energy_kwh(track, train, profile, regen_credit):
    """On the profile's nodes, towards rising positions, in the profile's time."""
    length_m, cells = np.diff(profile.position_m), profile.position_m.size - 1
    starts_m, slopes = np.array([(g.position_m, g.slope_permil) for g in track.gradients]).T
    slope_permil = slopes[np.searchsorted(starts_m, profile.position_m[:-1] + length_m / 2) - 1]
    inertia_t, drag = train.effective_mass_kg() / 1000, train.resistance.c_kn_per_kmh2 * 3.6**2

    # Unknowns: kinetic energy by node; then traction, electric, friction and time by cell.
    def by_ends(first, second):
        return sparse.diags([first, second], [0, 1], (cells, cells + 1))

    one, none = sparse.identity(cells), sparse.csr_matrix((cells, cells))
    motion = by_ends(drag - inertia_t / length_m, drag + inertia_t / length_m)
    resisting_kn = train.resistance.a_kn + train.mass_t * 9.81 * slope_permil / 1000
    limit_ms = np.concatenate([[0], np.minimum(profile.limit_ms[1:], profile.limit_ms[:-1]), [0]])
    brake = train.electric_brake
    most = [train.traction.max_force_kn, brake.max_force_kn, train.friction_brake_kn, np.inf]
    upper = np.concatenate([limit_ms**2 / 2, np.repeat(most, cells)])
    prices = [1 / train.traction.efficiency, -regen_credit * brake.efficiency, 0, 0]
    cost = np.concatenate([np.zeros(cells + 1), np.outer(prices, length_m / 3600).ravel()])

    rows = [sparse.csr_matrix((np.arange(cost.size) >= cost.size - cells).astype(float))]
    sides = [[profile.time_s[-1]]]
    kinetic = profile.speed_ms**2 / 2
    for _ in range(ROUNDS):
        speed_ms = np.sqrt(2 * kinetic)
        time_s = 2 * length_m / (speed_ms[:-1] + speed_ms[1:])
        slowness = np.concatenate([[0], 1 / speed_ms[1:-1], [0]])
        fall = -time_s / (speed_ms[:-1] + speed_ms[1:])
        tangent = by_ends(fall * slowness[:-1], fall * slowness[1:])
        rows.append(sparse.hstack([tangent, none, none, none, -one]))
        sides.append(tangent @ kinetic - time_s)
        result = linprog(
            cost,
            sparse.vstack(rows),
            np.concatenate(sides),
            sparse.hstack([motion, -one, one, one, none]),
            -resisting_kn,
            np.column_stack([np.zeros_like(upper), upper]),
        )
        if result.fun > profile.energy_kwh - 0.002:
            break
        kinetic = (np.maximum(result.x[: cells + 1], 0) + profile.speed_ms**2 / 2) / 2
    return result.fun
