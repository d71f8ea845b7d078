// The driver's page. The phone holds the state; this shows it, and passes on what is pressed.

import { cards } from "./cards.js";
import { conditions, helping, link, notices } from "./condition.js";
import { drawTrip, pointsAhead, pointsToShow } from "./drawing.js";
import { attempt, language, loadLanguage, t } from "./language.js";
import { Location } from "./location.js";
import { Picker } from "./picker.js";
import { call, sleep, starting } from "./shared/calls.js";
import { City } from "./shared/city.js";
import { byId, icon, placeIcons, show, toast } from "./shared/dom.js";
import { CityMap } from "./shared/map.js";
import { actions, describe } from "./stages.js";
import { Voice } from "./voice.js";

const POLL_MS = 800;
const SLOW_POLL_MS = 3000;
const PARKED_POLL_MS = 30000;
/** After the driver has moved the map, it stays put for this long. */
const LOOK_MS = 15000;

class Page {
  reachable = true;
  asked = 0;
  lookedAt = -Infinity;

  constructor(city, state) {
    Object.assign(this, { city, state });
    this.picker = new Picker(this);
    this.voice = new Voice();
    this.location = new Location(this);
    this.map = new CityMap(byId("map"), city, (point) => this.tap(point), { dots: true }, {
      map: t("Map of {city}. Arrow keys pan, plus and minus zoom, Enter picks the middle.", { city: city.name }),
      zoomIn: t("Zoom in"),
      zoomOut: t("Zoom out"),
      wholeCity: t("Show the whole city"),
    });
    for (const name of ["pointerdown", "wheel", "keydown"]) {
      byId("map").addEventListener(name, () => (this.lookedAt = performance.now()), { passive: true });
    }
    this.redraw = this.map.addLayer((pen) => drawTrip(pen, city, this.state));
    show(byId("city"), city.name);
    show(byId("translated"), language !== "en" && t("Translated by a language model."));
    placeIcons();
    byId("theme").ariaLabel = t("Switch between light and dark");
    byId("mute").onclick = () => {
      this.voice.toggle();
      this.render();
    };
    addEventListener("popstate", () => this.goBack());
    document.addEventListener("visibilitychange", () => document.hidden || this.poll());
    if (state.follows_browser) this.location.follow();
    else if (!state.position) this.location.followIfAllowed();
    this.render();
  }

  get driving() {
    return ["approaching", "seeking", "granted"].includes(this.state.stage);
  }

  setOut() {
    this.voice.allow();
    return this.command("go");
  }

  /** The browser's Back undoes one step. It leaves the page only from the first. */
  goBack() {
    if (this.picker.asking) this.picker.answer(null);
    else if (!["choosing", "refused"].includes(this.state.stage)) toast(t("Your trip goes on."));
    else if (this.state.destination) return this.choose(null);
    else return history.back();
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

  async poll() {
    this.polledAt = performance.now();
    await this.command("state", {}, call).catch(() => {
      this.reachable = false;
      this.render();
    });
  }

  /** A hidden page goes on while there is a trip, so that it can still speak and notify. */
  async keepPolling() {
    for (;;) {
      await sleep(this.reachable && !document.hidden ? POLL_MS : SLOW_POLL_MS);
      const reminding = this.state.space?.reminder && !(performance.now() - this.polledAt < PARKED_POLL_MS);
      if (!document.hidden || this.driving || reminding) await this.poll();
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
    const place = await this.picker.ask(t("Where are you now?"), { locatable: true });
    if (!place) return;
    this.location.stop();
    await this.command("move", { x: place.point[0], y: place.point[1] });
  }

  sayParked() {
    return this.state.located ? this.command("parked_at") : this.askParked();
  }

  async askParked() {
    const place = await this.picker.ask(t("Tap where you parked"));
    if (place) await this.command("parked_at", { x: place.point[0], y: place.point[1] });
  }

  /** Figures that count down are left out, so that only news is spoken. */
  announce() {
    const { stage, space, search } = this.state;
    const heading = [...byId("trip").querySelectorAll(".heading .eyebrow, .heading h2")].map((each) => each.textContent);
    show(byId("spoken"), heading.join(" "));
    const settled = this.driving || stage === "parked" || stage === "refused";
    const alerts = conditions(this).filter(([tone]) => tone !== "good").map(([, what]) => what);
    const rules = (search ?? space)?.signs ?? [];
    if (settled) this.voice.say([...alerts, `${heading.join(": ")}.`, ...rules].join(" "));
    else if (stage === "choosing") this.voice.say("");
    this.voice.keepAwake(this.driving);
    byId("mute").ariaLabel = this.voice.muted ? t("Turn the voice on") : t("Turn the voice off");
    show(byId("mute"), icon(this.voice.muted ? "mute" : "sound"));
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
    this.announce();
    const atStart = state.stage === "choosing" && !state.destination && !picker.asking;
    if (!atStart && !history.state) history.pushState("stepped", "");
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
    const followed = this.driving && state.located && !state.outside && !picker.asking && `${scene} ${state.position}`;
    if (followed && followed !== this.followed && performance.now() - this.lookedAt > LOOK_MS) {
      this.followed = followed;
      this.map.fit(pointsAhead(state), [56, 34]);
    }
    if (state.stage !== this.stage) byId("sheet").scrollTop = 0;
    Object.assign(this, { scene, stage: state.stage });
  }
}

new Page(...(await starting(() => Promise.all([City.load(), loadLanguage().then(() => call("state"))])))).keepPolling();
