// Shows the curb that was clicked or searched for: its rules, its ids and where the sources have it.

import { City, distance } from "./city.js";
import { byId, h, show } from "./dom.js";
import { CityMap, around } from "./map.js";
import { Pen } from "./pen.js";

const KINDS = [
  { label: "open at any time", shape: "circle", fill: "accent" },
  { label: "with a time limit or hours", shape: "square", fill: "good" },
  { label: "estimated: no source lists them", shape: "triangle", fill: "free" },
  { label: "never for an ordinary car", shape: "diamond", fill: "bad" },
];
const REACH_PX = 18;
const MAX_IDS = 60;
/** A semicolon parts two signs, unless it is in a quoted name. */
const SIGN = /(?:"(?:[^"\\]|\\.)*"|[^;])+/g;

const data = JSON.parse(byId("data").textContent);
const { spaces, curbs } = data;
const city = new City(data.map);
const all = [...city.spaces.keys()];
const ofKind = KINDS.map((_, kind) => all.filter((i) => spaces.kind[i] === kind).map((i) => city.spaces[i]));
let chosen = null;
let onCurb = [];

const count = (number, unit) => `${number.toLocaleString("en")} ${unit}${number === 1 ? "" : "s"}`;

const map = new CityMap(byId("map"), city, (point) => {
  const away = (space) => distance(city.spaces[space], point);
  const nearest = all.reduce((best, space) => (away(space) < away(best) ? space : best));
  choose(away(nearest) * map.view.scale <= REACH_PX ? nearest : null);
}, { laterNames: true });

const redraw = map.addLayer((pen) => {
  const size = Math.min(Math.max(1.9 * pen.scale, 1.6), 7);
  pen.symbols(onCurb.map((i) => city.spaces[i]), { shape: "circle", size: size + 5, fill: "reserved" });
  KINDS.forEach(({ shape, fill }, kind) => pen.symbols(ofKind[kind], { shape, size, fill }));
  if (chosen !== null) pen.symbols([city.spaces[chosen]], { shape: "circle", size: size + 5, stroke: "ink", width: 2 });
  map.streets.drawNames(pen);
});

function choose(space, otherwise = "Click a space to read its curb's rules.") {
  chosen = space;
  onCurb = all.filter((other) => spaces.curb[other] === spaces.curb[space]);
  show(byId("curb"), space === null ? h("p", { class: "quiet" }, otherwise) : describe(space));
  redraw();
}

/** The curb's spaces, in groups that share a rule and a source. The chosen one's comes first. */
function describe(space) {
  const groups = new Map();
  for (const i of [space, ...onCurb.filter((other) => other !== space)]) {
    const key = [spaces.rule[i], spaces.origin[i], spaces.paid[i], spaces.kind[i]].join();
    groups.has(key) ? groups.get(key).push(i) : groups.set(key, [i]);
  }
  const curb = spaces.curb[space];
  return [
    h("h2", {}, curbs.streets[curb] || "A curb with no street name"),
    h("p", { class: "quiet" }, curbs.ids[curb] && `Curb ${curbs.ids[curb]}, `,
      `${count(onCurb.length, "space")}. Times are in ${data.time_zone}.`),
    [...groups.values()].map(describeGroup),
  ];
}

function describeGroup([first, ...others]) {
  const row = (name, ...values) => [h("dt", {}, name), h("dd", {}, values)];
  const signs = data.rules[spaces.rule[first]].match(SIGN).map((sign) => h("li", {}, sign.trim()));
  const [lon, lat, eastM, northM] = data.plane;
  const [x, y] = city.spaces[first];
  const ids = others.slice(0, MAX_IDS).map((i) => h("li", {}, spaces.ids[i]));
  return h("dl", { class: first === chosen && "chosen" },
    row("Rules", h("ul", { class: "signs" }, signs)),
    row("Kind", KINDS[spaces.kind[first]].label, spaces.paid[first] ? "; paid" : ""),
    row("Id", spaces.ids[first]),
    row("Source", data.origins[spaces.origin[first]] || "not recorded; import the city again"),
    row("Position", `${(lat + y / northM).toFixed(6)},${(lon + x / eastM).toFixed(6)}`),
    others.length > 0 && row("Alike", h("details", {}, h("summary", {}, count(others.length, "more space")),
      h("ul", {}, ids, others.length > MAX_IDS && h("li", {}, "…")))));
}

/** Whole names win over parts of names. Asking again goes on to the next curb. */
byId("find").onsubmit = (event) => {
  event.preventDefault();
  const wanted = event.target.querySelector("input").value.trim().toLowerCase();
  const namesOf = (i) => [spaces.ids[i], curbs.ids[spaces.curb[i]], curbs.streets[spaces.curb[i]],
    ...data.origins[spaces.origin[i]].split(": ")].map((name) => name.toLowerCase());
  const having = (fits) => (wanted ? all.filter((i) => namesOf(i).some(fits)) : []);
  const whole = having((name) => name === wanted);
  const found = whole.length ? whole : having((name) => name.includes(wanted));
  const later = found.includes(chosen) ? found.filter((i) => spaces.curb[i] > spaces.curb[chosen]) : [];
  choose(later[0] ?? found[0] ?? null, "No space, curb, street or source is called that.");
  if (chosen !== null) map.fit(around(city.spaces[chosen], 60), [0, 0]);
};

function showLegend() {
  const items = KINDS.map(({ label, shape, fill }, kind) => {
    const canvas = h("canvas");
    new Pen(canvas, { width: 16, height: 16, centre: [0, 0], scale: 1 }).symbols([[0, 0]], { shape, size: 5, fill });
    return h("li", { hidden: !ofKind[kind].length }, canvas, `${ofKind[kind].length.toLocaleString("en")} ${label}`);
  });
  byId("legend").replaceChildren(...items);
}

addEventListener("themechange", showLegend);
showLegend();
byId("warnings").hidden = !data.warnings.length;
show(byId("warnings"), h("summary", {}, `${count(data.warnings.length, "warning")} from the import`),
  h("ul", {}, data.warnings.map((warning) => h("li", {}, warning))));
choose(null);
