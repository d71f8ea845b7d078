// A map that pans and zooms. Leaflet reads the gestures and keys; the canvases are drawn here.

import { h, icon, show } from "./dom.js";
import { Pen } from "./pen.js";
import { Streets } from "./streets.js";

const { L } = globalThis;
const MAX_ZOOM = 3.5;
const CLOSEST_FIT_ZOOM = 1;
const SCALE_BAR_PX = 80;

const toLeaflet = ([x, y]) => [y, x];
const fromLeaflet = ({ lat, lng }) => [lng, lat];

const englishLabels = (city) => ({
  map: `Map of ${city.name}. Arrow keys pan, plus and minus zoom, Enter picks the middle.`,
  zoomIn: "Zoom in",
  zoomOut: "Zoom out",
  wholeCity: "Show the whole city",
});

export class CityMap {
  /** `onTap` gets a point; with the keyboard, Enter taps the middle. `look` is for `Streets`. */
  constructor(frame, city, onTap, look, labels = englishLabels(city)) {
    Object.assign(this, { city, labels });
    this.layers = [];
    this.surface = h("div", {
      class: "map-surface",
      role: "application",
      "aria-label": labels.map,
      onkeydown: (event) => event.key === "Enter" && onTap(this.view.centre),
    });
    this.scaleBar = h("span", { class: "map-scale" });
    frame.prepend(this.surface, this.buttons(),
      h("div", { class: "map-foot" }, this.scaleBar, h("span", { class: "map-credit" }, city.credit)));

    const [west, south, east, north] = city.bounds;
    this.leaflet = L.map(this.surface, {
      crs: L.CRS.Simple,
      minZoom: Math.min(-1, Math.log2(160 / Math.max(east - west, north - south, 1))),
      maxZoom: MAX_ZOOM,
      maxBounds: L.latLngBounds([south, west], [north, east]).pad(8),
      zoomSnap: 0,
      zoomDelta: 0.6,
      wheelDebounceTime: 0,
      wheelPxPerZoomLevel: 70,
      zoomAnimation: false,
      zoomControl: false,
      attributionControl: false,
      trackResize: false,
    });
    this.fitCity();
    this.leaflet.on("move zoom", () => this.redraw());
    this.leaflet.on("click", (event) => onTap(fromLeaflet(event.latlng)));
    new ResizeObserver(() => this.leaflet.invalidateSize()).observe(this.surface);
    addEventListener("themechange", () => this.redraw());
    document.fonts.addEventListener("loadingdone", () => this.redraw());
    this.streets = new Streets(city, look);
    this.addLayer((pen) => {
      this.streets.draw(pen);
      this.drawScale(pen.scale);
    });
  }

  get view() {
    const { x: width, y: height } = this.leaflet.getSize();
    const centre = fromLeaflet(this.leaflet.getCenter());
    return { width, height, centre, scale: 2 ** this.leaflet.getZoom() };
  }

  /** A canvas above the others, or `under` them. Returns a function that asks for a redraw. */
  addLayer(draw, { under = false } = {}) {
    const layer = { draw, canvas: h("canvas") };
    this.surface[under ? "prepend" : "append"](layer.canvas);
    this.layers.push(layer);
    this.redraw([layer]);
    return () => this.redraw([layer]);
  }

  redraw(layers = this.layers) {
    for (const layer of layers) layer.stale = true;
    this.frame ??= requestAnimationFrame(() => this.paint());
  }

  /** Draw what has been asked for, without waiting for the next frame. */
  paint() {
    cancelAnimationFrame(this.frame);
    this.frame = null;
    for (const layer of this.layers.filter(({ stale }) => stale)) {
      layer.stale = false;
      layer.draw(new Pen(layer.canvas, this.view));
    }
  }

  /** `marginPx` is [across, down]. */
  fit(points, marginPx) {
    this.leaflet.invalidateSize();
    this.leaflet.fitBounds(points.map(toLeaflet), {
      padding: marginPx,
      maxZoom: CLOSEST_FIT_ZOOM,
      animate: false,
    });
  }

  fitCity() {
    const { bounds } = this.city;
    this.fit([bounds.slice(0, 2), bounds.slice(2)], [16, 16]);
  }

  buttons() {
    const button = (name, label, onclick) =>
      h("button", { type: "button", "aria-label": label, title: label, onclick }, icon(name));
    return h("div", { class: "map-buttons" },
      button("plus", this.labels.zoomIn, () => this.leaflet.zoomIn()),
      button("minus", this.labels.zoomOut, () => this.leaflet.zoomOut()),
      button("fit", this.labels.wholeCity, () => this.fitCity()));
  }

  drawScale(scale) {
    const mostM = SCALE_BAR_PX / scale;
    const power = 10 ** Math.floor(Math.log10(mostM));
    const lengthM = power * [5, 2, 1].find((step) => step * power <= mostM);
    this.scaleBar.style.width = `${lengthM * scale}px`;
    show(this.scaleBar, lengthM < 1000 ? `${lengthM} m` : `${lengthM / 1000} km`);
  }
}

/** The corners of the square around a circle, for `fit`. */
export const around = ([x, y], radiusM) => [[x - radiusM, y - radiusM], [x + radiusM, y + radiusM]];
