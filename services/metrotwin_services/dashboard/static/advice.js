// Advice, commands and alarms as lists.

import { badge, byId, html, patch } from "./dom.js";
import { charge, clock, number } from "./format.js";

const STATUSES = {
  pending: ["Pending"],
  relayed: ["Offered"],
  applied: ["✓ Applied", "good"],
  rejected: ["✕ Rejected", "warn"],
  raised: ["! Alarm", "bad"],
};

function subjectOf({ kind, subject }) {
  if (kind === "advice" || kind === "storage") return html("button", { class: "link", "data-trip": subject }, subject);
  return html("strong", {}, kind === "command" ? `Operator${subject && `: ${subject}`}` : subject);
}

function gain(savingKwh) {
  if (savingKwh === null) return null;
  const size = number(Math.abs(savingKwh), 1);
  const text = size === "0.0" ? "no gain expected" : `est. ${savingKwh < 0 ? "cost" : "saving"} ${size} kWh`;
  return html("span", { class: "note", title: "The adviser's own estimate, for this run to the next stop" }, text);
}

function holding({ kind, subject }, trains) {
  const train = kind === "storage" && trains.find(({ trip }) => trip === subject);
  return train?.capacity_kwh && html("span", { class: "note" }, `${charge(train)} % full`);
}

export function entryItem(entry, trains = []) {
  const time = html("span", { class: "note" }, clock(entry.time_s));
  const worth = holding(entry, trains) || gain(entry.expected_saving_kwh);
  const head = [subjectOf(entry), time, worth, badge(...STATUSES[entry.status])];
  const why = entry.status === "rejected" && html("p", { class: "note" }, `Why: ${entry.detail}.`);
  const text = entry.text.replace(/(\d) (s|V|kWh?)\b/g, "$1\u00a0$2"); // a unit stays with its number
  return html("li", { class: entry.kind }, html("div", {}, head), html("p", {}, text), why);
}

export function showAlarms({ alarms }) {
  patch(byId("alarms"), alarms.map((alarm) => entryItem(alarm)));
}

export function showAdvice(advice, { mode, optimizer_on, trains }) {
  const hasStores = trains.some((train) => train.capacity_kwh);
  byId("adviser").hidden = !hasStores;
  const listed = hasStores ? byId("adviser").value : "entries";
  byId("outcomes").hidden = listed === "targets";
  const { applied = 0, relayed = 0, superseded, ...reasons } = advice.outcomes;
  const rejected = Object.values(reasons).reduce((sum, count) => sum + count, 0);
  const taken = mode === "observed" ? `${number(relayed)} offered` : `${number(applied)} applied`;
  patch(byId("outcomes"), `${taken} · ${number(rejected)} rejected`);
  // The list holds still under the pointer, so that it can be read at any speed.
  if (matchMedia("(hover: hover)").matches && byId("advice").querySelector(".advice:hover")) return;
  const why = optimizer_on === false ? "The optimizer is off." : "No advice yet.";
  const items = advice[listed].map((entry) => entryItem(entry, trains));
  patch(byId("advice"), items.length ? items : html("li", { class: "empty" }, why));
}
