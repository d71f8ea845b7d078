// The page in the browser's language. `language.py` says how the catalogues work.

import { attempt as attemptIn, call } from "./shared/calls.js";

let catalogue = {};
export let language = "en";

export async function loadLanguage() {
  ({ language, catalogue } = await call("language", { wanted: navigator.languages.slice(0, 10).join() }));
  document.documentElement.lang = language;
}

export const t = (text, values = {}) =>
  (Object.hasOwn(catalogue, text) ? catalogue[text] : text).replace(/\{(\w+)\}/g, (_, name) => values[name]);

/** As the shared one, with its complaint translated. */
export const attempt = (name, values) => attemptIn(name, values, t("DFPS did not answer."));
