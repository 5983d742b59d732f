// The two tracks, and the stations with names set so that none overlaps.

import { shortened, svg, textWidth } from "../dom.js";
import { MARGIN } from "./scale.js";

const ROW = 16;
const TRACK_GAP = 30;
const LABEL_ROOM = 30;
const SLANT_DEGREES = 45;
const LONGEST_LEVEL = 2 * MARGIN - 2;
const LONGEST_SLANTED = 96;

/** Names side by side in one row or alternating in two; null if that many rows will not do. */
function levelNames(places, rows) {
  const names = places.map(({ name }) => shortened(name, LONGEST_LEVEL));
  const fits = places.slice(rows).every((place, index) => {
    const needed = (textWidth(names[index]) + textWidth(names[index + rows])) / 2 + 8;
    return place.x - places[index].x >= needed;
  });
  if (!fits) return null;
  const at = (x, index) => ({ x, y: ROW * (rows - (index % rows)), "text-anchor": "middle" });
  return { height: ROW * rows, labels: places.map(({ x }, index) => [at(x, index), names[index]]) };
}

function slantedNames(places) {
  const names = places.map(({ name }) => shortened(name, LONGEST_SLANTED));
  const height = Math.max(...names.map(textWidth)) * Math.sin((SLANT_DEGREES * Math.PI) / 180) + 12;
  const at = (x) => ({ transform: `translate(${x} ${height}) rotate(${-SLANT_DEGREES})` });
  return { height, labels: places.map(({ x }, index) => [at(x), names[index]]) };
}

/** Gives the drawing's parts, its height and the height of each track. */
export function stationsOn(stations, scale) {
  const places = stations.map(({ name, position_m }) => ({ name, x: scale.x(position_m) }));
  const { height, labels } = levelNames(places, 1) ?? levelNames(places, 2) ?? slantedNames(places);
  const trackY = { up: height + LABEL_ROOM + 6, down: height + LABEL_ROOM + 6 + TRACK_GAP };
  const rail = (y) => svg("path", { class: "rail", d: `M${MARGIN} ${y}H${scale.width - MARGIN}` });
  const heading = (text, y) => svg("text", { class: "small", x: 16, y: y + 4 }, text);
  const marks = places.map(({ name, x }, index) => {
    const [at, text] = labels[index];
    return svg(
      "g",
      { class: "station" },
      svg("title", {}, name),
      svg("path", { class: "grid", d: `M${x} ${(at.y ?? height) + 5}V${trackY.up}` }),
      svg("rect", { class: "platform", x: x - 4, y: trackY.up - 6, width: 8, height: TRACK_GAP + 12, rx: 4 }),
      svg("text", { class: "strong halo", ...at }, text),
    );
  });
  const parts = [rail(trackY.up), rail(trackY.down), heading("Up", trackY.up), heading("Down", trackY.down), ...marks];
  return { parts, trackY, height: trackY.down + LABEL_ROOM + 2 };
}
