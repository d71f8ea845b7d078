// Passes the browser's position on to the phone.

import { t } from "./language.js";
import { toast } from "./shared/dom.js";

/** A browser reports no position while the car stands, and standing is how parking is detected. */
const STANDING_MS = 5000;
const OPTIONS = { enableHighAccuracy: true };

export class Location {
  constructor(page) {
    this.page = page;
    document.addEventListener("visibilitychange", () => this.following && !document.hidden && this.follow());
  }

  /** Without a question to the driver, if the browser has been allowed before. */
  async followIfAllowed() {
    const permission = await navigator.permissions?.query({ name: "geolocation" }).catch(() => null);
    if (permission?.state === "granted") this.follow();
  }

  follow() {
    this.stop();
    this.following = true;
    const failed = () => this.found || toast(t("This browser gave no location. Search, or tap the map."));
    this.watch = navigator.geolocation.watchPosition((position) => this.send(position), failed, OPTIONS);
  }

  stop() {
    this.following = false;
    navigator.geolocation?.clearWatch(this.watch);
    clearTimeout(this.timer);
  }

  send({ coords }) {
    if (!this.following) return;
    this.found = true;
    const { longitude: lon, latitude: lat, accuracy: accuracy_m, speed } = coords;
    this.page.command("fix", { lon, lat, accuracy_m, ...(speed >= 0 && speed !== null && { speed_mps: speed }) });
    this.askLater();
  }

  askLater() {
    clearTimeout(this.timer);
    this.timer = setTimeout(() => {
      this.askLater();
      if (this.page.driving) navigator.geolocation.getCurrentPosition((at) => this.send(at), () => {}, OPTIONS);
    }, STANDING_MS);
  }
}
