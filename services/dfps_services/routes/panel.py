"""The "Several stops" panel of the driver's page."""

import math
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from dfps_common.errors import InputError
from dfps_peer.web.cards import (
    AskPosition,
    Button,
    Card,
    Directions,
    Facts,
    Field,
    Form,
    Item,
    Pin,
    Row,
    Text,
)
from dfps_peer.web.journey import IN_SPACE, Journey
from dfps_peer.web.language import t, translatable
from dfps_services.inquiry import CachedQuery
from dfps_services.routes.graph import Spot
from dfps_services.routes.guide import Guide
from dfps_services.routes.hours import clock, stop_times
from dfps_services.routes.messages import ROUTES, AskConditions, Conditions
from dfps_services.routes.planner import Leg
from dfps_services.routes.reporting import HUSH_M
from dfps_services.routes.stops import MAX_STAY_MIN, Stop
from dfps_services.routes.tour import Tour

MAX_PAGE_STOPS = 50
_CLOCKS = {
    "opens": translatable("Opens at"),
    "closes": translatable("Closes at"),
    "deadline": translatable("Be there by"),
}


def make_panel(journey: Journey) -> "StopsPanel | None":
    return StopsPanel(journey) if ROUTES in journey.network.servers else None


class StopsPanel:
    def __init__(self, journey: Journey) -> None:
        self._journey, self._city = journey, journey.city
        self.guide = Guide(journey)
        self._query = CachedQuery(journey.phone, ROUTES, AskConditions(b""), Conditions)
        self._numbers = {stop: number for number, stop in enumerate(self.guide.tour.stops, 1)}
        """What the buttons call each stop, which stays the same when the order changes."""
        self._added = len(self._numbers)
        self._undo: tuple[Tour, list[Stop]] | None = None
        """What the latest press took off the list, and the stops made before it."""
        self._detailed = False

    def card(self) -> Card:
        guide = self.guide
        legs = guide.itinerary.legs if guide.itinerary else ()
        planned = {leg.stop: leg for leg in legs if leg.stop}
        rank = {stop: number for number, stop in enumerate(planned)}
        stops = sorted(guide.tour.stops, key=lambda stop: rank.get(stop, math.inf))
        numbered = list(enumerate(stops, len(guide.made) + 1))
        rows = [self._row(number, stop, planned.get(stop)) for number, stop in numbered]
        return Card(
            t("Several stops"),
            [*self._status(), *rows, *self._undoing(), *self._adding(), *self._choices()],
            folded=not (stops or guide.made or self._undo),
            pins=[Pin(stop.point, str(number)) for number, stop in numbered],
            path=[(x, y) for leg in legs for x, y in leg.line.tolist()],
        )

    def _status(self) -> Iterator[Item]:
        guide, itinerary = self.guide, self.guide.itinerary
        if guide.trouble:
            yield Text(guide.trouble[0].upper() + guide.trouble[1:] + ".", "warning")
        elif not guide.tour.stops:
            made = t("Every stop is made ({count}).", count=len(guide.made))
            hint = t("This phone works out the quickest order. Your list stays on it.")
            yield Text(made, "good") if guide.made else Text(hint, "quiet")
        elif self._journey.position is None:
            yield Text(t("Say where you are, and the stops will be put in order."), "warning")
            yield AskPosition()
        if guide.planning:
            yield Text(t("Planning…"), "quiet")
        if not (itinerary and itinerary.legs):
            return
        legs, now = itinerary.legs, time.time()
        yield Facts(
            [
                (t("Driving"), f"{sum(leg.drive_s for leg in legs) / 60:.0f} min"),
                (t("Walking"), f"{sum(leg.walk_s for leg in legs) / 60:.0f} min"),
                (t("Done at"), clock(self._city, legs[0].depart_unix_s + itinerary.total_s, now)),
            ]
        )
        for leg in legs:
            if leg.stop and leg.late:
                yield Text(self._lateness(leg.stop, leg), "warning")
        if guide.outlook and not guide.outlook.live:
            yield Text(t("No live traffic just now. These are the usual times."), "quiet")
        elif guide.outlook:
            self._query.question = AskConditions(guide.outlook.table)
            self._query.look(waiting=False)
            yield from self._query.warnings()
        if guide.tour.home and not itinerary.stops:
            yield Directions(guide.tour.home.point(self._city), t("Navigate back to the start"))
            yield Button("back", t("I’m back"))
        elif guide.idle and not guide.planning and guide.tour.stops:
            yield Button(
                "start", t("Set out for {name}", name=itinerary.stops[0].name), primary=True
            )

    def _lateness(self, stop: Stop, leg: Leg) -> str:
        missed = leg.arrive_unix_s > stop.deadline_unix_s
        at = clock(self._city, stop.deadline_unix_s if missed else stop.closes_unix_s, time.time())
        if missed:
            return t("{name} is reached after its deadline of {at}.", name=stop.name, at=at)
        return t("{name} closes at {at}, before the stay ends.", name=stop.name, at=at)

    def _row(self, number: int, stop: Stop, leg: Leg | None) -> Row:
        tour = self.guide.tour
        details = []
        if leg:
            details.append(t("arrive {at}", at=clock(self._city, leg.arrive_unix_s, time.time())))
            details += [t("wait {minutes} min", minutes=round(leg.wait_s / 60))] * (
                leg.wait_s >= 30
            )
        details.append(t("stay {minutes} min", minutes=format(stop.stay_s / 60, "g")))
        details += [t("always last")] * (stop is tour.last)
        buttons = [
            Button(f"made {self._numbers[stop]}", t("Made"), careful=True),
            Button(f"remove {self._numbers[stop]}", t("Remove"), careful=True),
        ]
        if stop is not tour.first and self._journey.stage not in IN_SPACE:
            buttons.insert(0, Button(f"go {self._numbers[stop]}", t("Go now")))
        return Row(f"{number}. {stop.name}", ", ".join(details), buttons)

    def _undoing(self) -> Iterator[Item]:
        if self._undo and (gone := self._undo[0].stops):
            names = gone[0].name if len(gone) == 1 else t("{count} stops", count=len(gone))
            yield Row(t("Taken off the list"), names, [Button("undo", t("Undo"), careful=True)])

    def _adding(self) -> Iterator[Item]:
        # A new button makes it a new form, so that what was typed for the last stop is cleared.
        fields = [
            Field("place", t("Another stop") if self._added else t("First stop"), "place"),
            Field("stay", t("Stay (minutes)"), "number", "10", most=MAX_STAY_MIN),
        ]
        if self._detailed:
            fields += [
                Field(name, t(text), "clock", optional=True) for name, text in _CLOCKS.items()
            ]
            fields.append(Field("last", t("Keep this stop for last"), "switch"))
        yield Form(fields, Button(f"add {self._added}", t("Add stop")))
        yield Button("details", t("Fewer options") if self._detailed else t("Hours and deadline…"))

    def _choices(self) -> Iterator[Item]:
        guide = self.guide
        if guide.tour.stops or guide.made:
            change = Button("home", t("Turn off") if guide.tour.home else t("Turn on"))
            yield Row(t("Return to the start"), t("On") if guide.tour.home else t("Off"), [change])
        about = t(
            "Single streets, under no name, and never within {metres} m of a stop.",
            metres=round(HUSH_M),
        )
        change = Button("report", t("Turn off") if guide.reporting else t("Turn on"))
        state = t("On") if guide.reporting else t("Off")
        yield Row(t("Report speeds"), f"{state}. {about}", [change])
        if guide.tour.stops or guide.made:
            yield Button("clear", t("Clear the list"), careful=True)

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        guide, tour = self.guide, self.guide.tour
        verb, _, number = button.partition(" ")
        stop = next((stop for stop in tour.stops if str(self._numbers[stop]) == number), None)
        undo, self._undo = self._undo, None
        if verb == "add":
            self._add(values)
        elif verb in ("remove", "made") and stop:
            if stop is tour.first and not guide.idle and self._journey.stage not in IN_SPACE:
                self._journey.cancel()
            self._undo = Tour((stop,), last=stop if stop is tour.last else None), [*guide.made]
            guide.mark_made(stop) if verb == "made" else guide.change(tour.without(stop))
        elif verb == "undo" and undo:
            gone, made = undo
            guide.made = [*made, *(s for s in guide.made if s not in (*made, *gone.stops))]
            stops = (*tour.stops, *gone.stops)
            guide.change(Tour(stops, tour.first, gone.last or tour.last, gone.home or tour.home))
        elif verb == "back":
            guide.end_round_trip()
        elif verb == "go" and stop:
            guide.go(stop, insisting=True)
        elif verb == "start" and guide.itinerary and guide.itinerary.stops:
            guide.go(guide.itinerary.stops[0])
        elif verb == "home":
            start = guide.began_at or self._journey.position
            if start is None:
                raise InputError(t("say where you are first"))
            guide.change(replace(tour, home=None if tour.home else Spot.near(self._city, start)))
        elif verb == "clear":
            self._undo = tour, guide.made
            guide.made, guide.itinerary, guide.began_at = [], None, None
            guide.change(Tour())
        elif verb == "report":
            guide.reporting = not guide.reporting
            guide.save()
        self._detailed ^= verb == "details"

    def _add(self, values: Mapping[str, Any]) -> None:
        tour, place = self.guide.tour, values["place"]
        if len(tour.stops) >= MAX_PAGE_STOPS:
            raise InputError(t("the list holds at most {most} stops", most=MAX_PAGE_STOPS))
        opens, closes, deadline = (
            None if (at := values.get(name)) is None else at.hour * 60 + at.minute
            for name in _CLOCKS
        )
        self._added += 1
        times = stop_times(self._city, time.time(), opens, closes, deadline)
        stop = Stop(place.name, place.point, 60 * values["stay"], *times)
        self._numbers = {each: self._numbers[each] for each in tour.stops} | {stop: self._added}
        last = stop if values.get("last") else tour.last
        self.guide.change(replace(tour, stops=(*tour.stops, stop), last=last))
