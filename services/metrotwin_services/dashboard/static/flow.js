// The flow diagram: what comes in on the left, what goes out on the right.
// All meets in the middle, since the ledger does not say which source fed which use.

import { byId, patch, svg } from "./dom.js";
import { amount, percent, shortClock } from "./format.js";

const MARGIN = 16;
const NODE_WIDTH = 8;
const LABEL_HEIGHT = 34;
const GAP = 6;
const LEAST_KWH = 0.005;

function terms(energy, supplier) {
  const present = (list) => list.filter(([, kwh]) => kwh > LEAST_KWH);
  const sources = [
    [supplier, energy.supplied, "advised"],
    ["Braking", energy.regenerated, "braking"],
    ["From stores", -energy.stored, "storage"],
  ];
  const uses = [
    ["Traction", energy.traction, "drawing"],
    ["Auxiliaries", energy.auxiliary, "auxiliary"],
    ["Brake resistors", energy.burned, "danger"],
    ["Line losses", energy.line_loss, "loss"],
    ["Back to the grid", energy.inverted, "braking"],
    ["Into stores", energy.stored, "storage"],
    ["Storage losses", energy.storage_loss, "baseline"],
  ];
  return [present(sources), present(uses)];
}

const totalKwh = (list) => list.reduce((sum, [, kwh]) => sum + kwh, 0);
const slotHeight = (kwh, scale) => Math.max(LABEL_HEIGHT, kwh * scale) + GAP;
const stackHeight = (list, scale) => list.reduce((sum, [, kwh]) => sum + slotHeight(kwh, scale), -GAP);

/** The nodes of one side at `x`, with their ribbons to the middle. */
function side(list, x, { middleX, middleY, scale }) {
  const outward = Math.sign(x - middleX);
  const bendX = (x + middleX) / 2;
  const sumKwh = totalKwh(list);
  let slotY = middleY - stackHeight(list, scale) / 2;
  let busY = middleY - (sumKwh * scale) / 2;
  return list.map(([name, kwh, colour]) => {
    const height = Math.max(1, kwh * scale);
    const centreY = slotY + (slotHeight(kwh, scale) - GAP) / 2;
    const y = centreY - height / 2;
    const ribbon =
      `M${x} ${y}C${bendX} ${y} ${bendX} ${busY} ${middleX} ${busY}v${height}` +
      `C${bendX} ${busY + height} ${bendX} ${y + height} ${x} ${y + height}Z`;
    slotY += slotHeight(kwh, scale);
    busY += kwh * scale;
    const label = { x: x + outward * (NODE_WIDTH + 2), "text-anchor": outward > 0 ? "start" : "end" };
    const share = outward > 0 && middleX > 200 ? ` · ${percent(kwh / sumKwh)}%` : "";
    return svg(
      "g",
      { fill: `var(--${colour})` },
      svg("path", { class: "ribbon", d: ribbon }),
      svg("rect", { x: x - NODE_WIDTH / 2, y, width: NODE_WIDTH, height, rx: 2 }),
      svg("text", { ...label, class: "strong", y: centreY - 3 }, name),
      svg("text", { ...label, y: centreY + 12 }, `${amount(kwh)} kWh${share}`),
    );
  });
}

export function showFlow({ totals, start_s, mode }, { substations }) {
  const drawing = byId("flow");
  patch(byId("flow-span"), `${mode === "observed" ? "Computed" : "Simulated"}, since ${shortClock(start_s)}`);
  const [sources, uses] = totals ? terms(totals.energy_kwh, substations.length ? "Substations" : "Supply") : [[], []];
  if (!sources.length) return patch(drawing, svg("text", { x: MARGIN, y: 32 }, "No energy has been used yet."));
  const { clientWidth: width, clientHeight: height } = drawing;
  const room = height - 2 * MARGIN;
  let scale = (0.8 * room) / totalKwh(sources);
  for (let tries = 0; tries < 40 && stackHeight(uses, scale) > room; tries++) scale *= 0.95;
  const [leftX, rightX] = [104, width - (width > 440 ? 156 : 116)];
  const frame = { middleX: (leftX + rightX) / 2, middleY: height / 2, scale };
  const busHeight = totalKwh(sources) * scale;
  const bus = { x: frame.middleX - 2, y: (height - busHeight) / 2, width: 4, height: busHeight };
  patch(drawing, side(sources, leftX, frame), side(uses, rightX, frame), svg("rect", { class: "bus", ...bus }));
}
