// Events and trips as lists of buttons, and the checker's verdict.

import { h, icon } from "./shared/dom.js";
import { clock, count, plural } from "./shared/format.js";

export const MORE_ROWS = 80;
const ICONS = { alarm: "close", relief: "check" };

/** One thing that happened. */
export const entry = ({ history }, { t, text, tone }, key, onclick) =>
  h("li", { "data-key": `entry ${key}` },
    h("button", { onclick },
      h("time", {}, clock(t - history.start)),
      h("span", { class: `grow ${tone ?? ""}` }, text),
      tone && h("span", { class: tone }, icon(ICONS[tone]))));

/** The last of `all` as rows, newest first, and a button for the ones before them. */
function newest(page, all, row) {
  const hidden = all.length - page.rows;
  const onclick = () => page.showRows(page.rows + Math.max(MORE_ROWS, page.rows));
  return [
    all.slice(-page.rows).reverse().map(row),
    hidden > 0 && h("li", { "data-key": "more" }, h("button", { class: "more", onclick }, `Show more (${count(hidden)} earlier)`)),
  ];
}

export function events(page) {
  const { log } = page.run;
  return newest(page, log, (each, i) => {
    const selects = each.region !== undefined || each.trip !== undefined;
    return entry(page, each, log.length - i, () => (selects ? page.select(each, true) : page.player.seek(each.t)));
  });
}

export function trips(page) {
  const { all, underWay } = page.run.trips;
  const others = all.filter((trip) => !underWay.has(trip));
  return newest(page, [...others, ...underWay], (trip) =>
    h("li", { "data-key": trip.name },
      h("button", { "aria-current": trip === page.trip && "true", onclick: () => page.select({ trip: trip.index }, true) },
        h("time", {}, clock(trip.story[0].t - page.history.start)),
        h("span", { class: "grow" }, trip.name),
        h("span", { class: "quiet" }, trip.state))));
}

const timeOf = (violation) => Math.max(...violation.times);

export function verdict({ history: { runStatus } }) {
  const pill = (tone, name, text) => h("span", { class: `pill ${tone}` }, icon(name), text);
  if (runStatus.broken) return pill("bad", "close", `Failed: ${plural(runStatus.broken, "violation")}`);
  const cutShort = { interrupted: "Interrupted", unfinished: "Unfinished" }[runStatus.ending];
  if (cutShort) return pill("warning", "warning", `${cutShort}, with no promise broken`);
  return pill("good", "check", runStatus.over ? "Every promise held" : "No promise broken so far");
}

export function violations({ history, player }) {
  const row = (violation) =>
    h("li", {},
      h("button", { class: "notice bad", onclick: () => player.seek(timeOf(violation)) },
        h("span", {}, h("b", {}, `Promise ${violation.promise}: `), violation.message)));
  return [
    h("h2", {}, "Violations", h("span", {}, "click one to go to its moment")),
    h("ul", {}, history.runStatus.violations.map(row)),
  ];
}
