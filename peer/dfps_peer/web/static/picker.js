// Finds a place, by name or by a tap: the destination, or whatever else has been asked for.

import { attempt, t } from "./language.js";
import { byId, h, icon, show } from "./shared/dom.js";
import { metres } from "./shared/format.js";

export class Picker {
  searches = 0;

  constructor(page) {
    this.page = page;
    byId("query").placeholder = t("Search, or tap the map");
    byId("picker-close").ariaLabel = t("Back");
    byId("results").ariaLabel = t("Places found");
    byId("locate").append(t("Use this phone’s location"));
    byId("query").oninput = () => this.search();
    byId("search").onsubmit = async (event) => {
      event.preventDefault();
      const [best] = await this.search();
      if (best) this.pick(best);
    };
    byId("picker-close").onclick = () => this.answer(null);
    byId("locate").onclick = () => {
      page.location.follow();
      this.answer(null);
    };
    byId("picker").onkeydown = (event) => this.onKey(event);
  }

  get asking() {
    return Boolean(this.question);
  }

  get open() {
    const { stage, destination } = this.page.state;
    return this.asking || (stage === "choosing" && !destination);
  }

  /** Gives the place, or null if the driver goes back. */
  ask(title, { locatable = false } = {}) {
    return new Promise((resolve) => {
      this.question = { title, locatable, resolve, asker: document.activeElement };
      this.clear();
      this.page.render();
      // On a phone, focus would bring up a keyboard that hides the map.
      if (matchMedia("(pointer: fine)").matches) byId("query").focus();
    });
  }

  pick(place) {
    if (this.asking) return this.answer(place);
    this.clear();
    this.page.choose(place);
  }

  answer(place) {
    const { resolve, asker } = this.question;
    this.question = null;
    this.clear();
    this.page.render();
    asker.focus();
    resolve(place);
  }

  clear() {
    this.searches++;
    byId("query").value = "";
    show(byId("results"));
    if (!this.asking) this.search();
  }

  async search() {
    const [turn, query] = [++this.searches, byId("query").value.trim()];
    const found = await (query ? attempt("search", { query }) : !this.asking && attempt("recent"));
    if (turn !== this.searches) return [];
    const forget = () => this.page.command("forget").then(() => this.clear());
    const places = found || [];
    let note = null;
    if (!query && places.length) note = h("button", { class: "quiet small", onclick: forget }, t("Forget these places"));
    else if (query && !found) note = t("The search failed. Try again, or tap the map.");
    else if (query && !found.length) note = t("No place has that name. Tap the map instead.");
    byId("results").classList.toggle("recent", !query);
    show(byId("results"), places.map((place) => this.result(place)), note && h("li", { class: "quiet" }, note));
    return query ? places : [];
  }

  result(place) {
    const where = [place.street, place.away_m !== null && t("{distance} away", { distance: metres(place.away_m) })];
    return h("li", {},
      h("button", { onclick: () => this.pick(place) }, icon("pin"),
        h("span", { class: "two-lines" },
          h("b", {}, place.name),
          h("span", { class: "quiet small" }, where.filter(Boolean).join(" · ")))));
  }

  onKey(event) {
    if (event.key === "Escape" && this.asking) this.answer(null);
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const stops = [byId("query"), ...byId("results").querySelectorAll("button")];
    stops[stops.indexOf(event.target) + step]?.focus();
  }

  render() {
    if (this.open && !this.wasOpen) this.clear();
    this.wasOpen = this.open;
    byId("picker").hidden = !this.open;
    byId("picker-close").hidden = !this.asking;
    byId("locate").hidden = !(this.question?.locatable && navigator.geolocation);
    show(byId("picker-title"), this.question?.title ?? t("Where to?"));
  }
}
