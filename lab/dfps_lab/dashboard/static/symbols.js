// How each thing looks on the map, and the key that says so.

import { h } from "./shared/dom.js";
import { Pen } from "./shared/pen.js";

const outlined = { stroke: "surface", width: 1 };

export const SYMBOLS = {
  free: { label: "Vacant space", shape: "circle", size: 1.25, fill: "free" },
  rare: { label: "Vacant space", shape: "circle", size: 2.1, fill: "surface", stroke: "ink", width: 1 },
  other: { label: "Car without DFPS", shape: "square", size: 1.15, fill: "other" },
  closed: { label: "Closed space", shape: "cross", size: 1.7, fill: "free", alpha: 0.6 },
  reserved: { label: "Granted space", shape: "triangle", size: 4, fill: "reserved", ...outlined },
  parked: { label: "Parked car", shape: "square", size: 3.4, fill: "accent", ...outlined },
  taken: { label: "Reported taken", shape: "cross", size: 3.2, fill: "bad" },
  manager: { label: "Manager", shape: "diamond", size: 4.4, fill: "good", ...outlined, width: 1.3 },
  down: { label: "Manager down", shape: "cross", size: 6.5, fill: "bad", ...outlined, width: 1.3 },
  seeking: { label: "Car with no space yet", shape: "arrow", size: 5, fill: "surface", stroke: "ink", width: 1.3 },
  granted: { label: "Car with a grant", shape: "arrow", size: 5.5, fill: "ink", ...outlined },
  destination: { label: "Destination", shape: "star", size: 6.5, fill: "place", ...outlined },
  cloak: { label: "Cloak", shape: "circle", size: 7, fill: "cloak", fillAlpha: 0.14, stroke: "cloak" },
};
SYMBOLS.unheld = { ...SYMBOLS.free, label: "Space not held" };

const KEYS = {
  all: ["free", "other", "closed", "reserved", "parked", "taken", "manager", "down", "seeking", "granted", "destination"],
  dispatcher: ["cloak", "unheld", "closed", "reserved", "parked"],
};
const NOTES = {
  all: "A tint for each manager’s area; hatched while it is down.",
  dispatcher: "Numbers are the spaces of a coarse area that are open and not held. It cannot see cars without DFPS. Single spaces show only where the dispatcher is their manager or a replica.",
};

/** The stylesheet has a colour for each of this many equal bands of chance. */
const BANDS = 5;
export const chanceColour = (chance) => `chance-${Math.max(0, Math.min(BANDS - 1, Math.floor(chance * BANDS)))}`;

/** Symbols grow as the map comes closer. */
export const growth = (pen) => Math.max(0.6, Math.min(1.7, (pen.scale / 0.5) ** 0.35));

export function mark(pen, kind, points) {
  pen.symbols(points, { ...SYMBOLS[kind], size: SYMBOLS[kind].size * growth(pen) });
}

const chanceKey = () =>
  h("li", { class: "chances" },
    "Chance that DFPS gives a curb of having a vacancy",
    h("div", {}, Array.from({ length: BANDS }, (_, band) => h("i", { style: { background: `var(--chance-${band})` } }))),
    h("div", { class: "quiet" }, ["0", "50%", "100%"].map((text) => h("span", {}, text))));

/** On a busy curb the vacant spaces are few, and are drawn to stand out. */
export function legend(view, isBusy) {
  const withChances = isBusy && view === "all";
  const rows = KEYS[view].map((kind) => (withChances && kind === "free" ? "rare" : kind)).map((kind) => {
    const canvas = h("canvas");
    const pen = new Pen(canvas, { width: 18, height: 18, centre: [0, 0], scale: 1 });
    pen.symbols([[0, 0]], { ...SYMBOLS[kind], size: Math.min(7, SYMBOLS[kind].size + 1) });
    return h("li", {}, canvas, SYMBOLS[kind].label);
  });
  return [...rows, ...(withChances ? [chanceKey()] : []), h("li", { class: "quiet" }, NOTES[view])];
}
