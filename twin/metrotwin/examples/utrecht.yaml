# 's-Hertogenbosch to Utrecht: intercity trains overtake regional ones at Geldermalsen.
#
# The timetable, dwell windows, headways and the trains' mass, power, force and braking rate are
# from Wang and Goverde (2019), section 5. The paper gives no distances, signals, speed limits or
# resistance: those are approximate, and listed under `assumed`. As in the paper, the track is
# level, one direction runs, and only traction energy counts.
format: 1
name: utrecht
live_start: "07:40:00"

assumed:
  - line.stations.position_m
  - line.track
  - line.fixed_blocks
  - trains.regional.length_m
  - trains.regional.max_speed_kmh
  - trains.regional.traction.efficiency
  - trains.regional.resistance
  - trains.intercity.length_m
  - trains.intercity.max_speed_kmh
  - trains.intercity.traction.efficiency
  - trains.intercity.resistance
  - disturbance

line:
  track:
    speed_limits: [{position_m: 0, speed_kmh: 140}]
  stations:
    - {id: Ht, name: "'s-Hertogenbosch", position_m: 0}
    - {id: Zbm, name: Zaltbommel, position_m: 13600}
    - {id: Gdm, name: Geldermalsen, position_m: 22200, overtaking_tracks: 1}
    - {id: Cl, name: Culemborg, position_m: 30000}
    - {id: Htnc, name: Houten Castellum, position_m: 38600}
    - {id: Htn, name: Houten, position_m: 40700}
    - {id: Utl, name: Utrecht Lunetten, position_m: 45000}
    - {id: Ut, name: Utrecht Centraal, position_m: 48000}
  fixed_blocks: {station_m: 300, length_m: 1500, setup_s: 12, release_s: 3}

trains:
  regional:
    mass_t: 220
    rotating_mass_factor: 1.06
    length_m: 100
    max_speed_kmh: 140
    max_deceleration_ms2: 0.8
    traction: {max_force_kn: 170, max_power_kw: 1918, efficiency: 1}
    electric_brake: {max_force_kn: 0, efficiency: 1}
    friction_brake_kn: 176  # the braking rate times the mass
    resistance: {a_kn: 1.5, b_kn_per_kmh: 0.01, c_kn_per_kmh2: 0.0005}
  intercity:
    mass_t: 391
    rotating_mass_factor: 1.06
    length_m: 160
    max_speed_kmh: 140
    max_deceleration_ms2: 0.66
    traction: {max_force_kn: 214, max_power_kw: 2157, efficiency: 1}
    electric_brake: {max_force_kn: 0, efficiency: 1}
    friction_brake_kn: 258
    resistance: {a_kn: 2.7, b_kn_per_kmh: 0.012, c_kn_per_kmh2: 0.0006}

services:
  - name: T3
    train: regional
    from: Gdm
    to: Ut
    run_s: [330, 330, 210, 210, 300]
    dwell_s: 30
    departures: [{first: "07:07:00", before: "09:00:00", every_s: 1800}]
  - name: T4
    train: regional
    from: Ht
    to: Ut
    run_s: [570, 360, 330, 330, 210, 210, 300]
    dwell_s: [30, 300, 30, 30, 30, 30]
    windows: [{station: Gdm, min_dwell_s: 180, max_dwell_s: 360}]
    departures: [{first: "07:02:00", before: "09:00:00", every_s: 1800}]
  - name: T5
    train: intercity
    from: Ht
    to: Ut
    passes: &all [Zbm, Gdm, Cl, Htnc, Htn, Utl]
    run_s: [1680]
    departures: [{first: "07:09:00", before: "09:00:00", every_s: 1800}]
  - name: T6
    train: intercity
    from: Ht
    to: Ut
    passes: *all
    run_s: [1680]
    departures: [{first: "07:23:00", before: "09:00:00", every_s: 1800}]

limits:
  dwell_s: {shorter: 0, longer: 30}
  # So wide that only the fixed ends and the fastest runs bound the times between.
  run_s: {shorter: 600, longer: 600}
  shift_s: 600
  terminal_shift_s: 0
  min_headway_s: 120
  departure_grid_s: 6
  period_s: 1800

disturbance:
  dwell_slack_s: 10
  dwell_extra_median_s: 8
  dwell_extra_sigma: 0.65
  hold_probability: 0.02
  hold_s: 120
