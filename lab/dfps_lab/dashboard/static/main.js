// The dashboard. It shows one moment of a history; a live run is a history that still grows.

import * as figures from "./figures.js";
import { History } from "./history.js";
import { inspector } from "./inspector.js";
import * as lists from "./lists.js";
import { Player } from "./player.js";
import { Run } from "./run.js";
import { drawAreas, drawMoving, drawStill, hit } from "./scene.js";
import { attempt, starting } from "./shared/calls.js";
import { City } from "./shared/city.js";
import { byId, h, icon, placeIcons, show, toast } from "./shared/dom.js";
import { plural } from "./shared/format.js";
import { around, CityMap } from "./shared/map.js";
import { legend } from "./symbols.js";
import { tree, walkTree } from "./tree.js";

/** Cars cross a few pixels a frame at this rate. Panning and zooming run at the screen's own. */
const FRAME_MS = 30;
const PANELS_MS = 400;
const DOUBLE_CLICK_MS = 800;
const PHASES = {
  starting: "Starting",
  departing: "Drivers setting out",
  driving: "Running",
  settling: "Taking the census",
  ended: "Ended",
  replay: "Replay",
};

class Page {
  view = "all";
  list = "events";
  rows = lists.MORE_ROWS;
  framedAt = performance.now();
  renderedAt = -Infinity;

  constructor(city, history) {
    this.history = history;
    this.run = new Run(city, history);
    this.player = new Player(history, () => (this.stale = true));
    const look = { namesFrom: 0.65, laterNames: true };
    this.map = new CityMap(byId("map"), city, (point) => this.select(hit(this, point)), look);
    this.redrawAreas = this.map.addLayer((pen) => drawAreas(pen, this), { under: true });
    this.redrawStill = this.map.addLayer((pen) => drawStill(pen, this));
    this.redrawMoving = this.map.addLayer((pen) => drawMoving(pen, this));
    document.title = `${city.name} · DFPS`;
    show(byId("title"), `${city.name} · ${history.setting.name}`);
    show(byId("replay-command"), history.setting.replay);
    placeIcons();
    this.showLegend();
    this.listen();
    this.render();
    this.map.fitCity();
    this.frame();
  }

  get trip() {
    return this.run.trips.all[this.selection?.trip];
  }

  get region() {
    return this.run.overlay.regions.get(this.selection?.region);
  }

  listen() {
    byId("views").onchange = ({ target }) => {
      this.view = target.value;
      this.showLegend();
      this.render();
    };
    byId("tabs").onchange = ({ target }) => {
      this.list = target.value;
      this.showRows(lists.MORE_ROWS);
    };
    byId("tree").onkeydown = (event) => walkTree(this, event);
    byId("hold").onchange = ({ target }) => {
      this.heldAt = performance.now();
      attempt("hold", { on: target.checked });
    };
    byId("add").onsubmit = async (event) => {
      event.preventDefault();
      if (this.adding) return;
      this.adding = true;
      const count = byId("added").valueAsNumber;
      if ((await attempt("add_drivers", { count })) === null) toast(`Added ${plural(count, "driver")}.`);
      setTimeout(() => (this.adding = false), DOUBLE_CLICK_MS);
    };
    addEventListener("keydown", (event) => event.key === "Escape" && this.select());
    addEventListener("themechange", () => this.showLegend());
    addEventListener("resize", () => (this.stale = true));
    byId("legend").open = byId("map").clientWidth > 600;
  }

  showLegend() {
    this.keyHasChances = this.run.curbs.forecast.length > 0;
    byId("legend").lastChild.replaceChildren(...legend(this.view, this.keyHasChances));
  }

  showRows(rows) {
    this.rows = rows;
    show(byId("list"), lists[this.list](this));
  }

  /** `fromList` also takes the map and the keyboard's focus there. */
  select(selection, fromList = false) {
    this.selection = selection && { trip: selection.trip, region: selection.region };
    // The key would cover the trip, so it is shut for as long as one is selected.
    const [key, isTrip] = [byId("legend"), selection?.trip !== undefined];
    if (isTrip ? key.open : this.keyWasShut) [key.open, this.keyWasShut] = [!isTrip, isTrip];
    this.render();
    if (!fromList) return;
    if (this.trip) this.frameSelection();
    byId("inspector").focus();
  }

  frameSelection() {
    const { trip, run: { city, trips, t } } = this;
    const cloak = trip.cloak ? around(trip.cloak.centre, trip.cloak.radius_m) : [];
    const points = [...cloak, trip.destination, city.spaces[trip.space], trips.pointOf(trip, t)].filter(Boolean);
    if (points.length) this.map.fit(points, [this.map.view.width / 4, this.map.view.height / 6]);
  }

  frame() {
    requestAnimationFrame(() => this.frame());
    const now = performance.now();
    if (now < this.framedAt + FRAME_MS) return;
    const { run, player, history } = this;
    player.advance((now - this.framedAt) / 1000);
    this.framedAt = now;
    if (player.t !== run.t) {
      run.moveTo(player.t);
      if (run.trips.underWay.size) this.redrawMoving();
    }
    const scene = `${run.t} ${history.heardAt} ${history.reachable} ${player.playing}`;
    if (this.stale || (scene !== this.scene && now > this.renderedAt + PANELS_MS)) {
      this.scene = scene;
      this.render();
    }
    this.map.paint();
  }

  render() {
    Object.assign(this, { stale: false, renderedAt: performance.now() });
    this.run.moveTo(this.player.t);
    const width = byId("tree").clientWidth;
    this.player.render();
    this.renderHeader();
    if (this.keyHasChances !== this.run.curbs.forecast.length > 0) this.showLegend();
    this.redrawAreas();
    this.redrawStill();
    this.redrawMoving();
    show(byId("inspector"), inspector(this));
    // Rows that move under the pointer cannot be clicked.
    const resting = (id) => this.player.playing && byId(id).matches(":hover") && byId(id).querySelector("li");
    if (!resting("list")) show(byId("list"), lists[this.list](this));
    if (!resting("load")) show(byId("load"), figures.load(this));
    show(byId("counts"), figures.counts(this));
    show(byId("lost"), figures.timeLost(this));
    show(byId("spaces"), figures.spaces(this));
    show(byId("tree"), tree(this, width));
    show(byId("latency"), figures.latency(this, width));
    show(byId("messages"), figures.messages(this, width));
    const regions = [...this.run.overlay.regions.values()].filter(({ path }) => path);
    const managers = new Set(regions.map(({ peer }) => peer).filter((peer) => !peer.isDispatcher));
    const depth = Math.max(0, ...regions.map(({ path }) => path.length));
    show(byId("tree-note"), `${plural(regions.length, "region")} · ${plural(managers.size, "manager")} · depth ${depth}`);
  }

  renderHeader() {
    const { runStatus, reachable, heardAt } = this.history;
    show(byId("phase"), reachable
      ? h("span", { class: "pill" }, PHASES[runStatus.phase])
      : h("span", { class: "pill bad" }, icon("cut"), "No answer from the run"));
    show(byId("verdict"), lists.verdict(this));
    byId("violations").hidden = !runStatus.broken;
    show(byId("violations"), lists.violations(this));
    byId("controls").hidden = runStatus.over;
    byId("ended").hidden = runStatus.phase === "replay" || (reachable && !runStatus.over);
    // An answer that was on its way when the box was ticked must not untick it.
    if (!(heardAt < this.heldAt + 2000)) byId("hold").checked = runStatus.held;
  }
}

const [city, history] = await starting(() => Promise.all([City.load(), History.load()]));
new Page(city, history);
history.keepFollowing();
// Without it the page still works, so a browser may refuse.
navigator.serviceWorker?.register(`ended.js?${new URLSearchParams({ command: history.setting.replay })}`).catch(() => {});
