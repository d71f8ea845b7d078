// The driver's page. The phone holds the state; this shows it, and passes on what is pressed.

import { cards } from "./cards.js";
import { helping, link, notices } from "./condition.js";
import { drawTrip, pointsToShow } from "./drawing.js";
import { Picker } from "./picker.js";
import { attempt, call, sleep, starting } from "./shared/calls.js";
import { City } from "./shared/city.js";
import { byId, placeIcons, show, toast } from "./shared/dom.js";
import { CityMap } from "./shared/map.js";
import { actions, describe } from "./stages.js";

const POLL_MS = 800;
const SLOW_POLL_MS = 3000;

class Page {
  reachable = true;
  asked = 0;

  constructor(city, state) {
    Object.assign(this, { city, state });
    this.picker = new Picker(this);
    this.map = new CityMap(byId("map"), city, (point) => this.tap(point), { dots: true });
    this.redraw = this.map.addLayer((pen) => drawTrip(pen, city, this.state));
    show(byId("city"), city.name);
    placeIcons();
    if (state.follows_browser) this.followLocation();
    this.render();
  }

  /** Send a command, and show the state that it leads to. Says whether it was accepted. */
  async command(name, values, send = attempt) {
    const turn = ++this.asked;
    const state = await send(name, values);
    // An answer that was overtaken would put the page back in time.
    if (state && turn === this.asked) this.state = state;
    if (state) this.reachable = true;
    this.render();
    return Boolean(state);
  }

  async keepPolling() {
    for (;;) {
      await sleep(this.reachable ? POLL_MS : SLOW_POLL_MS);
      if (document.hidden) continue;
      await this.command("state", {}, call).catch(() => {
        this.reachable = false;
        this.render();
      });
    }
  }

  async tap([x, y]) {
    if (!this.picker.open && this.state.stage !== "choosing") return;
    const place = await attempt("place", { x, y });
    if (place) this.picker.pick(place);
  }

  choose(place) {
    const [x, y] = place?.point ?? [];
    return this.command("choose", place ? { name: place.name, x, y } : {});
  }

  async askPosition() {
    const place = await this.picker.ask("Where are you now?", { locatable: true });
    if (!place) return;
    navigator.geolocation?.clearWatch(this.watch);
    await this.command("move", { x: place.point[0], y: place.point[1] });
  }

  sayParked() {
    return this.state.located ? this.command("parked_at") : this.askParked();
  }

  async askParked() {
    const place = await this.picker.ask("Tap where you parked");
    if (place) await this.command("parked_at", { x: place.point[0], y: place.point[1] });
  }

  followLocation() {
    navigator.geolocation.clearWatch(this.watch);
    let found = false;
    this.watch = navigator.geolocation.watchPosition(
      ({ coords }) => {
        found = true;
        this.command("fix", { lon: coords.longitude, lat: coords.latitude });
      },
      () => found || toast("This browser gave no location. Search, or tap the map."),
      { enableHighAccuracy: true },
    );
  }

  render() {
    const { state, picker } = this;
    const hadFocus = document.activeElement !== document.body;
    picker.render();
    document.body.dataset.stage = state.stage;
    byId("content").hidden = picker.asking;
    show(byId("link"), link(this));
    show(byId("notices"), notices(this));
    show(byId("trip"), describe(this));
    show(byId("actions"), !picker.asking && actions(this));
    show(byId("cards"), cards(this));
    show(byId("helping"), helping(this));
    show(byId("spoken"), byId("trip").querySelector(".heading div")?.innerText);
    if (hadFocus && !document.activeElement.checkVisibility?.()) document.activeElement.blur();
    if (hadFocus && document.activeElement === document.body) {
      byId("trip").focus({ preventScroll: true });
    }
    this.redraw();

    const pins = state.cards.map((card) => card.pins);
    const scene = JSON.stringify([state.stage, state.destination, state.k, state.space?.id, state.search?.curbs[0].id, pins, picker.open]);
    if (scene !== this.scene) {
      const points = picker.asking && !state.search && !state.space ? [] : pointsToShow(state);
      if (points.length) this.map.fit(points, [56, 34]);
      else this.map.fitCity();
    }
    if (state.stage !== this.stage) byId("sheet").scrollTop = 0;
    Object.assign(this, { scene, stage: state.stage });
  }
}

new Page(...(await starting(() => Promise.all([City.load(), call("state")])))).keepPolling();
