// Each trip from its departure on, and the spaces that trips hold.

import { Drive } from "./drive.js";
import { metres, milliseconds } from "./shared/format.js";

const ON_THE_ROAD = new Set(["setting out", "asking", "granted"]);

export class Trips {
  all = [];
  underWay = new Set();
  /** By space: { state: reserved, parked or taken, trip, until }. */
  holds = new Map();
  /** For each urgent grant, [t, milliseconds]. */
  waits = [];
  byId = new Map();
  byPid = new Map();
  byNumber = new Map();

  constructor(city, overlay, log) {
    Object.assign(this, { city, overlay, log });
  }

  apply(event) {
    const handler = this[`on_${event.event}`];
    if (!handler) return;
    const trip = this.byId.get(event.trip);
    if (trip || !("trip" in event) || event.event === "request") handler.call(this, event, trip);
  }

  holdOn(space, t) {
    const hold = this.holds.get(space);
    return hold?.state === "reserved" && hold.until < t ? undefined : hold;
  }

  begin(pid) {
    const trip = { index: this.all.length, name: `Trip ${this.all.length + 1}`, story: [] };
    this.all.push(trip);
    this.byPid.set(pid, trip);
    return trip;
  }

  step(trip, t, state, text, tone) {
    trip.state = state;
    trip.story.push({ t, text, tone });
    if (ON_THE_ROAD.has(state)) this.underWay.add(trip);
    else this.underWay.delete(trip);
  }

  release(trip) {
    if (this.holds.get(trip.space)?.trip === trip) this.holds.delete(trip.space);
    trip.space = undefined;
  }

  on_depart({ t, pid, number, origin, destination }) {
    const trip = Object.assign(this.begin(pid), { destination, origin: this.city.nodes[origin] });
    this.byNumber.set(number, trip);
    this.step(trip, t, "setting out", "Set out");
  }

  on_route(event) {
    const trip = this.byNumber.get(event.number) ?? this.byPid.get(event.pid);
    if (trip) trip.drive = new Drive(this.city, event, trip.drive);
  }

  on_request({ t, pid, trip: id, destination, centre, radius_m = 0, k }, known) {
    const latest = this.byPid.get(pid);
    const trip = known ?? (latest && !latest.id ? latest : this.begin(pid));
    if (latest && latest !== trip) {
      // The same car, on to its next stop.
      trip.drive ??= latest.drive;
      for (const [number, other] of this.byNumber) if (other === latest) this.byNumber.set(number, trip);
    }
    Object.assign(trip, { id, destination, askedAt: t, cloak: centre && { centre, radius_m, k } });
    this.byId.set(id, trip);
    const cloaked = `Sent a cloak ${metres(2 * radius_m)} across${k ? `, k = ${k}` : ""}`;
    this.step(trip, t, "asking", radius_m ? cloaked : "Asked, with no cloak");
  }

  on_search({ search }, trip) {
    if (trip) trip.search = search;
  }

  on_others({ went = [] }) {
    for (const space of went) if (this.holds.get(space)?.state === "taken") this.holds.delete(space);
  }

  on_grant({ t, pid, space, until, by, walk_m, wait_ms, search }, trip) {
    trip.search = search;
    if (wait_ms !== undefined) this.waits.push([t, wait_ms]);
    this.take(trip, pid, space, "reserved", until);
    trip.walk_m = walk_m;
    // Only a space's own manager grants it.
    const region = space === undefined ? undefined : this.overlay.regionAt(this.city.spaces[space]);
    trip.grantedIn = region && this.overlay.ownBox(region);
    const giver = by === "dispatcher" ? "the dispatcher" : (region?.peer.name ?? "a peer");
    const wait = wait_ms === undefined ? "" : ` in ${milliseconds(wait_ms)}`;
    this.step(trip, t, "granted", `Got space ${space ?? ""} from ${giver}${wait}`, "relief");
  }

  take(trip, pid, space, state, until) {
    this.release(trip);
    this.overlay.peer(pid).trip = trip;
    this.byPid.set(pid, trip);
    trip.space = space;
    if (space !== undefined) this.holds.set(space, { state, trip, until });
  }

  on_renew({ space, until }, trip) {
    if (this.holds.get(space)?.trip === trip) this.holds.get(space).until = until;
  }

  on_parked({ t, pid, space, until }, trip) {
    if (space !== trip.space) trip.walk_m = undefined;
    this.take(trip, pid, space, "parked", until);
    const walk = trip.walk_m === undefined ? "" : `, with ${metres(trip.walk_m)} to walk`;
    if (trip.state !== "parked") this.step(trip, t, "parked", `Parked${walk}`, "relief");
    trip.hasParked = true;
  }

  on_taken({ t, space }, trip) {
    this.release(trip);
    if (space !== undefined && !this.holds.has(space)) this.holds.set(space, { state: "taken" });
    this.setBack(trip, t, "asking", `Found space ${space ?? ""} taken`);
  }

  on_lapse({ t, cause }, trip) {
    if (trip.state !== "granted") return;
    this.release(trip);
    if (cause) this.step(trip, t, "asking", `Gave its space back: ${cause}`);
    else this.setBack(trip, t, "asking", "Its grant ran out");
  }

  on_refused({ t, reason }, trip) {
    this.setBack(trip, t, "refused", `Refused: ${reason}`);
  }

  on_leave({ t }, trip) {
    this.release(trip);
    this.step(trip, t, "left", "Left the space");
  }

  on_cancel({ t }, trip) {
    this.release(trip);
    this.step(trip, t, "cancelled", "Cancelled");
  }

  on_died({ t, pid }) {
    const trip = this.byPid.get(pid);
    if (this.underWay.has(trip)) this.step(trip, t, "died", "Its phone died", "alarm");
  }

  setBack(trip, t, state, text) {
    this.step(trip, t, state, text, "alarm");
    this.log.push({ t, trip: trip.index, text: `${trip.name}: ${text[0].toLowerCase()}${text.slice(1)}` });
  }

  /** Where its car is, with a heading if it is on the road. */
  pointOf(trip, t) {
    if (trip.state === "parked") return this.city.spaces[trip.space];
    return this.underWay.has(trip) ? (trip.drive?.pointAt(t) ?? trip.origin) : undefined;
  }
}
