// The stations on their rails, with names set so that none overlaps.

import { shortened, svg, textWidth } from "../dom.js";
import { LOOP_GAP, TRACK_GAP, railsOn } from "./rails.js";

const ROW = 16;
const LABEL_ROOM = 30;
const NAME_PADDING = 6;
const LONGEST_LEVEL = 180;
const LONGEST_SLANTED = 132;

/** Names side by side in one row or alternating in two; null if that many rows will not do. */
function levelNames(places, rows, width) {
  const boxes = places.map(({ name, x }) => {
    const text = shortened(name, LONGEST_LEVEL);
    const half = textWidth(text) / 2 + NAME_PADDING;
    return { text, half, x: Math.min(Math.max(x, half + NAME_PADDING), width - half - NAME_PADDING) };
  });
  const fits = boxes.slice(rows).every((box, index) => box.x - box.half >= boxes[index].x + boxes[index].half);
  if (!fits) return null;
  const at = (x, index) => ({ x, y: ROW * (rows - (index % rows)), "text-anchor": "middle" });
  return { height: ROW * rows, labels: boxes.map(({ x, text }, index) => [at(x, index), text]) };
}

function slantedNames(places, width) {
  const room = (x) => Math.min(LONGEST_SLANTED, (width - x - NAME_PADDING) * Math.SQRT2);
  const names = places.map(({ name, x }) => shortened(name, room(x)));
  const height = Math.max(...names.map(textWidth)) / Math.SQRT2 + ROW;
  const at = (x) => ({ transform: `translate(${x} ${height}) rotate(-45)` });
  return { height, labels: places.map(({ x }, index) => [at(x), names[index]]) };
}

/** Gives the drawing's parts, its height, and `trackY(track, x)`. */
export function stationsOn(layout, scale) {
  const { stations } = layout;
  const places = stations.map((station) => ({ ...station, x: scale.x(station.position_m) }));
  const { height, labels } =
    levelNames(places, 1, scale.width) ?? levelNames(places, 2, scale.width) ?? slantedNames(places, scale.width);
  const room = LABEL_ROOM + (stations.some((station) => station.overtaking_tracks) ? LOOP_GAP : 0);
  const [upY, downY] = [height + room + 6, height + room + 6 + TRACK_GAP];
  const rails = railsOn(layout, scale, (upY + downY) / 2);
  const heading = (text, y) => svg("text", { class: "small", x: 16, y: y + 4 }, text);
  const marks = places.map(({ name, x, overtaking_tracks }, index) => {
    const [at, text] = labels[index];
    const reach = 6 + (overtaking_tracks ? LOOP_GAP : 0);
    return svg(
      "g",
      { class: "station" },
      svg("title", {}, name),
      svg("path", { class: "grid", d: `M${x} ${(at.y ?? height) + 5}V${upY}` }),
      svg("rect", { class: "platform", x: x - 4, y: upY - reach, width: 8, height: TRACK_GAP + 2 * reach, rx: 4 }),
      svg("text", { class: "strong halo", ...at }, text),
    );
  });
  const parts = [...rails.parts, heading("Up", upY), heading("Down", downY), ...marks];
  return { parts, trackY: rails.y, height: downY + room + 8 };
}
