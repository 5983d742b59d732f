# Den Helder to Schagen: single track, with a passing loop at Anna Paulowna.
#
# The timetable, dwell windows, headways and the train's mass, power, force and braking rate are
# from Wang and Goverde (2019), section 5. The paper gives no distances, signals, speed limits or
# resistance: those are approximate, and listed under `assumed`. As in the paper, the track is
# level and only traction energy counts.
format: 1
name: den-helder
live_start: "07:05:00"

assumed:
  - line.stations.position_m
  - line.track
  - line.fixed_blocks
  - trains.regional.length_m
  - trains.regional.max_speed_kmh
  - trains.regional.traction.efficiency
  - trains.regional.resistance
  - disturbance

line:
  track:
    speed_limits: [{position_m: 0, speed_kmh: 140}]
  stations:
    - {id: Hdr, name: Den Helder, position_m: 0}
    - {id: Hdrz, name: Den Helder Zuid, position_m: 2700}
    - {id: Ana, name: Anna Paulowna, position_m: 11600}
    - {id: Sgn, name: Schagen, position_m: 20800}
  fixed_blocks: {station_m: 300, length_m: 1500, setup_s: 12, release_s: 3}
  single_track:
    - {from_m: 0, to_m: 11600}
    - {from_m: 11600, to_m: 20800}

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

services:
  - name: T1
    train: regional
    from: Hdr
    to: Sgn
    run_s: [150, 420, 330]
    dwell_s: [30, 60]
    windows: &meeting [{station: Ana, min_dwell_s: 60, max_dwell_s: 120}]
    departures: [{first: "07:04:00", before: "09:00:00", every_s: 1800}]
  - name: T2
    train: regional
    from: Sgn
    to: Hdr
    run_s: [330, 420, 300]
    dwell_s: [60, 30]
    windows: *meeting
    departures: [{first: "07:09:30", before: "09:00:00", every_s: 1800}]

limits:
  dwell_s: {shorter: 0, longer: 30}
  # So wide that only the fixed ends and the fastest runs bound the times between.
  run_s: {shorter: 600, longer: 600}
  shift_s: 600
  terminal_shift_s: 0
  min_headway_s: 120
  opposing_headway_s: 15
  departure_grid_s: 6
  period_s: 1800

disturbance:
  dwell_slack_s: 10
  dwell_extra_median_s: 8
  dwell_extra_sigma: 0.65
  hold_probability: 0.02
  hold_s: 120
