"""A phone in a terminal: the lines that it prints, and the words that it takes."""

import asyncio
import json
import os
import signal
import threading
import time
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from typing import Any

import click

from dfps_cli.operating import say
from dfps_common.city.travel import WALK_MPS
from dfps_common.errors import InputError
from dfps_peer.phone.phone import Phone
from dfps_peer.phone.places import find_origin, find_place, parse_position
from dfps_peer.phone.view import PhoneEvent, navigation_link

MAX_LINE_BYTES = 1024
ACKNOWLEDGE_S = 10.0
SHOWN_STOPS = 4
HISTORY_EVENTS = frozenset(
    {"request", "grant", "renew", "lapse", "parked", "displaced", "taken", "leave", "cancel"}
    | {"refused", "manage", "resign", "rebuild", "search", "denied"}
)
_SAYINGS = {
    "request": "Asking for a space.",
    "lapse": "The grant ran out. Asking again.",
    "taken": "Reported as taken. You are served first.",
    "displaced": "The network has given this space to another car, which will be told it is taken.",
    "denied": "Another DFPS driver holds that space. Still asking; or type parked at LAT,LON.",
    "leave": "The space is given back.",
    "cancel": "Cancelled.",
    "offline": "Lost the broker. Reconnecting.",
}


class Printer:
    """A `discreet` one names no place, since its lines may end up in a log."""

    def __init__(self, phone: Phone, *, as_json: bool, discreet: bool = False) -> None:
        self._phone, self._as_json, self._discreet = phone, as_json, discreet
        self._offline = self._parked = False
        self._shown: list[dict[str, Any]] = []

    def say(self, text: str) -> None:
        say(text, err=self._as_json)

    async def follow(self, events: AsyncIterator[PhoneEvent]) -> None:
        async for event in events:
            self.show(event)

    def show(self, event: PhoneEvent) -> None:
        if self._as_json and event.name in HISTORY_EVENTS:
            line = event.to_json(self._phone.city) | {"pid": os.getpid()}
            if event.name == "grant":
                line["link"] = navigation_link(self._phone.city, event.fields["position"])
            click.echo(json.dumps(line))
        elif event.name == "grant":
            self._show_grant(event)
        elif event.name == "search" and not self._phone.fixed:
            # From a fixed position a grant follows at once, and shows the search.
            self._show_search(event.fields["search"])
        elif text := self._saying(event):
            self.say(text)

    def _saying(self, event: PhoneEvent) -> str | None:
        name, fields = event.name, event.fields
        if name in ("online", "offline"):
            was_offline, self._offline = self._offline, name == "offline"
            return "Connected again." if was_offline and name == "online" else _SAYINGS.get(name)
        if name in ("parked", "leave"):
            was_parked, self._parked = self._parked, name == "parked"
            if name == "parked" and not was_parked:
                until = time.strftime("%a %H:%M", time.localtime(fields["until"]))
                return f"Parked until {until}, or for as long as this runs. Type leaving as you go."
        if name == "lapse" and "cause" in fields:
            return None
        if name == "refused":
            return f"Refused: {fields['reason']}."
        if name == "detected":
            looks = "have parked" if fields["what"] == "parked" else "are leaving"
            return f"It looks as if you {looks}." + f" If so, type {fields['what']}." * (
                not fields["acted"]
            )
        if name == "helping":
            why = "the battery is low" if fields["battery_low"] else "you said so"
            return "Working for others." if fields["helping"] else f"Not helping others: {why}."
        return _SAYINGS.get(name)

    def _show_grant(self, event: PhoneEvent) -> None:
        city, fields = self._phone.city, event.fields
        if fields.get("claimed"):
            return
        if self._discreet:
            self.say("A space is granted.")
            return
        lon, lat = city.to_lonlat(fields["position"])
        trip = self._phone.snapshot().trip
        street = f" on {trip.street}" if trip and trip.street else ""
        self.say(f"Space {fields['space']}{street}, at {lat:.6f},{lon:.6f}")
        if (walk_m := fields.get("walk_m")) is not None:
            self.say(f"  Walk: {walk_m:.0f} m, about {max(walk_m / WALK_MPS / 60, 1):.0f} min")
        self.say(f"  Navigate: {navigation_link(city, fields['position'])}")
        self.say(f"  Or: https://www.openstreetmap.org/directions?to={lat:.6f},{lon:.6f}")
        if trip and trip.search:
            self.say("  No other DFPS driver is sent there, but another car may be in it.")
            self._show_search(fields["search"])
            self.say("Type parked, parked at LAT,LON, full (of the first curb) or cancel.")
        else:
            self.say("Type parked, taken or cancel.")

    def _show_search(self, stops: list[dict[str, Any]]) -> None:
        if self._discreet or stops == self._shown or not stops:
            return
        self._shown = stops
        self.say("Take any vacant space on these curbs, in this order:")
        for number, stop in enumerate(stops[:SHOWN_STOPS], 1):
            (lon, lat), percent = stop["position"], min(max(stop["chance_vacant"], 0.01), 0.99)
            street = f"{stop['street']}, " if stop["street"] else ""
            self.say(f"  {number}. {street}{lat:.6f},{lon:.6f}: {percent:.0%} chance")


class Keyboard:
    """Words from a pipe wait their turn, so that a whole trip can be written down beforehand."""

    def __init__(self, phone: Phone, printer: Printer, *, trips: bool) -> None:
        self._phone, self._printer = phone, printer
        self._scripted = not os.isatty(0)
        city = phone.city
        self._words: dict[str, Callable[[str], object]] = {
            "parked [at LAT,LON]": self._parked,
            "full": lambda _: phone.full(),
            "taken": lambda _: phone.taken(),
            "leaving": lambda _: phone.leaving(),
            "cancel": lambda _: phone.cancel(),
            "now": lambda _: phone.hurry(),
            "extend MINUTES": lambda text: phone.extend(_minutes(text) * 60),
            "at PLACE": lambda text: phone.set_position(find_origin(city, text), fixed=True),
            "helping on|off": lambda text: phone.set_helping(_switch(text)),
        }
        if trips:
            self._words["to PLACE"] = lambda to: phone.start(find_place(city, to, phone.position))

    def _parked(self, rest: str) -> None:
        word, _, place = rest.partition(" ")
        if not rest:
            self._phone.parked()
        elif word.lower() == "at" and (position := parse_position(place)):
            self._phone.parked_at(self._phone.city.to_xy(*position))
        else:
            raise InputError("say parked, or parked at LAT,LON")

    async def run(self) -> None:
        """Until the input ends, which does not end the trip."""
        async for line in _lines():
            word, _, rest = line.strip().partition(" ")
            word = {"leave": "leaving", "park": "parked"}.get(word.lower(), word.lower())
            known = (call for usage, call in self._words.items() if usage.split()[0] == word)
            if call := next(known, None):
                await self._obey(word, call, rest.strip())
            elif word:
                lead = "Type" if word == "help" else f"{word[:40]!r} is not understood; type"
                say(f"{lead} {', '.join(self._words)}", err=True)

    async def _obey(self, word: str, call: Callable[[str], object], rest: str) -> None:
        if self._scripted and word in ("parked", "taken", "full"):
            await self._while("approaching", "seeking")
        try:
            call(rest)
        except InputError as error:
            say(str(error), err=True)
        with suppress(TimeoutError):
            async with asyncio.timeout(ACKNOWLEDGE_S if self._scripted else 0):
                await self._while("claiming", "parking")

    async def _while(self, *states: str) -> None:
        while self._phone.state in states:
            await asyncio.sleep(0.02)


def _minutes(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError("say how many minutes, as in: extend 30") from None


def _switch(text: str) -> bool:
    if text.lower() not in ("on", "off"):
        raise InputError("say helping on, or helping off")
    return text.lower() == "on"


async def _lines() -> AsyncIterator[str]:
    """Standard input, read on a thread: it may be a file, which an event loop cannot watch."""
    loop = asyncio.get_running_loop()
    lines: asyncio.Queue[bytes] = asyncio.Queue()
    wanted = threading.Semaphore(0)
    # A job in the background would otherwise be stopped for reading the terminal.
    signal.signal(signal.SIGTTIN, signal.SIG_IGN)

    def read() -> None:
        with suppress(OSError, RuntimeError), open(0, "rb", buffering=0, closefd=False) as stream:
            while wanted.acquire():
                loop.call_soon_threadsafe(lines.put_nowait, stream.readline(MAX_LINE_BYTES))

    threading.Thread(target=read, daemon=True).start()
    while True:
        wanted.release()
        if not (line := await lines.get()):
            return
        yield line.decode("utf-8-sig", "replace")
