// What stands at the curb besides the run's own cars, and the chances that DFPS gives.

/** A chance stated to a driver is shown for this much driving, and then the forecast again. */
const STATED_FOR_S = 300;

export class Curbs {
  /** Spaces that the signs forbid as the run begins. */
  closed = new Set();
  /** Spaces with a car that does not use DFPS. */
  others = new Set();
  /** By curb, the chance of a vacancy in the dispatcher's latest forecast. */
  forecast = [];
  /** By curb: { chance, t }. */
  stated = new Map();
  speedup = 1;

  constructor({ occupied }) {
    /** Spaces that the city's data call occupied. Unlike the others, the network knows these. */
    this.occupied = new Set(occupied);
  }

  apply({ event, t, spaces, came = [], went = [], search = [], chances = [], speedup }) {
    if (event === "closed") this.closed = new Set(spaces);
    if (event === "forecast") this.forecast = chances;
    this.speedup = speedup ?? this.speedup;
    for (const space of came) this.others.add(space);
    for (const space of went) this.others.delete(space);
    for (const { curb, chance } of search) this.stated.set(curb, { chance, t });
  }

  /** Undefined if the run keeps no chances, as on an empty curb. */
  chanceOf(curb, t) {
    const stated = this.forecast.length > 0 && this.stated.get(curb);
    return stated && (t - stated.t) * this.speedup < STATED_FOR_S ? stated.chance : this.forecast[curb];
  }

  /** `other`, `closed` or `free`. With `asKnown`, only the cars that the city's data show count. */
  stateOf(space, asKnown) {
    if (this.occupied.has(space) || (!asKnown && this.others.has(space))) return "other";
    return this.closed.has(space) ? "closed" : "free";
  }
}
