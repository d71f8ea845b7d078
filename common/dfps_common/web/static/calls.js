// Calls to the program that served the page.

import { byId, show, toast } from "./dom.js";

const PATIENCE_MS = 15000;

/** The program understood, and said no. */
export class Refusal extends Error {}

export async function call(name, values = {}) {
  const response = await fetch(`call/${name}`, {
    method: "POST",
    headers: { "Content-Type": "application/json" },
    body: JSON.stringify(values),
    signal: AbortSignal.timeout(PATIENCE_MS),
  });
  if (!response.ok) throw new Error(await response.text());
  const answer = await response.json();
  if ("refused" in answer) throw new Refusal(answer.refused);
  return answer.result;
}

/** For a button: a failure is shown, and gives undefined. */
export async function attempt(name, values, silence = "DFPS did not answer.") {
  try {
    return await call(name, values);
  } catch (error) {
    toast(error instanceof Refusal ? error.message : silence);
  }
}

/** The page's first data, behind a cover that says what went wrong if they do not come. */
export async function starting(load) {
  try {
    const loaded = await load();
    byId("starting").remove();
    return loaded;
  } catch (error) {
    show(byId("starting"), "DFPS did not answer. Reload the page once it is running.");
    throw error;
  }
}

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));
