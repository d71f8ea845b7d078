// What the page says, and which buttons it offers, at each stage of a trip.

import { isOutOfTouch } from "./condition.js";
import { t } from "./language.js";
import { button, directions, field, notice, placeButton } from "./parts.js";
import { facts, h, icon } from "./shared/dom.js";
import { metres, minutes } from "./shared/format.js";

const STAYS_S = [0.25, 0.5, 1, 2, 3, 4, 8, 12, 24].map((hours) => hours * 3600);

const beside = (text, control) => h("div", { class: "heading" }, text, control);

const heading = (eyebrow, title, control) =>
  beside(h("div", {}, h("p", { class: "eyebrow" }, eyebrow), h("h2", {}, title)), control);

const quiet = (...text) => h("p", { class: "quiet small" }, text);
const nameOf = ({ destination }) => destination?.name ?? t("Your destination");
const streetOf = ({ street }) => street || t("An unnamed street");
const goingTo = (state) => t("Going to: {name}.", { name: nameOf(state) });

/** The navigation app learns no more than the server does. */
const towardsCloak = ({ cloak_link }) => cloak_link && directions(cloak_link, t("Navigate"));

const driveFacts = ({ drive_s }) => (drive_s === null ? [] : [[t("drive"), minutes(drive_s)]]);
const walkFacts = ({ walk_m, walk_s }) =>
  walk_m === null ? [] : [[`${t("walk")}, ${metres(walk_m)}`, minutes(walk_s)]];
const signs = (texts) => texts.length > 0 && h("p", { class: "signs small" }, texts.join(" "));

function cloakText({ city, state: { cloak, k } }) {
  if (k === 1) return notice("warning", t("The server will see your exact destination."));
  const values = { size: metres(2 * cloak.radius_m), places: city.placesWithin(cloak.centre, cloak.radius_m).length };
  return quiet(t("The server sees only the dashed circle: {size} across, with {places} places in it.", values));
}

function privacy(page) {
  const { ks, k: chosen } = page.state;
  const step = (k) =>
    h("label", {}, k === 1 ? t("Off") : k,
      h("input", { type: "radio", name: "k", checked: k === chosen, onchange: () => page.command("prefer", { k }) }));
  return h("fieldset", { "data-key": "privacy" },
    h("legend", {}, t("Privacy: hide among at least this many places")),
    h("div", { class: "segments" }, ks.map(step)));
}

const fairWarning = (metres) =>
  t("Fair parking shortens the longest walk among the drivers near you, so yours may be longer. It also shows more than the circle: a server can narrow your destination down to about {metres} m of street, which may single it out. It also learns when you arrive, how long you stay and which space you get.", { metres });

function choosing(page) {
  const { state } = page;
  if (!state.destination) return [];
  const change = h("button", { onclick: () => page.choose(null) }, t("Change"));
  const stays = STAYS_S.map((s) => h("option", { value: s, selected: s === state.stay_s }, minutes(s)));
  const onStay = (event) => page.command("prefer", { stay_s: Number(event.target.value) });
  const onFair = (event) => page.command("prefer", { fair: event.target.checked });
  return [
    heading(t("Going to"), nameOf(state), change),
    privacy(page),
    cloakText(page),
    h("div", { class: "pair", "data-key": "plan" },
      field(t("From"), placeButton(state.origin ?? (state.position ? t("Your position") : t("Not set")), { onclick: () => page.askPosition() })),
      field(t("Staying"), h("select", { onchange: onStay }, stays))),
    // The switch comes after the warning, so that nobody can reach it without seeing that.
    state.fair_blur_m && h("details", { class: "card", "data-key": "fair", open: state.fair },
      h("summary", {}, t("Fair parking"), h("span", { class: "quiet small" }, " · ", state.fair ? t("On") : t("Off"))),
      notice("warning", fairWarning(state.fair_blur_m)),
      h("label", { class: "check" },
        h("input", { type: "checkbox", checked: state.fair, onchange: onFair }), t("Use fair parking"))),
  ];
}

/** Never 0% or 100%: a chance is not a promise either way. */
const percent = (chance) => `${Math.min(Math.max(Math.round(chance * 100), 1), 99)}%`;

function searching(page) {
  const { state } = page;
  const { curbs: [first, ...later], link } = state.search;
  const row = (curb) =>
    h("li", {}, h("span", {}, streetOf(curb)),
      h("span", { class: "quiet" }, `${percent(curb.chance)} · ${minutes(curb.walk_s)} ${t("walk")}`));
  const held = state.space && !isOutOfTouch(page);
  return [
    heading(t("Look for a space on"), streetOf(first), directions(link, t("Navigate"))),
    facts([[t("chance"), percent(first.chance)], ...driveFacts(state.search), [t("walk"), minutes(first.walk_s)]]),
    signs(state.search.signs),
    later.length > 0 && h("ol", { class: "curbs small", start: 2, "aria-label": t("If it is full, try next") }, later.map(row)),
    quiet(t("Take any vacant space along the marked curbs, and check the signs."), " ",
      held && `${t("No other DFPS driver is sent to P, but another car may be in it.")} `, goingTo(state)),
  ];
}

function granted(page) {
  const { space } = page.state;
  return [
    heading(t("Your space"), streetOf(space)),
    beside(facts([...driveFacts(space), ...walkFacts(space)]), directions(space.link, t("Navigate"))),
    signs(space.signs),
    quiet(!isOutOfTouch(page) && `${t("Held for you.")} `, goingTo(page.state)),
  ];
}

function parked(page) {
  const { stage, space } = page.state;
  const longer = h("button", { "aria-label": t("Stay 1 h longer"), onclick: () => page.command("extend") }, icon("plus"), "1 h");
  const kept = space.left_s > 0 ? [[t("kept for you, even with the phone off"), minutes(space.left_s)]] : [];
  return [
    heading(stage === "parked" ? t("Parked") : t("Confirming that you have parked"), streetOf(space)),
    space.denied && notice("warning", t("Another DFPS driver holds this space. The phone keeps asking for it.")),
    space.walk_link && beside(facts(walkFacts(space)), directions(space.walk_link, t("Walk there"))),
    stage === "parked" && beside(facts(kept), longer),
    space.asked_until && notice("warning", t("Asked to stay until {at}. That is not confirmed yet.", { at: space.asked_until })),
    signs([...space.signs, ...(space.reminder && !space.reminder.due ? [space.reminder.text] : [])]),
  ];
}

function refusal({ refusal: reason }) {
  if (reason === "no free space") return t("There is no free space.");
  return reason === "too busy" ? t("DFPS is too busy just now.") : t("Too many spaces were taken.");
}

const DESCRIPTIONS = {
  choosing,
  approaching: ({ state }) => [
    heading(t("On your way to"), nameOf(state), towardsCloak(state)),
    quiet(t("Nothing has been sent yet. The phone asks for a space as you come near.")),
  ],
  seeking: (page) => [
    heading(t("Finding a space near"), nameOf(page.state), towardsCloak(page.state)),
    h("div", { class: "waiting" }),
    !isOutOfTouch(page) && quiet(t("You get a space as you come near, so that it does not stand empty for long.")),
  ],
  granted,
  claiming: parked,
  parking: parked,
  parked,
  refused: ({ state }) => [heading(t("No space near"), nameOf(state)), notice("bad", refusal(state))],
};

export const describe = (page) => (page.state.search ? searching : DESCRIPTIONS[page.state.stage])(page);

export function actions(page) {
  const { stage, destination, position, search, space } = page.state;
  const plain = (label, press) => button(page, { label }, press);
  const main = (label, press) => button(page, { label, primary: true }, press);
  const careful = (label, press, primary) => button(page, { label, primary, careful: true }, press);
  const send = (name) => () => page.command(name, { space: space?.id });
  const cancel = careful(t("Cancel"), send("cancel"));
  if (search) {
    return [
      careful(t("This curb is full"), () => page.command("full", { curb: search.curbs[0].id }), true),
      careful(t("I parked here instead"), () => page.sayParked()),
      space && careful(t("I’ve parked at P"), send("parked")),
      cancel,
    ];
  }
  switch (stage) {
    case "choosing":
      if (!destination) return [];
      return position
        ? main(t("Find a space"), () => page.setOut())
        : main(t("Say where you are"), () => page.askPosition());
    case "approaching":
    case "seeking":
      return [careful(t("Get a space now"), send("hurry")), cancel];
    case "granted":
      return [careful(t("I’ve parked"), send("parked"), true), careful(t("It’s taken"), send("taken")), cancel];
    case "refused":
      return [plain(t("Try again"), () => page.setOut()), careful(t("Go elsewhere"), () => page.choose(null))];
    case "claiming":
      return [careful(t("I’m leaving"), send("leaving"), true), plain(t("Wrong space"), () => page.askParked())];
    default:
      return careful(t("I’m leaving"), send("leaving"), true);
  }
}
