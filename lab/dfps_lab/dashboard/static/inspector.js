// The trip or region that is selected, and what can be done to its manager.

import { entry } from "./lists.js";
import { regionName } from "./overlay.js";
import { cellsOf } from "./scene.js";
import { attempt } from "./shared/calls.js";
import { facts, h, icon } from "./shared/dom.js";
import { clock, metres, plural } from "./shared/format.js";

const DURATIONS_S = [5, 15, 30, 60];
const MAX_STORY = 5;
const MAX_NAMES = 8;

let durationS = 15;

const quiet = (...text) => h("p", { class: "quiet" }, text);

const heading = (page, text) =>
  h("h2", {}, text, h("button", { class: "bare", "aria-label": "Close", onclick: () => page.select() }, icon("close")));

/** Each step is a button that goes to its moment. */
const story = (page, steps) =>
  h("ol", { class: "rows" }, steps.map((step, i) => entry(page, step, i, () => page.player.seek(step.t))));

export function inspector(page) {
  const { selection, trip, view } = page;
  if (selection?.region !== undefined) return regionCard(page, selection.region);
  if (trip) return view === "dispatcher" ? requestCard(page, trip) : tripCard(page, trip);
  if (selection) return [heading(page, `Trip ${selection.trip + 1}`), quiet("It has not set out yet.")];
  if (view === "dispatcher") {
    const free = cellsOf(page).reduce((sum, cell) => sum + cell.free, 0);
    return [
      quiet("The dispatcher gets a cloak and a fresh key for each trip. It sees no car and no destination. Click a cloak."),
      quiet("It counts ", h("b", {}, plural(free, "space")), " as open and not held."),
    ];
  }
  const act = page.history.runStatus.over ? "see how it changed hands" : "kill, freeze or cut off its manager";
  return quiet(`Click a car to follow its trip, or a region to ${act}.`);
}

function tripCard(page, trip) {
  const { city } = page.run;
  const place = trip.destination && city.placesWithin(trip.destination, 1)[0];
  const street = trip.space !== undefined && city.streetOf(trip.space);
  return [
    heading(page, trip.name),
    quiet("To ", h("b", {}, place?.name || "a place with no name"), street && `, parking on ${street}`),
    story(page, trip.story),
    h("div", { class: "buttons" },
      h("button", { onclick: () => page.player.seek(trip.story[0].t, true) }, icon("play"), "From its start"),
      h("button", { onclick: () => page.frameSelection() }, icon("fit"), "Zoom to it")),
  ];
}

function requestCard(page, { id, cloak, askedAt }) {
  if (!cloak) return [heading(page, "No request"), quiet("The dispatcher has heard nothing of this trip.")];
  const places = page.run.city.placesWithin(cloak.centre, cloak.radius_m);
  const names = [...new Set(places.map(({ name }) => name))].filter(Boolean).sort();
  return [
    heading(page, `Request ${id.slice(0, 8)}`),
    facts([["received", clock(askedAt - page.history.start)], ["cloak, across", metres(2 * cloak.radius_m)]]),
    cloak.radius_m
      ? [h("p", {}, "The cloak holds ", h("b", {}, plural(places.length, "place")), ", and the request names none of them."),
        quiet(names.slice(0, MAX_NAMES).join(", "), names.length > MAX_NAMES && ", …")]
      : h("p", {}, "This driver chose no cloak, so the dispatcher sees the destination."),
  ];
}

function regionCard(page, path) {
  const { region, run: { overlay, log, t } } = page;
  const steps = story(page, log.filter((each) => each.region === path).slice(-MAX_STORY));
  if (!region) return [heading(page, regionName(path)), quiet("Its area is part of a larger region at this moment."), steps];
  const { peer, replicas } = region;
  const [tone, name, text] = {
    serving: ["good", "check", `Served by ${peer.name}`],
    changing: ["warning", "warning", "Changing hands"],
    down: ["bad", "close", `${peer.name} is ${peer.trouble(t)}`],
  }[overlay.stateOf(region, t)];
  const names = replicas.map((key) => overlay.byKey.get(key)?.name ?? key);
  return [
    heading(page, regionName(path)),
    h("p", { class: `pill ${tone}`, role: "status" }, icon(name), text),
    facts([["requests served", peer.served], ["regions managed", overlay.regionsOf(peer).length], ["epoch", region.epoch ?? "–"]]),
    quiet(names.length ? `Replicas: ${names.join(", ")}` : "No replicas"),
    faults(page, peer),
    steps,
  ];
}

function faults(page, peer) {
  if (page.history.runStatus.over) return null;
  if (!page.player.live) return quiet("Go live to kill, freeze or cut off this manager.");
  const button = (kind, name, label) => {
    const onclick = () => attempt("inject", { kind, pid: Number(peer.pid), duration_s: durationS });
    const disabled = kind === "kill" ? peer.dead : Boolean(peer.trouble(page.run.t));
    return h("button", { class: kind === "kill" && "danger", disabled, onclick }, icon(name), label);
  };
  const options = DURATIONS_S.map((s) => h("option", { value: s, selected: s === durationS }, `${s} s`));
  return h("div", { class: "buttons", "data-key": "faults" },
    button("kill", "close", "Kill"), button("freeze", "freeze", "Freeze"), button("cut", "cut", "Cut off"),
    h("label", { class: "quiet" }, peer.isDispatcher ? "Each lasts " : "A freeze or a cut lasts ",
      h("select", { onchange: (event) => (durationS = Number(event.target.value)) }, options)));
}
