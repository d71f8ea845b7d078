// The services' cards. `cards.py` says what each item is.

import { t } from "./language.js";
import { button, directions, field, notice, placeButton } from "./parts.js";
import { facts, h, show } from "./shared/dom.js";

const KEYPADS = { number: "decimal", money: "decimal", whole: "numeric" };

export function cards(page) {
  const openFirst = [...page.state.cards].sort((a, b) => a.folded - b.folded);
  return openFirst.map(({ panel, title, folded, items }) => {
    const press = (button, values = {}) => page.command("press", { panel, button, values });
    const body = items.map((item) => ITEMS[item.is](item, press, page));
    return h("details", { class: "card", "data-key": `${panel} ${folded}`, open: !folded },
      h("summary", {}, title), h("div", { class: "stack" }, body));
  });
}

const cardButton = (item, press, page) => button(page, item, () => press(item.name));

const ITEMS = {
  Text: ({ text, tone }) =>
    tone === "good" || tone === "warning" ? notice(tone, text) : h("p", { class: `small ${tone}` }, text),
  Facts: ({ pairs }) => facts(pairs),
  Button: cardButton,
  Row: ({ title, detail, buttons }, press, page) =>
    h("div", { class: "row" },
      h("span", { class: "two-lines" }, h("b", {}, title), h("span", { class: "quiet small" }, detail)),
      buttons.map((each) => cardButton(each, press, page))),
  Directions: ({ link, label }) => directions(link, label),
  AskPosition: (_item, _press, page) => button(page, { label: t("Say where you are") }, () => page.askPosition()),
  Form: form,
};

function form(item, press, page) {
  const inputs = item.fields.map((each) => input(each, page));
  const onsubmit = async (event) => {
    event.preventDefault();
    const values = Object.fromEntries(item.fields.map(({ name }, i) => [name, inputs[i].read()]));
    if (!(await press(item.button.name, values))) return;
    event.target.reset();
    for (const each of inputs) each.reset?.();
  };
  return h("form", { "data-key": JSON.stringify(item), "data-kept": true, onsubmit },
    inputs.map((each) => each.element),
    h("button", { class: item.button.primary && "primary" }, item.button.label));
}

function input({ label: name, kind, default: value, optional, choices }, page) {
  const label = optional ? t("{name} (optional)", { name }) : name;
  if (kind === "place") return placeInput(label, page);
  if (kind === "switch") {
    const box = h("input", { type: "checkbox", checked: Boolean(value) });
    return { element: h("label", { class: "check wide" }, box, name), read: () => box.checked };
  }
  const options = [...(optional ? [""] : []), ...choices].map((choice) =>
    h("option", { value: choice, selected: choice === value }, choice));
  const type = kind === "clock" ? "time" : "text";
  const control = kind === "choice"
    ? h("select", {}, options)
    : h("input", { type, value, required: !optional, maxlength: 200, inputmode: KEYPADS[kind] });
  return { element: field(label, control, kind === "text"), read: () => control.value };
}

function placeInput(label, page) {
  let place = null;
  const control = placeButton("", { onclick: async () => set((await page.picker.ask(label)) ?? place) });
  const set = (chosen = null) => {
    place = chosen;
    show(control.lastChild, place?.name ?? t("Choose a place"));
  };
  set();
  return {
    element: field(label, control, true),
    read: () => place && { name: place.name, x: place.point[0], y: place.point[1] },
    reset: set,
  };
}
