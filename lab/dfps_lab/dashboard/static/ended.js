// A service worker. When a reload finds the run's server gone, it says how to see the run again.

const command = new URL(location).searchParams.get("command").replace(/[&<]/g, (c) => `&#${c.charCodeAt(0)};`);
const page = `<!doctype html>
<html lang="en"><meta charset="utf-8"><title>DFPS dashboard</title>
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark"><meta http-equiv="refresh" content="3">
<link rel="icon" href="data:,">
<main style="max-width: 36em; margin: 20vh auto; padding: 1em; font: 16px/1.5 system-ui">
<h1>This run has ended</h1>
<p>To watch it again, with a time slider, run:</p>
<p><code style="font-size: 15px; user-select: all; overflow-wrap: anywhere">${command}</code></p>
<p>This page loads by itself once a run or a replay is at this address.</p>`;

addEventListener("install", () => skipWaiting());
addEventListener("fetch", (event) => {
  if (event.request.mode !== "navigate") return;
  const ended = () => new Response(page, { headers: { "Content-Type": "text/html" } });
  event.respondWith(fetch(event.request).catch(ended));
});
