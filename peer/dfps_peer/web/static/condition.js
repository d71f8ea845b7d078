// How the phone is: its link, what has gone wrong, and its work for other drivers.

import { notice } from "./parts.js";
import { h, icon } from "./shared/dom.js";
import { clock, plural } from "./shared/format.js";

/** Each trip connects under a new key. That short gap is not worth an alarm. */
const GRACE_MS = 2000;

let onlineAt = performance.now();

function isOffline({ state }) {
  if (state.online) onlineAt = performance.now();
  return performance.now() - onlineAt > GRACE_MS;
}

export function link(page) {
  const pill = (tone, name, text) => h("span", { class: `pill ${tone}` }, icon(name), text);
  if (!page.reachable) return pill("bad", "close", "Stopped");
  if (isOffline(page)) return pill("warning", "cut", "Offline");
  return page.state.online ? pill("good", "check", "Online") : pill("", "minus", "Connecting");
}

function whileOffline({ stage, search, space }) {
  if (search) return "You can go on along the marked curbs.";
  if (stage === "granted") return `Your space is held for ${clock(space.left_s)} more.`;
  if (stage === "parked") return "Your space stays yours.";
  if (stage === "parking" || stage === "claiming") return "Nobody knows yet that you have parked.";
  return "No space can be granted until it is back.";
}

function news({ news: event, stage }) {
  const next = stage === "granted" ? "This is a new one." : "Looking for another space.";
  switch (event) {
    case "lapse":
      return notice("warning", h("b", {}, "Your grant ran out. "), next);
    case "taken":
      return notice("good", h("b", {}, "Reported as taken. "), next);
    case "displaced":
      return notice("warning", "Your space was offered to someone else while the phone was out of touch. You can stay.");
    case "fallback":
      return notice("warning", "Fair parking is not available just now, so this trip is served the ordinary way.");
    case "interrupted":
      return notice("warning", h("b", {}, "DFPS was restarted. "), "No space is held for you. Set out again.");
    case "leave":
      return stage === "choosing" && notice("good", "Space given back. Thank you.");
  }
}

export function notices(page) {
  if (!page.reachable) {
    return notice("bad", h("b", {}, "DFPS is not running on this phone. "),
      "Start dfps peer again. What you see may be out of date.");
  }
  const offline = notice("warning", h("b", {}, "The phone is offline. "), whileOffline(page.state));
  return [isOffline(page) && offline, news(page.state)];
}

function work({ helping: willing, battery_low, volunteer, stage, work: { regions, spaces, copies, served } }) {
  const jobs = [
    regions.length && `managing ${plural(regions.length, "region")}`,
    spaces && `giving out ${plural(spaces, "space")}`,
    copies && `backing up ${plural(copies, "region")}`,
  ].filter(Boolean).join(", ");
  const done = served ? ` ${plural(served, "driver")} served.` : "";
  if (jobs && (!willing || battery_low)) return `Handing over its work: ${jobs}.`;
  if (!willing) return `Off. This phone does nothing for others.${done}`;
  if (battery_low) return `Paused while the battery is low.${done}`;
  if (jobs) return `This phone is ${jobs}.${done}`;
  if (volunteer || stage === "parked") return `Standing by.${done}`;
  return `Once you park, this phone finds spaces for others.${done}`;
}

export function helping(page) {
  const { helping: on } = page.state;
  const label = on ? "Stop" : "Resume";
  return h("div", { class: "heading" },
    h("div", {}, h("h3", {}, "Helping other drivers"), h("p", { class: "quiet small" }, work(page.state))),
    h("button", { "aria-label": `${label} helping`, onclick: () => page.command("help", { on: !on }) }, label));
}
