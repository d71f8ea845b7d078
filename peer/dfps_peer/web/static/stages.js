// What the page says, and which buttons it offers, at each stage of a trip.

import { button, directions, field, notice, placeButton } from "./parts.js";
import { facts, h, icon } from "./shared/dom.js";
import { metres, minutes, plural } from "./shared/format.js";

const STAYS_S = [0.25, 0.5, 1, 2, 3, 4, 8, 12, 24].map((hours) => hours * 3600);

const beside = (text, control) => h("div", { class: "heading" }, text, control);

const heading = (eyebrow, title, control) =>
  beside(h("div", {}, h("p", { class: "eyebrow" }, eyebrow), h("h2", {}, title)), control);

const quiet = (...text) => h("p", { class: "quiet small" }, text);
const nameOf = ({ destination }) => destination?.name ?? "Your destination";
const streetOf = ({ space }) => space.street || `Space ${space.id}`;

/** The navigation app learns no more than the dispatcher does. */
const towardsCloak = ({ cloak_link }) => cloak_link && directions(cloak_link, "Navigate");

const walkFacts = ({ walk_m, walk_s }) =>
  walk_m === null ? [] : [[`walk, ${metres(walk_m)}`, minutes(walk_s)]];

function cloakText({ city, state: { cloak, k } }) {
  if (k === 1) return notice("warning", "No cloak: the dispatcher will see your exact destination.");
  const inside = city.placesWithin(cloak.centre, cloak.radius_m).length;
  return quiet("The dispatcher sees only ", h("b", { class: "cloak-key" }, "the dashed circle"),
    `: ${metres(2 * cloak.radius_m)} across, with ${plural(inside, "place")} in it.`);
}

function privacy(page) {
  const { ks, k: chosen } = page.state;
  const step = (k) =>
    h("label", {}, k === 1 ? "Off" : k,
      h("input", { type: "radio", name: "k", checked: k === chosen, onchange: () => page.command("prefer", { k }) }));
  return h("fieldset", { "data-key": "privacy" },
    h("legend", {}, "Privacy: hide among at least this many places"),
    h("div", { class: "segments" }, ks.map(step)));
}

function choosing(page) {
  const { state } = page;
  if (!state.destination) return [];
  const change = h("button", { onclick: () => page.choose(null) }, "Change");
  const stays = STAYS_S.map((s) => h("option", { value: s, selected: s === state.stay_s }, minutes(s)));
  const onStay = (event) => page.command("prefer", { stay_s: Number(event.target.value) });
  const onFair = (event) => page.command("prefer", { fair: event.target.checked });
  return [
    heading("Going to", nameOf(state), change),
    privacy(page),
    cloakText(page),
    h("div", { class: "pair", "data-key": "plan" },
      field("From", placeButton(state.position ? "Your position" : "Not set", { onclick: () => page.askPosition() })),
      field("Staying", h("select", { onchange: onStay }, stays))),
    // The switch comes after the warning, so that nobody can reach it without seeing that.
    state.fair_warning && h("details", { class: "card", "data-key": "fair", open: state.fair },
      h("summary", {}, "Fair parking", h("span", { class: "quiet small" }, state.fair ? " · on" : " · off")),
      notice("warning", state.fair_warning),
      h("label", { class: "check" },
        h("input", { type: "checkbox", checked: state.fair, onchange: onFair }), "Use fair parking")),
  ];
}

/** Never 0% or 100%: a chance is not a promise either way. */
const percent = (chance) => `${Math.min(Math.max(Math.round(chance * 100), 1), 99)}%`;
const curbName = ({ street }) => street || "An unnamed street";

function searching({ state }) {
  const { curbs: [first, ...later], drive_s, link } = state.search;
  const row = (curb) =>
    h("li", {}, h("span", {}, curbName(curb)),
      h("span", { class: "quiet" }, `${percent(curb.chance)} · ${minutes(curb.walk_s)} walk`));
  return [
    heading("Look for a space on", curbName(first), directions(link, "Navigate")),
    facts([["chance", percent(first.chance)], ["drive", minutes(drive_s)], ["walk", minutes(first.walk_s)]]),
    later.length > 0 && h("ol", { class: "curbs small", start: 2, "aria-label": "If it is full, try next" }, later.map(row)),
    quiet("Take any vacant space along the marked curbs, and check the signs.",
      state.space && " No other DFPS driver is sent to P, but another car may be in it.",
      ` Going to: ${nameOf(state)}.`),
  ];
}

function granted({ state }) {
  const { space } = state;
  const drive = space.drive_s === null ? [] : [["drive", minutes(space.drive_s)]];
  return [
    heading("Your space", streetOf(state)),
    beside(facts([...drive, ...walkFacts(space)]), directions(space.link, "Navigate")),
    quiet(`Held for you. Going to: ${nameOf(state)}.`,
      space.paid && " There may be a fee.",
      space.estimated && " This space is estimated from the map: check the signs."),
  ];
}

function parked(page) {
  const { stage, space } = page.state;
  const longer = h("button", { "aria-label": "Stay 1 h longer", onclick: () => page.command("extend") }, icon("plus"), "1 h");
  return [
    heading(stage === "parked" ? "Parked" : "Confirming that you have parked", streetOf(page.state)),
    space.denied && notice("warning", "Another DFPS driver holds this space. The phone keeps asking for it."),
    space.walk_link && beside(facts(walkFacts(space)), directions(space.walk_link, "Walk there")),
    stage === "parked" && space.left_s > 0 &&
      beside(facts([["kept for you, even with the phone off", minutes(space.left_s)]]), longer),
  ];
}

const DESCRIPTIONS = {
  choosing,
  approaching: ({ state }) => [
    heading("On your way to", nameOf(state), towardsCloak(state)),
    quiet("Nothing has been sent yet. The phone asks for a space as you come near."),
  ],
  seeking: ({ state }) => [
    heading("Finding a space near", nameOf(state), towardsCloak(state)),
    h("div", { class: "waiting" }),
    quiet("A space is granted as you come near, so that it does not stand empty for long."),
  ],
  granted,
  claiming: parked,
  parking: parked,
  parked,
  refused: ({ state }) => [
    heading("No space near", nameOf(state)),
    notice("bad", h("b", {}, "Your request was refused: "), `${state.refusal}.`),
  ],
};

export const describe = (page) => (page.state.search ? searching : DESCRIPTIONS[page.state.stage])(page);

export function actions(page) {
  const { stage, destination, position, search, space } = page.state;
  const plain = (label, press) => button(page, { label }, press);
  const main = (label, press) => button(page, { label, primary: true }, press);
  const careful = (label, press, primary) => button(page, { label, primary, careful: true }, press);
  const send = (name) => () => page.command(name, { space: space?.id });
  const cancel = careful("Cancel", send("cancel"));
  if (search) {
    return [
      careful("This curb is full", () => page.command("full", { curb: search.curbs[0].id }), true),
      careful("I parked here instead", () => page.sayParked()),
      space && careful("I’ve parked at P", send("parked")),
      cancel,
    ];
  }
  switch (stage) {
    case "choosing":
      if (!destination) return [];
      return position
        ? main("Find a space", send("go"))
        : main("Say where you are", () => page.askPosition());
    case "approaching":
    case "seeking":
      return [careful("Get a space now", send("hurry")), cancel];
    case "granted":
      return [careful("I’ve parked", send("parked"), true), careful("It’s taken", send("taken")), cancel];
    case "refused":
      return [plain("Try again", send("go")), careful("Go elsewhere", () => page.choose(null))];
    case "claiming":
      return [careful("I’m leaving", send("leaving"), true), plain("Wrong space", () => page.askParked())];
    default:
      return careful("I’m leaving", send("leaving"), true);
  }
}
