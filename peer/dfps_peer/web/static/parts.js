// Controls that the trip and the services' cards both use.

import { h, icon } from "./shared/dom.js";

export const notice = (tone, ...text) =>
  h("p", { class: `notice ${tone}` }, icon(tone === "good" ? "check" : "warning"), h("span", {}, text));

export const directions = (href, label) =>
  h("a", { class: "button", href }, icon("navigate"), label);

export const field = (label, control, wide = false) =>
  h("label", { class: wide ? "field wide" : "field" }, h("span", {}, label), control);

const SETTLE_MS = 900;
let tappedAt = -Infinity;

/**
 * A tap changes the page, so the second half of a double tap can land on another button. A careful
 * one, which costs or ends something, is therefore out of use for a moment after each tap.
 */
export function button(page, { name, label, primary, careful }, press) {
  const isSettling = () => careful && performance.now() - tappedAt < SETTLE_MS;
  const onclick = (event) => {
    if (isSettling()) return;
    if (event.detail) {
      tappedAt = performance.now();
      setTimeout(() => page.render(), SETTLE_MS + 10);
    }
    press();
  };
  return h("button", {
    "data-key": name ?? label,
    class: primary && "primary",
    disabled: !page.reachable,
    "aria-disabled": isSettling() && "true",
    onclick,
  }, label);
}

export const placeButton = (text, attributes) =>
  h("button", { type: "button", ...attributes }, icon("pin"), h("span", {}, text));
