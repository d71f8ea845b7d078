// The run's events so far, fetched in order from `feed.py`. A live run and a replay come alike.

import { call, sleep } from "./shared/calls.js";

const RETRY_MS = 3000;

export class History {
  events = [];
  reachable = true;
  seen = 0;

  static async load() {
    const history = new History(await call("setting"));
    await history.catchUp();
    return history;
  }

  constructor(setting) {
    this.setting = setting;
  }

  get start() {
    return this.events[0]?.t ?? this.end;
  }

  get end() {
    return this.runStatus.until_t;
  }

  async catchUp() {
    let answer;
    do {
      answer = await call("feed", { seen: this.seen });
      if (answer.run !== this.setting.run) return location.reload();
      this.events.push(...answer.events);
      this.seen = answer.seen;
    } while (answer.more);
    this.runStatus = answer.runStatus;
    this.heardAt = performance.now();
  }

  async keepFollowing() {
    while (!this.runStatus.over) {
      await sleep(this.reachable ? this.setting.poll_s * 1000 : RETRY_MS);
      this.reachable = await this.catchUp().then(() => true, () => false);
    }
  }
}
