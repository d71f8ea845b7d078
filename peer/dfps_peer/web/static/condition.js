// How the phone is: its link, what has gone wrong, and its work for other drivers.

import { t } from "./language.js";
import { notice } from "./parts.js";
import { h, icon } from "./shared/dom.js";
import { clock } from "./shared/format.js";

/** Each trip connects under a new key. That short gap is not worth an alarm. */
const GRACE_MS = 2000;

let onlineAt = performance.now();

function isOffline({ state }) {
  if (state.online) onlineAt = performance.now();
  return performance.now() - onlineAt > GRACE_MS;
}

export const isOutOfTouch = (page) => !page.reachable || isOffline(page) || page.state.unanswered;

export function link(page) {
  const pill = (tone, name, text) => h("span", { class: `pill ${tone}` }, icon(name), text);
  if (!page.reachable) return pill("bad", "close", t("Stopped"));
  if (isOffline(page)) return pill("warning", "cut", t("Offline"));
  if (page.state.unanswered) return pill("warning", "cut", t("No answer"));
  return page.state.online ? pill("good", "check", t("Online")) : pill("", "minus", t("Connecting"));
}

function whileOutOfTouch({ stage, search, space }) {
  if (search) return t("You can go on along the marked curbs.");
  if (stage === "granted") return t("Your space is held for {time} more.", { time: clock(space.left_s) });
  if (stage === "parked") return t("Your space stays yours.");
  if (stage === "parking" || stage === "claiming") {
    const risk = space.left_s > 0
      ? t("Your space is held for {time} more.", { time: clock(space.left_s) })
      : t("Another driver may be sent to this space. You can stay.");
    return `${t("Nobody knows yet that you have parked.")} ${risk}`;
  }
  return t("No space can be found for you meanwhile.");
}

/** As [tone, what happened, what follows]. */
function news({ news: event, stage, owes_space: unsent }) {
  const next = stage === "granted" ? t("This is a new one.") : t("Looking for another space.");
  switch (event) {
    case "lapse":
      return ["warning", t("Your space is no longer held."), next];
    case "taken":
      return unsent ? ["warning", t("Your report is not sent yet."), next] : ["good", t("Reported as taken."), next];
    case "displaced":
      return ["warning", t("Your space was offered to someone else while the phone was out of touch."), t("You can stay.")];
    case "fallback":
      return ["warning", t("Fair parking is not available just now."), t("This trip is served the ordinary way.")];
    case "neighbour":
      return ["warning", t("The usual phone did not answer."), t("One nearby found this space, so it may be a little farther off.")];
    case "interrupted":
      return ["warning", t("DFPS was restarted."), t("No space is held for you. Set out again.")];
    case "leave":
      if (stage !== "choosing") return null;
      return unsent
        ? ["warning", t("Your space is not given back yet."), t("The phone keeps trying.")]
        : ["good", t("Space given back."), t("Thank you.")];
  }
}

/** Each as [tone, what happened, what follows]. */
export function conditions(page) {
  const { state } = page;
  if (!page.reachable) {
    return [["bad", t("DFPS is not running on this phone."), t("Start it again. What you see may be out of date.")]];
  }
  const cause = isOffline(page) ? t("The phone is offline.") : t("DFPS is not answering.");
  return [
    isOutOfTouch(page) && ["warning", cause, whileOutOfTouch(state)],
    news(state),
    state.space?.reminder?.due && ["bad", state.space.reminder.text, ""],
    state.outside && ["warning", t("You are outside the map."), t("It has no driving times from there.")],
    state.unsaved && ["warning", t("The phone’s storage is full."), t("If DFPS restarts, it forgets this trip.")],
  ].filter(Boolean);
}

export const notices = (page) =>
  conditions(page).map(([tone, first, rest]) => notice(tone, h("b", {}, first), rest && ` ${rest}`));

function work({ helping: willing, battery_low, volunteer, stage, work: { regions, copies } }) {
  const working = regions.length > 0 || copies > 0;
  if (working && (!willing || battery_low)) return t("Handing its work to other phones.");
  if (!willing) return t("Off. This phone does nothing for others.");
  if (battery_low) return t("Paused while the battery is low.");
  if (regions.length) return t("This phone is finding spaces for others.");
  if (copies) return t("This phone is a backup for another.");
  if (volunteer || stage === "parked") return t("Standing by.");
  return t("Once you park, this phone finds spaces for others.");
}

export function helping(page) {
  const { helping: on, work: { served } } = page.state;
  const toggle = { "aria-label": on ? t("Stop helping") : t("Resume helping"), onclick: () => page.command("help", { on: !on }) };
  return h("div", { class: "heading" },
    h("div", {}, h("h3", {}, t("Helping other drivers")),
      h("p", { class: "quiet small" }, work(page.state), served > 0 && ` ${t("Drivers served: {served}.", { served })}`)),
    h("button", toggle, on ? t("Stop") : t("Resume")));
}
