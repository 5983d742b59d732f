# A made-up line that uses as much of format 1 as fits in one.
format: 1
name: stored
live_start: 07:02:00
source: {timezone: Europe/Oslo, date: 2026-03-04, agency: {id: a, name: Made up}, routes: [{id: R, short_name: "1"}]}
assumed: [line, trains, power]
line:
  track:
    speed_limits: [{position_m: 0, speed_kmh: 80}, {position_m: 2000, speed_kmh: 70}]
    gradients: [{position_m: 0, slope_permil: 5}, {position_m: 1500, slope_permil: -8}]
    curves: [{from_m: 300, to_m: 500, radius_m: 400}]
    tunnels: [{from_m: 1400, to_m: 2200, drag_factor: 1.8}]
  stations:
    - {id: NO, name: Nørre, position_m: 0, stop_ids: [n1, n2], latitude_deg: 60, longitude_deg: 10}
    - {id: B, position_m: 1300, overtaking_tracks: 1}
    - {id: C, position_m: 2600}
    - {id: D, position_m: 3900}
  restrictions: [{from_m: 600, to_m: 700, speed_kmh: 50, track: up, start: 07:05:00, end: 08:00:00}]
  fixed_blocks: {station_m: 150, length_m: 500, setup_s: 8, release_s: 2}
  single_track: [{from_m: 2600, to_m: 3900}]
trains:
  plain: &plain
    mass_t: 150
    rotating_mass_factor: 1.06
    length_m: 90
    max_speed_kmh: 80
    max_acceleration_ms2: 1.1
    max_deceleration_ms2: 1.1
    traction: {curve: [{speed_kmh: 40, force_kn: 200}, {speed_kmh: 80, force_kn: 90}], efficiency: 0.86}
    electric_brake: {max_force_kn: 180, max_power_kw: 2600, efficiency: 0.84, fade_speed_kmh: 6}
    friction_brake_kn: 200
    resistance: {a_kn: 2.8, b_kn_per_kmh: 0.02, c_kn_per_kmh2: 0.0012}
    auxiliary_kw: 70
  storing:
    <<: *plain
    storage: {preset: supercapacitor, capacity_kwh: 6}
power:
  track_ohm_per_km: 0.025
  regen_full_v: 900
  regen_cutoff_v: 950
  traction_full_v: 600
  traction_cutoff_v: 500
  substations:
    - {id: P, position_m: 0, no_load_v: 825, internal_ohm: 0.02, rating_kw: 2500, inverter_on_v: 870, inverter_ohm: 0.02}
    - {id: Q, position_m: 1900, no_load_v: 825, internal_ohm: 0.02, storage: {preset: flywheel}}
    - {id: R, position_m: 3900, no_load_v: 825, internal_ohm: 0.02, resistor_on_v: 890, resistor_ohm: 0.02}
  outages: [{substation: Q, start: 07:12:00, end: 07:14:00}]
services:
  - name: out
    train: plain
    from: NO
    to: D
    run_s: [105, 105, 105]
    dwell_s: [30, 40]
    passengers_t: [20, 30, 10]
    windows: [{station: C, min_dwell_s: 30, max_dwell_s: 60, min_run_s: 95}]
    departures: [{first: 07:00:00, before: 07:20:00, every_s: 600}]
    gtfs: {route_id: R, direction_id: 0}
  - name: back
    train: plain
    from: D
    to: NO
    passes: [B]
    run_s: [105, 185]
    trips:
      - {departure: 07:08:30, id: first back}
      - {departure: 07:18:30, train: storing, block: X, passengers_t: 5}
turnbacks: [D]
limits: {dwell_s: {shorter: 5, longer: 5}, shift_s: 20, min_headway_s: 90, departure_grid_s: 6, early_departures: false}
disturbance: {dwell_slack_s: 10, dwell_extra_median_s: 7, dwell_extra_sigma: 0.6, hold_probability: 0.05, hold_s: 40, run_sd_s: 1}
driving: {method: optimal, styles: [standard, gentle]}
tariff: {price_per_kwh: 1.1, currency: NOK, co2_kg_per_kwh: 0.02}
