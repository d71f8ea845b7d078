// Draws a run on the map. Only `drawMoving` is needed for every frame.

import { distance } from "./shared/city.js";
import { colour } from "./shared/pen.js";
import { chanceColour, growth, mark, SYMBOLS } from "./symbols.js";

const FLASH_S = 1.5;
const HATCH_PX = 9;
const REACH_PX = 11;
const MAX_CLOAKS = 150;

export const tintOf = (peer) => (peer.isDispatcher ? colour("free") : `oklch(${colour("tint")} ${peer.hue})`);
const middleOf = ([west, south, east, north]) => [(west + east) / 2, (south + north) / 2];

/** Under the streets. */
export function drawAreas(pen, page) {
  if (page.view === "dispatcher") return drawCells(pen, page);
  const { overlay } = page.run;
  const regions = [...overlay.regions.values()];
  // Close up, one area fills the screen, and a strong tint would only be in the way.
  // So it would beside the curbs' colours.
  const strength = page.run.curbs.forecast.length ? 0.08 : Math.max(0.08, Math.min(0.2, 0.16 / Math.sqrt(pen.scale)));
  for (const region of regions) {
    const [box, fillAlpha] = [overlay.ownBox(region), region.peer.isDispatcher ? 0.05 : strength];
    if (box) pen.box(box, { paint: tintOf(region.peer), fillAlpha });
  }
  for (const { path, box } of regions) {
    pen.box(box, { stroke: "edge", width: Math.max(0.7, 1.8 - 0.25 * path.length) });
  }
}

export function drawStill(pen, page) {
  const { run: { overlay, t }, view } = page;
  if (view === "dispatcher") return drawDispatchersView(pen, page);
  for (const region of overlay.regions.values()) {
    const box = overlay.ownBox(region);
    if (overlay.stateOf(region, t) !== "down") continue;
    // A manager that has given both halves away has no area of its own to hatch.
    if (box) hatch(pen, box);
    else pen.box(region.box, { stroke: "bad", width: 2, dash: [7, 5] });
  }
  drawChances(pen, page);
  drawSpaces(pen, page, () => true);
  for (const region of overlay.regions.values()) label(pen, region.path, overlay.ownBox(region));
  const goals = new Map(page.run.trips.all.map(({ destination }) => [`${destination}`, destination]));
  mark(pen, "destination", [...goals.values()].filter(Boolean));
  const managers = managerMarks(page.run);
  mark(pen, "manager", managers.filter(({ peer }) => !peer.trouble(t)).map(({ point }) => point));
  mark(pen, "down", managers.filter(({ peer }) => peer.trouble(t)).map(({ point }) => point));
}

function label(pen, path, box) {
  const widthPx = path.length * 5.6 + 8;
  if (!box || (box[2] - box[0]) * pen.scale < widthPx + 12 || (box[3] - box[1]) * pen.scale < 30) return;
  pen.text([box[0] + widthPx / 2 / pen.scale, box[3]], path, { fill: "quiet", size: 10, dy: 9 });
}

function hatch(pen, box) {
  const { context } = pen;
  context.save();
  pen.box(box, { fill: "bad", fillAlpha: 0.1 });
  context.clip();
  context.beginPath();
  for (let x = -pen.height; x < pen.width; x += HATCH_PX) {
    context.moveTo(x, pen.height);
    context.lineTo(x + pen.height, 0);
  }
  pen.ink({ stroke: "bad", alpha: 0.5 });
  context.restore();
}

/** A band under each curb's spaces. */
function drawChances(pen, { run: { city, curbs, t }, history: { setting } }) {
  const bands = new Map();
  city.spaces.forEach((point, space) => {
    const chance = curbs.chanceOf(setting.curb_of[space], t);
    if (chance === undefined || curbs.closed.has(space)) return;
    const fill = chanceColour(chance);
    (bands.get(fill) ?? bands.set(fill, []).get(fill)).push(point);
  });
  const size = Math.max(4.6 * growth(pen), 3.6 * pen.scale);
  for (const [fill, points] of bands) pen.symbols(points, { shape: "circle", size, fill });
}

function drawSpaces(pen, { run: { city, trips, curbs, t }, map, view }, isKnown) {
  const points = { closed: [], other: [], free: [], taken: [], parked: [], reserved: [] };
  city.spaces.forEach((point, space) => {
    const state = trips.holdOn(space, t)?.state ?? curbs.stateOf(space, view === "dispatcher");
    if (isKnown(point)) points[state].push(point);
  });
  for (const kind of ["closed", "other"]) mark(pen, kind, points[kind]);
  mark(pen, view === "all" && curbs.forecast.length ? "rare" : "free", points.free);
  map.streets.drawNames(pen);
  for (const kind of ["taken", "parked", "reserved"]) mark(pen, kind, points[kind]);
}

/** A manager is drawn where its car is parked, which need not be in its region. */
function managerMarks({ city, overlay }) {
  return [...overlay.regions.values()]
    .map(({ path, peer }) => ({ path, peer, point: city.spaces[peer.trip?.space] }))
    .filter(({ point }) => point);
}

/** The coarse areas in which free spaces are counted for the dispatcher. */
export function cellsOf({ run: { trips, curbs, t }, history: { setting } }) {
  const cells = setting.cells.map((box) => ({ box, free: 0, spaces: 0 }));
  setting.cell_of.forEach((cell, space) => {
    cells[cell].spaces++;
    cells[cell].free += !trips.holdOn(space, t) && curbs.stateOf(space, true) === "free";
  });
  return cells;
}

function drawCells(pen, page) {
  for (const { box, free, spaces } of cellsOf(page)) {
    pen.box(box, { fill: "reserved", fillAlpha: 0.3 * (1 - free / spaces), stroke: "edge", width: 0.7 });
  }
}

function drawDispatchersView(pen, page) {
  const { overlay, trips } = page.run;
  for (const half of ["0", "1"].map((path) => overlay.regions.get(path)).filter(Boolean)) {
    pen.box(half.box, { stroke: "quiet", width: 1.5 });
    label(pen, half.path, half.box);
  }
  drawSpaces(pen, page, (point) => {
    const region = overlay.regionAt(point);
    return region?.peer.isDispatcher || region?.replicas.includes(overlay.dispatcher?.key);
  });
  const style = { fill: "cloak", fillAlpha: 0.05, stroke: "cloak", width: 1.3, alpha: page.trip ? 0.45 : 0.8 };
  for (const { cloak } of [...trips.underWay].filter((trip) => trip.cloak).slice(-MAX_CLOAKS)) {
    pen.circle(cloak.centre, Math.max(cloak.radius_m, 3 / pen.scale), style);
  }
  for (const { box, free } of cellsOf(page)) {
    const roomPx = Math.min(box[2] - box[0], box[3] - box[1]) * pen.scale;
    if (roomPx > 16) pen.text(middleOf(box), free, { size: 12, weight: 650 });
  }
}

export function drawMoving(pen, page) {
  const { run, view, trip, region } = page;
  if (view === "dispatcher") {
    if (trip?.cloak) drawCloak(pen, run.city, trip.cloak);
    return;
  }
  for (const each of run.overlay.regions.values()) {
    const age = (run.t - each.since) / (FLASH_S * page.player.speed);
    if (age < 1) pen.box(each.box, { stroke: "accent", width: 2.5, alpha: 1 - age });
  }
  const cars = { seeking: [], granted: [] };
  for (const each of run.trips.underWay) {
    const point = run.trips.pointOf(each, run.t);
    if (point) cars[each.state === "granted" ? "granted" : "seeking"].push(point);
  }
  for (const [kind, points] of Object.entries(cars)) mark(pen, kind, points);
  if (region) drawRegion(pen, run, region);
  if (trip) drawTrip(pen, run, trip);
}

const ring = (pen, point, size = 12) =>
  point && pen.symbols([point], { shape: "circle", size, stroke: "ink", width: 2 });

const drawCloak = (pen, city, { centre, radius_m }) =>
  pen.cloak(centre, radius_m, city.placesWithin(centre, radius_m));

function drawRegion(pen, { city, overlay, t }, { box, peer, replicas }) {
  pen.box(box, peer.trouble(t) ? { stroke: "bad", width: 3, dash: [7, 5] } : { stroke: "ink", width: 2.5 });
  const at = city.spaces[peer.trip?.space];
  if (!at) return;
  for (const key of replicas) {
    const replica = city.spaces[overlay.byKey.get(key)?.trip?.space];
    if (!replica) continue;
    pen.line([at, replica], { stroke: "ink", width: 1.2, dash: [3, 4] });
    ring(pen, replica, 7);
  }
  ring(pen, at);
  pen.text(at, peer.name, { dy: -22, weight: 700, size: 12, halo: "surface" });
}

function drawTrip(pen, { city, trips, t, history }, trip) {
  const [car, space] = [trips.pointOf(trip, t), city.spaces[trip.space]];
  if (space && trip.grantedIn) pen.box(trip.grantedIn, { stroke: "good", width: 2 });
  if (trip.cloak) drawCloak(pen, city, trip.cloak);
  if (trips.underWay.has(trip) && trip.drive) pen.route(trip.drive.ahead(t));
  if (space && trip.destination) pen.walk([space, trip.destination]);
  if (trip.destination) pen.destination(trip.destination);
  for (const { curb, chance } of trips.underWay.has(trip) ? (trip.search ?? []) : []) {
    const point = city.spaces[history.setting.curb_middle[curb]];
    if (chance < 1) pen.text(point, `${Math.round(100 * chance)}%`, { dy: -19, weight: 700, size: 12, halo: "surface" });
  }
  if (space) pen.badge(space, "P");
  if (car && trip.state !== "parked") {
    pen.symbols([car], { ...SYMBOLS[trip.state === "granted" ? "granted" : "seeking"], size: 9 });
  }
  ring(pen, car, 16);
}

/** What a click at this point selects: a manager or a car if one is near, or else the region. */
export function hit({ run, view, map }, point) {
  const { trips, overlay, t } = run;
  const nearest = (things, reachM) =>
    things
      .filter((thing) => thing.point && distance(thing.point, point) <= reachM(thing))
      .sort((a, b) => distance(a.point, point) - distance(b.point, point))[0]?.selection;
  const reachM = REACH_PX / map.view.scale;
  if (view === "dispatcher") {
    const cloaks = [...trips.underWay].map(({ cloak, index }) =>
      ({ point: cloak?.centre, radiusM: cloak?.radius_m, selection: { trip: index } }));
    return nearest(cloaks, ({ radiusM }) => Math.max(radiusM, reachM));
  }
  const managers = managerMarks(run).map(({ point, path }) => ({ point, selection: { region: path } }));
  const cars = trips.all.map((trip) => ({ point: trips.pointOf(trip, t), selection: { trip: trip.index } }));
  const region = overlay.regionAt(point);
  const inside = region && region.box.every((edge, i) => (i < 2 ? point[i] >= edge : point[i - 2] <= edge));
  return nearest([...managers, ...cars], () => reachM) ?? (inside ? { region: region.path } : undefined);
}
