// The time–distance diagram. Accelerating is a solid stroke and braking a hollow one, so that
// a train that brakes while a neighbour accelerates shows as two marks at the same time.

import { byId, patch, polyline, shortened, svg, textWidth } from "./dom.js";
import { shortClock } from "./format.js";

const [TOP, RIGHT, BOTTOM] = [22, 16, 30];
const LABEL_GAP = 13;
const NARROW = 560;

function frameOf(drawing, diagram, stations) {
  const { clientWidth: width, clientHeight: height } = drawing;
  const labelWidth = Math.min(width < NARROW ? 100 : 160, Math.max(...stations.map(({ name }) => textWidth(name))));
  const [left, right, bottom] = [labelWidth + 24, width - RIGHT, height - BOTTOM];
  // A narrow screen shows half the span, rather than all of it too small to read.
  const share = width < NARROW ? 0.5 : 1;
  const fromS = diagram.time_s - share * (diagram.time_s - diagram.from_s);
  const untilS = diagram.time_s + share * (diagram.until_s - diagram.time_s);
  const [firstM, lastM] = [stations[0].position_m, stations.at(-1).position_m];
  const x = (timeS) => left + ((timeS - fromS) / (untilS - fromS)) * (right - left);
  const y = (positionM) => TOP + ((positionM - firstM) / (lastM - firstM)) * (bottom - TOP);
  return { left, right, bottom, labelWidth, fromS, untilS, x, y };
}

function stationAxis(stations, { left, right, bottom, labelWidth, y }) {
  let lastY = -Infinity;
  return stations.flatMap(({ name, position_m }, index) => {
    const at = y(position_m);
    const hasRoom = at - lastY >= LABEL_GAP && bottom - at >= LABEL_GAP;
    if (!hasRoom && index < stations.length - 1) return [];
    lastY = at;
    return [
      svg("path", { class: "grid", d: `M${left} ${at}H${right}` }),
      svg("text", { class: "small", x: left - 8, y: at + 4, "text-anchor": "end" }, shortened(name, labelWidth + 1)),
    ];
  });
}

function timeAxis({ fromS, untilS, right, bottom, x }) {
  const stepS = [60, 120, 300, 600].find((step) => x(step) - x(0) > 60) ?? 600;
  const marks = [];
  for (let timeS = Math.ceil(fromS / stepS) * stepS; timeS < untilS; timeS += stepS) {
    marks.push(svg("path", { class: "grid", d: `M${x(timeS)} ${TOP}V${bottom}` }));
    if (x(timeS) > right - 6) continue;
    marks.push(svg("text", { class: "small", x: x(timeS), y: bottom + 18, "text-anchor": "middle" }, shortClock(timeS)));
  }
  return marks;
}

function traces({ actual, timetable, ahead }, chosen, { x, y }) {
  const points = (path) => path.time_s.map((timeS, index) => [x(timeS), y(path.position_m[index])]);
  const whole = (paths) => paths.map((path) => polyline(points(path))).join("");
  const during = (isWanted) => {
    const steps = actual.flatMap((path) => {
      const all = points(path);
      return all.slice(1).map((end, index) => (isWanted(path.phases[index]) ? polyline([all[index], end]) : ""));
    });
    return steps.join("");
  };
  const trace = (kind, d) => svg("path", { class: `trace ${kind}`, d });
  const handle = (path) => {
    const kind = `trace handle ${path.trip === chosen.trip ? "chosen" : ""}`;
    return svg("path", { class: kind, d: polyline(points(path)), "data-trip": path.trip }, svg("title", {}, path.trip));
  };
  const braking = during((phase) => phase === "brake");
  return [
    trace("timetable", whole(timetable)),
    trace("ahead", whole(ahead)),
    trace("actual", during((phase) => phase !== "unknown")),
    trace("accelerating", during((phase) => phase === "power")),
    trace("braking", braking),
    trace("hollow", braking),
    ...[...actual, ...ahead].map(handle),
  ];
}

export function showDiagram(diagram, { stations }, chosen) {
  const drawing = byId("diagram");
  if (!drawing.clientWidth) return;
  drawing.style.setProperty("--stations", stations.length);
  const frame = frameOf(drawing, diagram, stations);
  const { left, right, bottom } = frame;
  const nowX = frame.x(diagram.time_s);
  const box = { x: left, y: TOP - 4, width: right - left, height: bottom - TOP + 8 };
  patch(
    drawing,
    svg("rect", { class: "future", x: nowX, y: TOP, width: right - nowX, height: bottom - TOP }),
    svg("g", {}, stationAxis(stations, frame)),
    svg("g", {}, timeAxis(frame)),
    svg("svg", { ...box, viewBox: Object.values(box).join(" ") }, traces(diagram, chosen, frame)),
    svg("path", { class: "trace now", d: `M${nowX} ${TOP - 5}V${bottom}` }),
    svg("text", { class: "strong small", x: nowX, y: TOP - 9, "text-anchor": "middle" }, "now"),
  );
}
