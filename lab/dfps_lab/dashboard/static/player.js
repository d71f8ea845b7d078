// The run's clock, and the time slider that moves it.

import { byId, h, icon, show, svg } from "./shared/dom.js";
import { clock } from "./shared/format.js";

const SPEEDS = [0.25, 0.5, 1, 2, 5, 10, 20, 50, 100];
/** A replay starts at the speed that makes it last about this long. */
const REPLAY_S = 120;
const BINS = 160;
const SLIDER_STEPS = 100;

export class Player {
  constructor(history, changed) {
    Object.assign(this, { history, changed, playing: true, live: !history.runStatus.over });
    this.t = this.live ? history.end - this.lagS : history.start;
    const fitting = SPEEDS.filter((speed) => speed <= Math.max(1, this.length / REPLAY_S));
    this.speed = this.live ? 1 : fitting.at(-1);
    if (!this.live && matchMedia("(prefers-reduced-motion: reduce)").matches) this.playing = false;

    show(byId("speed"), SPEEDS.map((speed) => h("option", { value: speed }, `${speed}×`)));
    byId("speed").onchange = (event) => this.set({ speed: Number(event.target.value) });
    byId("play").onclick = () => this.toggle();
    byId("live").onclick = () => this.set({ live: true, playing: true, speed: 1 });
    byId("slider").oninput = (event) => this.seek(history.start + event.target.valueAsNumber);
    byId("slider").onkeydown = (event) => {
      const steps = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1 }[event.key];
      if (event.key === " ") this.toggle();
      else if (steps) this.seek(this.t + (steps * this.length) / SLIDER_STEPS);
      else return;
      event.preventDefault();
    };
  }

  get length() {
    return this.history.end - this.history.start;
  }

  /** A live run is shown a little late, so that cars go on moving between answers. */
  get lagS() {
    return 1.3 * this.history.setting.poll_s;
  }

  set(changes) {
    Object.assign(this, changes);
    this.changed();
  }

  seek(t, playing = false) {
    const { start, end } = this.history;
    // The slider rounds, and its far end must show the last event.
    this.set({ t: t > end - 1e-3 ? end : Math.max(start, t), playing, live: false });
  }

  toggle() {
    const finished = this.history.runStatus.over && this.t >= this.history.end;
    this.seek(finished ? this.history.start : this.t, !this.playing);
  }

  advance(elapsedS) {
    const { end, heardAt, runStatus } = this.history;
    if (!this.playing) return;
    const present = Math.min(end, end + (performance.now() - heardAt) / 1000 - this.lagS);
    this.t = this.live ? Math.max(this.t, present) : Math.min(end, this.t + elapsedS * this.speed);
    if (this.t < end) return;
    Object.assign(this, runStatus.over ? { playing: false, live: false } : { live: true, speed: 1 });
  }

  render() {
    const { start, runStatus } = this.history;
    const [slider, now] = [byId("slider"), clock(this.t - start)];
    Object.assign(slider, { max: this.length, value: this.t - start });
    byId("track").style.setProperty("--played", `${(100 * (this.t - start)) / (this.length || 1)}%`);
    slider.setAttribute("aria-valuetext", now);
    show(byId("clock"), h("b", {}, now), h("span", { class: "quiet" }, ` / ${clock(this.length)}`));
    show(byId("play"), icon(this.playing ? "pause" : "play"));
    byId("play").setAttribute("aria-label", this.playing ? "Pause" : "Play");
    if (this.shownSpeed !== this.speed) byId("speed").value = this.shownSpeed = this.speed;
    byId("speed").disabled = this.live;
    byId("live").hidden = runStatus.over;
    show(byId("live"), this.live ? [icon("check"), "Live"] : "Go live");
    const marked = `${Math.floor(this.length)} ${this.history.events.length} ${slider.clientWidth}`;
    if (marked !== this.marked) show(byId("marks"), this.marks());
    this.marked = marked;
  }

  /** Grants as bars, and faults as crosses. */
  marks() {
    const { clientWidth: width, clientHeight: height } = byId("marks");
    const [grants, faults] = [Array(BINS).fill(0), new Set()];
    for (const { t, event } of this.history.events) {
      const bin = Math.min(BINS - 1, Math.floor(((t - this.history.start) / (this.length || 1)) * BINS));
      if (event === "grant") grants[bin]++;
      else if (event === "fault") faults.add(bin);
    }
    const [step, most] = [width / BINS, Math.max(1, ...grants)];
    const bars = grants.map((n, bin) => `M${bin * step} ${height}v${(-n / most) * (height - 8)}h${step * 0.75}V${height}z`);
    const crosses = [...faults].map((bin) => `M${(bin + 0.5) * step - 2.5} 0l5 5m0 -5l-5 5`);
    return svg("svg", { role: "img", "aria-label": "Grants over time, with faults as crosses" },
      svg("path", { class: "grants", d: bars.join("") }),
      svg("path", { class: "faults", d: crosses.join("") }));
  }
}
