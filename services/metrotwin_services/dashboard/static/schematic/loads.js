// A gauge for each substation, under its place on the line.

import { byId, patch, svg, textWidth } from "../dom.js";
import { number } from "../format.js";

const [TOP, BAR_HEIGHT, BAR_WIDTH] = [6, 32, 12];
const LABEL_WIDTH = 21;
export const LOADS_HEIGHT = 66;

function gauge(site, x, fullKw, { hasLabel, hasName, isChosen }) {
  const height = BAR_HEIGHT * Math.min(1, Math.max(0, site.power_kw) / fullKw);
  const isOver = site.rating_kw !== null && site.power_kw > site.rating_kw;
  const bar = { x: x - BAR_WIDTH / 2, width: BAR_WIDTH, rx: 2 };
  const text = site.in_service ? `${number(site.power_kw / 1000, 1)}${isOver ? "!" : ""}` : "out";
  const label = { x, y: TOP + BAR_HEIGHT + 14, "text-anchor": "middle" };
  return svg(
    "g",
    { "data-substation": site.id, class: isChosen && "chosen" },
    svg("title", {}, `${site.id}: ${site.in_service ? `${number(site.power_kw)} kW` : "out of service"}`),
    svg("rect", { class: "target", x: x - LABEL_WIDTH / 2, width: LABEL_WIDTH, height: LOADS_HEIGHT }),
    svg("rect", { class: "well", ...bar, y: TOP, height: BAR_HEIGHT }),
    svg("rect", { class: `load ${isOver ? "over" : ""}`, ...bar, y: TOP + BAR_HEIGHT - height, height }),
    hasLabel && svg("text", { class: `small ${isOver || !site.in_service ? "bad" : ""}`, ...label }, text),
    hasName && svg("text", { class: "small", x: x + BAR_WIDTH / 2 + 4, y: TOP + BAR_HEIGHT - 1 }, site.id),
    !site.in_service && svg("path", { class: "cross", d: `M${x - 6} ${TOP + 10}l12 12m0-12l-12 12` }),
  );
}

export function showLoads(sites, scale, chosen) {
  const peakKw = Math.max(1, ...sites.map((site) => site.peak_kw));
  const isRated = sites.some((site) => site.rating_kw);
  patch(byId("load-scale"), `A full bar is ${isRated ? "the rating" : "the highest peak so far"}`);
  const nextX = (index) => (index + 1 < sites.length ? scale.x(sites[index + 1].position_m) : scale.width);
  const hasName = sites.every(({ id, position_m }, index) => {
    return scale.x(position_m) + textWidth(id) + BAR_WIDTH + 8 <= nextX(index);
  });
  let labelledX = -Infinity;
  const gauges = sites.map((site) => {
    const x = scale.x(site.position_m);
    const hasLabel = x - labelledX >= LABEL_WIDTH;
    if (hasLabel) labelledX = x;
    return gauge(site, x, site.rating_kw ?? peakKw, { hasLabel, hasName, isChosen: site.id === chosen.substation });
  });
  patch(byId("loads"), gauges);
}
