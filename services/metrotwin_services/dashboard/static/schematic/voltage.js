// Voltage along each track: a straight line between substations and trains, as the rail is uniform.

import { byId, patch, polyline, svg } from "../dom.js";
import { number } from "../format.js";
import { MARGIN } from "./scale.js";

const [TOP, BOTTOM] = [12, 108];
export const VOLTAGE_HEIGHT = 116;
const LIMITS = { highest_v: "brief max", highest_permanent_v: "steady max", lowest_v: "minimum" };

function profile(track, sites, trains, scale) {
  const onTrack = trains.filter((train) => train.track === track && train.voltage_v !== null);
  const nodes = [...sites, ...onTrack].sort((a, b) => a.position_m - b.position_m);
  const points = nodes.map((node) => [scale.x(node.position_m), node.voltage_v]);
  // No current flows beyond the outermost node, so the voltage stays level there.
  return points.length ? [[MARGIN, points[0][1]], ...points, [scale.width - MARGIN, points.at(-1)[1]]] : [];
}

export function showVoltage(sites, trains, limits, scale) {
  const profiles = ["down", "up"].map((track) => [track, profile(track, sites, trains, scale)]);
  const volts = profiles.flatMap(([, points]) => points.map(([, v]) => v));
  const [lowV, highV] = [Math.min(limits.lowest_v, ...volts), Math.max(limits.highest_v, ...volts)];
  const y = (v) => BOTTOM - ((v - lowV) / (highV - lowV)) * (BOTTOM - TOP);
  const level = (v, kind, name) => [
    svg("path", { class: kind, d: `M${MARGIN} ${y(v)}H${scale.width - MARGIN}` }),
    svg("text", { class: "small", x: MARGIN - 10, y: y(v) + 4, "text-anchor": "end" }, number(v)),
    svg("text", { class: "small", x: scale.width - MARGIN + 8, y: y(v) + 4 }, name),
  ];
  patch(
    byId("voltage"),
    level(limits.nominal_v, "grid", "nominal"),
    Object.entries(LIMITS).flatMap(([key, name]) => level(limits[key], "trace limit", name)),
    profiles.map(([track, points]) => svg("path", { class: `trace ${track}`, d: polyline(points.map(([x, v]) => [x, y(v)])) })),
  );
}
