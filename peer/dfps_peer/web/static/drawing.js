// The trip, on the map.

import { t } from "./language.js";
import { pairs } from "./shared/city.js";
import { around } from "./shared/map.js";

export function drawTrip(pen, city, { cloak, destination, position, search, space, stage, cards }) {
  for (const card of cards) pen.line(card.path, { stroke: "good", width: 3, dash: [8, 6] });
  if (cloak?.radius_m && !space && !search) {
    pen.cloak(cloak.centre, cloak.radius_m, city.placesWithin(cloak.centre, cloak.radius_m));
  }
  if (search) {
    pen.route(pairs(search.drive));
    // Hollow, since none of them is known to be free.
    const spaces = search.curbs.flatMap((curb) => pairs(curb.spaces));
    pen.symbols(spaces, { shape: "circle", size: 3.5, fill: "surface", stroke: "ink", width: 1.5 });
  } else if (space) {
    pen.route(pairs(space.drive));
    pen.walk(pairs(space.walk));
  }
  if (position && stage !== "parked") {
    pen.symbols([position], { shape: "circle", size: 14, fill: "accent", fillAlpha: 0.2 });
    pen.symbols([position], { shape: "circle", size: 6.5, fill: "accent", stroke: "surface", width: 2.5 });
    pen.text(position, t("You"), { dy: 22, weight: 700 });
  }
  for (const pin of cards.flatMap((card) => card.pins)) pen.badge(pin.point, pin.label, "good");
  const numbered = (search?.curbs ?? []).map(({ point }, index) => [point, index + 1]);
  for (const [point, number] of numbered.reverse()) pen.text(point, number, { size: 15, weight: 700, dy: -21 });
  if (space) pen.badge(space.point, "P");
  if (destination) pen.destination(destination.point);
}

export function pointsToShow({ cloak, destination, position, search, space, stage, cards, outside }) {
  if (search) return [destination.point, ...search.curbs.flatMap((curb) => pairs(curb.spaces))];
  const driving = stage === "approaching" || stage === "seeking" || !destination;
  return [
    ...(space ? [space.point, ...pairs(space.drive), ...pairs(space.walk)] : []),
    ...(cloak && !space ? around(cloak.centre, cloak.radius_m * 1.1) : []),
    ...(destination ? [destination.point] : []),
    ...(position && !outside && driving && !space ? around(position, 250) : []),
    ...cards.flatMap((card) => card.pins.map((pin) => pin.point)),
  ];
}

/** The car, and what it is heading for. */
export const pointsAhead = ({ destination, position, search, space }) =>
  [...around(position, 80), (search?.curbs[0] ?? space ?? destination)?.point ?? position];
