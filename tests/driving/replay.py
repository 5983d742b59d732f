"""Re-integrates a profile from the track and the train alone, sharing no code with `driving`."""

from typing import NamedTuple

import numpy as np


class Replay(NamedTuple):
    time_s: float
    traction_kwh: float
    regenerated_kwh: float
    friction_kwh: float
    speed_excess_ms: float
    force_excess_ms2: float
    comfort_excess_ms2: float


def replay(track, train, profile, load_t=0.0):
    position_m, speed_ms = profile.position_m, profile.speed_ms
    direction = np.sign(position_m[-1] - position_m[0])
    length_m = np.abs(np.diff(position_m))
    rate_ms2 = np.diff(speed_ms**2) / (2 * length_m)
    middle_kmh = 3.6 * np.sqrt((speed_ms[:-1] ** 2 + speed_ms[1:] ** 2) / 2)
    heads_m = (position_m[:-1] + position_m[1:]) / 2
    tails_m = heads_m - direction * max(train.length_m, 1e-6)
    body_m = np.sort([heads_m, tails_m], axis=0)

    slope_permil = direction * _mean(_onwards(track.gradients, "slope_permil"), body_m)
    curvatures = [(curve.from_m, curve.to_m, 1 / curve.radius_m) for curve in track.curves]
    slope_permil += train.resistance.curve_permil_m * _mean(curvatures, body_m)
    tunnel = 1 + _mean([(t.from_m, t.to_m, t.drag_factor - 1) for t in track.tunnels], body_m)
    davis, inertia_t = train.resistance, train.mass_t * train.rotating_mass_factor + load_t
    force_kn = inertia_t * rate_ms2 + (train.mass_t + load_t) * 9.81 * slope_permil / 1000
    force_kn += davis.a_kn + davis.b_kn_per_kmh * middle_kmh
    force_kn += tunnel * davis.c_kn_per_kmh2 * middle_kmh**2

    electric_kn = _most_kn(train.electric_brake, middle_kmh)
    if train.electric_brake.fade_speed_kmh:
        electric_kn *= np.minimum(1, middle_kmh / train.electric_brake.fade_speed_kmh)
    excess_kn = np.maximum(
        force_kn - _most_kn(train.traction, middle_kmh),
        -force_kn - electric_kn - train.friction_brake_kn,
    )
    limit_ms = np.full_like(heads_m, train.max_speed_kmh / 3.6)
    for from_m, to_m, speed_kmh in _onwards(track.speed_limits, "speed_kmh"):
        under = (body_m[0] < to_m) & (from_m < body_m[1])
        limit_ms[under] = np.minimum(limit_ms[under], speed_kmh / 3.6)
    length_h = length_m / 3600
    return Replay(
        time_s=np.sum(2 * length_m / (speed_ms[:-1] + speed_ms[1:])),
        traction_kwh=np.maximum(force_kn, 0) @ length_h / train.traction.efficiency,
        regenerated_kwh=np.clip(-force_kn, 0, electric_kn)
        @ length_h
        * train.electric_brake.efficiency,
        friction_kwh=np.maximum(-force_kn - electric_kn, 0) @ length_h,
        speed_excess_ms=np.max(np.maximum(speed_ms[:-1], speed_ms[1:]) - limit_ms),
        force_excess_ms2=excess_kn.max() / inertia_t,
        comfort_excess_ms2=max(
            rate_ms2.max() - (train.max_acceleration_ms2 or np.inf),
            -rate_ms2.min() - (train.max_deceleration_ms2 or np.inf),
        ),
    )


def assert_drivable(track, train, profile, load_t=0.0, force_slack_ms2=0.005):
    """The profile keeps every limit, and takes the time and the energy that it claims."""
    found = replay(track, train, profile, load_t)
    assert abs(found.time_s - profile.time_s[-1]) < 1e-3
    for name in ("traction_kwh", "regenerated_kwh"):
        claimed_kwh = getattr(profile, name)
        assert abs(getattr(found, name) - claimed_kwh) <= 0.001 + 1e-4 * claimed_kwh, found
    assert found.speed_excess_ms < 1e-6, found
    assert found.force_excess_ms2 < force_slack_ms2, found
    assert found.comfort_excess_ms2 < 0.005, found


def _onwards(entries, name):
    edges_m = [-np.inf, *(entry.position_m for entry in entries[1:]), np.inf]
    return [(*edges_m[k : k + 2], getattr(entry, name)) for k, entry in enumerate(entries)]


def _mean(stretches, body_m):
    total = np.zeros(body_m.shape[1])
    for from_m, to_m, value in stretches:
        total += value * np.diff(np.clip(body_m, from_m, to_m), axis=0)[0]
    return total / (body_m[1] - body_m[0])


def _most_kn(motors, speed_kmh):
    most_kn = np.full_like(
        speed_kmh, np.inf if motors.max_force_kn is None else motors.max_force_kn
    )
    if motors.max_power_kw is not None:
        most_kn = np.minimum(most_kn, 3.6 * motors.max_power_kw / speed_kmh)
    if motors.curve:
        table = np.array([(point.speed_kmh, point.force_kn) for point in motors.curve])
        most_kn = np.minimum(most_kn, np.interp(speed_kmh, *table.T))
    return most_kn
