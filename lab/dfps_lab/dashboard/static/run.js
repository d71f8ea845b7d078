// The state of a run at one moment, folded from its events. To go back, it starts again.

import { Curbs } from "./curbs.js";
import { Overlay } from "./overlay.js";
import { Trips } from "./trips.js";

export class Run {
  constructor(city, history) {
    Object.assign(this, { city, history });
    this.reset();
  }

  reset() {
    this.applied = 0;
    this.t = -Infinity;
    /** What happened, in words: { t, text, tone, region or trip }. */
    this.log = [];
    /** Running counts of messages: { t, total, dispatcher }. */
    this.messages = [];
    /** The latest `figures` event. The server counts them, as it does for the report. */
    this.figures = undefined;
    this.curbs = new Curbs(this.history.setting);
    this.overlay = new Overlay(this.city, this.log);
    this.trips = new Trips(this.city, this.overlay, this.log);
  }

  moveTo(t) {
    if (t < this.t) this.reset();
    this.t = t;
    const { events } = this.history;
    for (; events[this.applied]?.t <= t; this.applied++) {
      const event = events[this.applied];
      if (event.event === "messages" && "total" in event && "dispatcher" in event) this.messages.push(event);
      if (event.event === "figures") this.figures = event;
      this.overlay.apply(event);
      this.trips.apply(event);
      this.curbs.apply(event);
    }
    this.overlay.passTime(t);
  }
}
