// The tree of regions, and the peers that manage them.

const STOPPING = { freeze: "frozen", doze: "asleep", cut: "cut off", reset: "cut off" };
const FATAL = new Set(["kill", "restart", "dispatcher", "server"]);
/** A takeover this soon after a fault has ended is put down to that fault, as in the summary. */
const AFTERMATH_S = 30;
const GOLDEN_RATIO = 0.618034;
/** Red is kept for what is down. */
const HUES = [70, 330];
const CAUSES = {
  root: "kept by",
  split: "split off to",
  handover: "handed to",
  takeover: "taken over by",
  rebuild: "rebuilt by",
};

export const regionName = (path) => (path ? `Region\u00a0${path}` : "The root");

/** One life of a process. What it managed stays down, even if the process comes back. */
class Peer {
  served = 0;

  constructor(pid, number) {
    this.pid = pid;
    this.hue = Math.round(HUES[0] + ((number * GOLDEN_RATIO) % 1) * (HUES[1] - HUES[0]));
  }

  get name() {
    return this.isDispatcher ? "Dispatcher" : `Peer\u00a0${this.pid}`;
  }

  /** Why it cannot work at this time, if it cannot. */
  trouble(t) {
    if (this.dead) return "dead";
    return t < this.stopped?.until ? this.stopped.how : null;
  }
}

export class Overlay {
  regions = new Map();
  peers = new Map();
  byKey = new Map();
  lives = 0;
  /** By region: { since, peer } from its manager's fault until someone serves it again. */
  outages = new Map();
  /** Those that ended as their manager came back, which a takeover may still follow. */
  resumed = new Map();

  constructor(city, log) {
    Object.assign(this, { city, log });
  }

  apply(event) {
    this.passTime(event.t);
    this[`on_${event.event}`]?.(event);
  }

  /** A freeze or a cut may end with no event, and with its manager still in place. */
  passTime(t) {
    for (const [path, outage] of this.outages) {
      const [{ peer }, region] = [outage, this.regions.get(path)];
      if (region?.peer !== peer || !region.serving || peer.trouble(t)) continue;
      this.resumed.set(path, { ...outage, until: peer.stopped.until });
      this.endOutage(peer.stopped.until, path);
    }
  }

  endOutage(t, path) {
    const after = `${(t - this.outages.get(path).since).toFixed(1)}\u00a0s`;
    this.tell(t, path, `${regionName(path)} served again after ${after}`, "relief");
    this.outages.delete(path);
  }

  peer(pid, key) {
    let peer = this.peers.get(pid);
    if (!peer || (key && (peer.dead || (peer.key && peer.key !== key)))) {
      this.peers.set(pid, (peer = new Peer(pid, this.lives++)));
    }
    if (key) this.byKey.set((peer.key = key), peer);
    return peer;
  }

  regionsOf(peer) {
    return [...this.regions.values()].filter((region) => region.peer === peer);
  }

  /** `down`, `changing` hands, or `serving`. */
  stateOf(region, t) {
    if (region.peer.trouble(t)) return "down";
    return region.serving ? "serving" : "changing";
  }

  /** The part of a region that has not been given to a child, as a box, if there is any. */
  ownBox({ path, box }) {
    const [low, high] = ["0", "1"].map((bit) => this.regions.get(path + bit)?.box);
    if (low && high) return null;
    const [axis, own] = [path.length % 2, [...box]];
    if (low) own[axis] = low[axis + 2];
    if (high) own[axis + 2] = high[axis];
    return own;
  }

  /** The deepest region at a point. A point on a cut belongs to half 1, as its pivot does. */
  regionAt([x, y]) {
    const holds = (region) =>
      region && x >= region.box[0] && y >= region.box[1] && x <= region.box[2] && y <= region.box[3];
    for (let path = ""; ; ) {
      const child = ["1", "0"].find((bit) => holds(this.regions.get(path + bit)));
      if (!child) return this.regions.get(path);
      path += child;
    }
  }

  tell(t, region, text, tone) {
    this.log.push({ t, region, text, tone });
  }

  on_hello({ pid, peer: key }) {
    this.peer(pid, key);
  }

  on_served({ pid, count }) {
    this.peer(pid).served = count ?? this.peer(pid).served + 1;
  }

  on_manage({ t, pid, peer: key, region: path, epoch, cause, box }) {
    const [peer, before] = [this.peer(pid, key), this.regions.get(path)];
    if (cause === "root") this.dispatcher = Object.assign(peer, { isDispatcher: true });
    if (cause === "split") this.drop(path);
    if (cause === "takeover" && !this.outages.has(path) && t < this.resumed.get(path)?.until + AFTERMATH_S) {
      this.outages.set(path, this.resumed.get(path));
    }
    this.regions.set(path, {
      path,
      peer,
      epoch,
      box: box ?? before?.box ?? this.city.bounds,
      since: t,
      replicas: [],
      serving: false,
    });
    const how = Object.hasOwn(CAUSES, cause) ? CAUSES[cause] : "managed by";
    this.tell(t, path, `${regionName(path)} ${how} ${peer.name}`);
    if (!path) this.on_serving({ t, region: path });
  }

  on_serving({ t, region: path }) {
    if (!this.regions.has(path)) return;
    this.regions.get(path).serving = true;
    if (this.outages.has(path)) this.endOutage(t, path);
  }

  on_replicas({ region: path, peers = [] }) {
    if (this.regions.has(path)) this.regions.get(path).replicas = peers;
  }

  on_resign({ pid, region: path }) {
    const region = this.regions.get(path);
    if (region?.peer.pid === pid) region.serving = false;
  }

  on_merge({ t, region: path }) {
    if (!path) return;
    if (this.drop(path)) this.tell(t, path, `${regionName(path)} went back to its parent`);
    for (const other of this.outages.keys()) if (other.startsWith(path)) this.endOutage(t, other);
  }

  on_rebuild({ t, region: path }) {
    if (path) this.drop(path);
    this.tell(t, path, `${regionName(path)} lost every copy; its parent rebuilds it`, "alarm");
  }

  drop(path) {
    const below = [...this.regions.keys()].filter((other) => other.startsWith(path));
    for (const other of below) this.regions.delete(other);
    return below.length;
  }

  on_fault({ t, kind, target, duration_s }) {
    const lasting = duration_s ? ` for ${Math.round(duration_s)}\u00a0s` : "";
    if (!target) return this.tell(t, undefined, `Fault: ${kind}${lasting}`, "alarm");
    for (const peer of target.map((pid) => this.peer(pid))) {
      if (FATAL.has(kind)) this.strike(t, peer, "killed", { dead: true });
      else if (Object.hasOwn(STOPPING, kind)) {
        const stopped = { how: STOPPING[kind], until: t + (duration_s ?? Infinity) };
        this.strike(t, peer, stopped.how + lasting, { stopped });
      } else this.tell(t, undefined, `Fault at ${peer.name}: ${kind}${lasting}`, "alarm");
    }
  }

  on_died({ t, pid }) {
    if (!this.peer(pid).dead) this.strike(t, this.peer(pid), "died", { dead: true });
  }

  on_stopped({ t, pid }) {
    // A phone that has handed on all its regions, as after its trip, stops unremarked.
    if (this.regionsOf(this.peer(pid)).length) this.strike(t, this.peer(pid), "stopped", { dead: true });
  }

  on_healed({ t, kind, target = [] }) {
    if (kind && !Object.hasOwn(STOPPING, kind)) return;
    for (const { stopped } of target.map((pid) => this.peer(pid))) {
      if (stopped) stopped.until = Math.min(stopped.until, t);
    }
  }

  strike(t, peer, what, change) {
    const regions = this.regionsOf(peer);
    for (const region of regions) {
      this.outages.set(region.path, { since: this.outages.get(region.path)?.since ?? t, peer });
      this.tell(t, region.path, `${peer.name} ${what}, managing ${regionName(region.path).toLowerCase()}`, "alarm");
    }
    if (!regions.length) this.tell(t, undefined, `${peer.name} ${what}`, "alarm");
    Object.assign(peer, change);
  }
}
