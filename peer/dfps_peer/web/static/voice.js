// Tells a driver what has changed without a look at the screen: by voice, vibration or notification.

import { language } from "./language.js";

const MUTED = "muted";

export class Voice {
  said = "";

  get muted() {
    try {
      return localStorage.getItem(MUTED) !== null;
    } catch {
      return this.mutedHere;
    }
  }

  toggle() {
    this.mutedHere = !this.muted;
    try {
      if (this.mutedHere) localStorage.setItem(MUTED, "");
      else localStorage.removeItem(MUTED);
    } catch {
      // A browser that blocks storage forgets the choice on a reload.
    }
    globalThis.speechSynthesis?.cancel();
  }

  /** Call it in a tap: browsers allow speech, and ask about notifications, only then. */
  allow() {
    globalThis.speechSynthesis?.speak(new SpeechSynthesisUtterance(""));
    if (globalThis.Notification?.permission === "default") Notification.requestPermission();
  }

  /** Each text is said once, for as long as it stays the same. */
  say(text) {
    if (text === this.said) return;
    this.said = text;
    if (!text) return;
    if (navigator.userActivation?.hasBeenActive) navigator.vibrate?.(200);
    if (document.hidden) notify(text);
    if (this.muted || !globalThis.speechSynthesis) return;
    const utterance = new SpeechSynthesisUtterance(text);
    utterance.lang = language;
    // A voice that runs on its maker's servers would be told the street.
    const voices = speechSynthesis.getVoices();
    const local = voices.filter((voice) => voice.localService);
    if (voices.length && !local.length) return;
    utterance.voice = local.find((voice) => voice.lang.startsWith(language)) ?? local[0] ?? null;
    speechSynthesis.cancel();
    speechSynthesis.speak(utterance);
  }

  /** A screen that goes dark would stop the browser's position. */
  async keepAwake(awake) {
    if (!awake) {
      this.lock?.release?.();
      this.lock = null;
    } else if ((!this.lock || this.lock.released) && !document.hidden) {
      this.lock = {};
      this.lock = (await navigator.wakeLock?.request().catch(() => null)) ?? {};
    }
  }
}

/** Android's browsers show notifications only through a service worker. */
async function notify(text) {
  if (globalThis.Notification?.permission !== "granted" || !navigator.serviceWorker) return;
  await navigator.serviceWorker.register("notifier.js");
  (await navigator.serviceWorker.ready).showNotification("DFPS", { body: text, tag: "dfps", renotify: true });
}
