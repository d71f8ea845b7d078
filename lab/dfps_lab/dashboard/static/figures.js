// The figures beside the map: trips, grant latency, messages, and load.

import { facts, h, svg } from "./shared/dom.js";
import { count, milliseconds, plural } from "./shared/format.js";

const HEIGHT = 76;
const AXIS_PX = 42;
const MAX_TICKS = 4;
const MAX_DOTS = 1500;
const MAX_SAMPLES = 300;
const MAX_MANAGERS = 30;
/** Processes report their counts every few seconds, so a rate is taken over several samples. */
const RATE_SAMPLES = 3;

const title = (name, note) => h("h2", {}, name, h("span", {}, note));
const nothing = (text) => h("p", { class: "quiet" }, text);
const thinned = (all, most) => all.filter((_, i) => i % Math.ceil(all.length / most) === 0);

/** A figure, marked with its name in the summary or the report. */
const figure = (name, text) => h("span", { "data-figure": name }, text);

/** Labelled counts of one group. Those after the first `always` are left out while they are 0. */
const tally = (group, values, labels, always) =>
  Object.entries(labels)
    .filter(([name], i) => i < always || values[name])
    .map(([name, label]) => [label, figure(`${group}.${name}`, count(values[name] ?? 0))]);

export function counts({ run: { figures } }) {
  const labels = {
    unanswered: "asking", driving: "granted", parked: "parked", refused: "refused", cancelled: "cancelled", died: "died",
  };
  return facts([["setting out", count(figures?.not_asked ?? 0)], ...tally("trips", figures?.trips ?? {}, labels, 3)]);
}

export function spaces({ run: { figures } }) {
  const labels = { vacant: "vacant", parked: "DFPS’s cars", other_cars: "other cars", closed: "closed" };
  return [title("Spaces"), facts(tally("spaces", figures?.spaces ?? {}, labels, 2))];
}

export function timeLost({ run: { figures } }) {
  const heading = title("Time lost", "a trip, against an empty curb");
  const means = figures?.travel_s ?? {};
  if (means.lost_mean == null) return [heading, nothing("No car has parked yet.")];
  const rows = [["with DFPS", "lost_mean"], ["with no app", "no_app_lost_mean"]].filter(([, name]) => means[name] != null);
  const most = Math.max(1, ...rows.map(([, name]) => means[name]));
  return [heading, rows.map(([label, name]) =>
    h("div", { class: `lost ${name}` },
      h("span", {}, label),
      h("span", { class: "bar", style: { "--share": `${(100 * Math.max(0, means[name])) / most}%` } }),
      h("b", {}, figure(`travel_s.${name}`, `${count(means[name]).replace("-0", "0")}\u00a0s`))))];
}

/** Time runs across, from the run's start to the moment shown. `ticks` are [share, label]. */
function chart({ run, history }, width, ticks, draw) {
  const x = (t) => AXIS_PX + ((t - history.start) / (run.t - history.start || 1)) * (width - AXIS_PX - 2);
  const y = (share) => HEIGHT - 5 - share * (HEIGHT - 10);
  const place = ([t, share]) => `${x(t).toFixed(1)} ${y(share).toFixed(1)}`;
  return svg("svg", { class: "chart", height: HEIGHT, "aria-hidden": "true" },
    svg("path", { class: "grid", d: ticks.map(([share]) => `M${AXIS_PX} ${y(share)}H${width}`).join("") }),
    ticks.map(([share, text]) => svg("text", { x: AXIS_PX - 5, y: y(share) + 3, "text-anchor": "end" }, text)),
    draw(place));
}

export function latency(page, width) {
  const { waits } = page.run.trips;
  if (!waits.length) return [title("Grant latency"), nothing("No urgent request has been granted yet.")];
  const sorted = Float64Array.from(waits, ([, ms]) => ms).sort();
  const percentile = (share) => {
    const at = share * (sorted.length - 1);
    return milliseconds(sorted[Math.floor(at)] * (1 - (at % 1)) + sorted[Math.ceil(at)] * (at % 1));
  };
  const power = (ms) => Math.log10(Math.max(ms, 1));
  const low = Math.floor(power(sorted[0]));
  const powers = Math.max(1, Math.ceil(power(sorted.at(-1))) - low);
  const ticks = Array.from({ length: powers + 1 }, (_, i) =>
    [i / powers, milliseconds(10 ** (low + i)).replace(".0", "")]);
  const dots = thinned(waits, MAX_DOTS);
  return [
    title("Grant latency", ["median ", figure("grant_ms.p50", percentile(0.5)), " · p99 ", figure("grant_ms.p99", percentile(0.99))]),
    chart(page, width, thinned(ticks, MAX_TICKS), (place) =>
      svg("path", { class: "dots", d: dots.map(([t, ms]) => `M${place([t, (power(ms) - low) / powers])}h0`).join("") })),
  ];
}

export function messages(page, width) {
  const { run, history } = page;
  const samples = thinned(run.messages, MAX_SAMPLES);
  const latest = (run.t >= history.end && history.runStatus.messages) || run.messages.at(-1);
  if (!latest) return [title("Messages"), nothing("None have been counted yet.")];
  const share = `${Math.round((100 * latest.dispatcher) / Math.max(latest.total, latest.dispatcher, 1))}%`;
  const rates = (name) => samples.slice(1).map((sample, i) => {
    const before = samples[Math.max(0, i + 1 - RATE_SAMPLES)];
    return [sample.t, Math.max(0, sample[name] - before[name]) / (sample.t - before.t || 1)];
  });
  const [total, dispatcher] = [rates("total"), rates("dispatcher")];
  const peak = Math.max(10, ...total.map(([, rate]) => rate), ...dispatcher.map(([, rate]) => rate));
  const top = 10 ** Math.floor(Math.log10(peak)) * Math.ceil(peak / 10 ** Math.floor(Math.log10(peak)));
  const ticks = [0, 0.5, 1].map((part) => [part, `${count(part * top)}/s`]);
  return [
    title("Messages", [figure("messages.total", count(latest.total)), " sent · dispatcher (dashed) ",
      h("span", { title: count(latest.dispatcher), "data-figure": "messages.dispatcher_share" }, share)]),
    chart(page, width, ticks, (place) => {
      const line = (points) => points.map(([t, rate], i) => `${i ? "L" : "M"}${place([t, rate / top])}`).join("");
      return total.length > 0 && [
        svg("path", { class: "area", d: line([[total[0][0], 0], ...total, [total.at(-1)[0], 0]]) }),
        svg("path", { class: "total", d: line(total) }),
        svg("path", { class: "share", d: line(dispatcher) }),
      ];
    }),
  ];
}

export function load(page) {
  const { overlay, city, t } = page.run;
  const managers = new Map();
  for (const { peer, path } of overlay.regions.values()) {
    if (!managers.has(peer)) managers.set(peer, { peer, path, spaces: 0 });
  }
  for (const point of managers.size ? city.spaces : []) {
    const region = overlay.regionAt(point);
    if (region) managers.get(region.peer).spaces++;
  }
  const busiest = [...managers.values()].sort((a, b) => b.peer.served - a.peer.served || b.spaces - a.spaces);
  const row = ({ peer, path, spaces }) =>
    h("li", { "data-key": `${peer.pid} ${peer.key}` },
      h("button", { "aria-current": peer === page.region?.peer && "true", onclick: () => page.select({ region: path }, true) },
        h("span", {}, peer.name),
        h("span", { class: "bar", style: { "--share": `${(100 * peer.served) / (busiest[0].peer.served || 1)}%` } }),
        h("b", {}, peer.served),
        h("span", { class: peer.trouble(t) ? "alarm" : "quiet" }, peer.trouble(t) ?? (spaces ? plural(spaces, "space") : "forwards"))));
  return [
    title("Load per manager", managers.size > MAX_MANAGERS ? `requests served, top ${MAX_MANAGERS}` : "requests served"),
    h("ul", { class: "rows" }, busiest.slice(0, MAX_MANAGERS).map(row)),
  ];
}
