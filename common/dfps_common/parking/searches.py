"""The searches that a manager has given its drivers, and the chances that they are planned on."""

from dataclasses import dataclass, replace

import numpy as np

from dfps_common.city.plane import Floats, Ints
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.parking.outlook import usual_chances
from dfps_common.parking.pending import Choice, Pending
from dfps_common.parking.search_route import Chances, Leg, plan_search
from dfps_common.parking.vacancy import Vacancy, readings_of
from dfps_common.parking.vacancy_messages import MAX_STOP_SPACES, Look, SearchRoute, Stop
from dfps_common.wire.schema import Address

MAX_SEARCHES = 256
REPLAN_WITHIN_S = 45.0
"""Of driving before its first stop. A search that is farther off is not kept up to date."""
RIVAL_S = 90.0
"""Of driving. Another driver's search counts until this long after she should have got there."""
KEPT = 0.95
"""Each search that ends lessens the weight of those before it by this factor."""
PRIOR_VACANCIES = 3.0
"""Against what drivers find, the outlook counts as much as having expected and found this many."""


@dataclass(frozen=True)
class _Search:
    ask: int
    blind: bool
    """Planned from the cloak. Its driver reports only full curbs, which would mislead."""
    planned_at: float
    begins_at: float
    usual: Floats
    """Of `spaces`, from the outlook alone."""
    spaces: Ints
    reached_at: Floats
    takes: Floats
    """The chance that this driver takes each space, if it is vacant."""


class Searches:
    """Plans each driver's search. Other drivers' lower its chances, which spreads them."""

    def __init__(self, machine: Machine, network: Network, vacancy: Vacancy) -> None:
        self._machine, self._city, self._vacancy = machine, network.city, vacancy
        self._settings = network.settings
        self._searches: dict[Address, _Search] = {}
        self._found = self._expected = 0.0
        """Vacancies, in the searches that have ended here."""

    def is_sound(self, looks: tuple[Look, ...]) -> bool:
        edges, spaces = len(self._city.streets.tail), len(self._city.spaces)
        return all(
            look.edge < edges and max((*look.taken, look.vacant or 0)) < spaces for look in looks
        )

    def end(self, driver: Address, looks: tuple[Look, ...]) -> None:
        """Only a driver who was given a search here is believed, and only once."""
        search = self._searches.pop(driver, None)
        if search and not search.blind and looks and self.is_sound(looks):
            found = [look.vacant for look in looks if look.vacant is not None]
            seen = len(found) + sum(len(look.taken) for look in looks)
            self._found = KEPT * self._found + len(found)
            self._expected = KEPT * self._expected + seen * float(search.usual.mean())
            self._vacancy.report(looks)

    def update(self, choice: Choice) -> Choice:
        """Plan the searches that are due. The result also has their spaces that nobody surveyed."""
        beyond = np.zeros_like(choice.is_free)
        for request in sorted(choice.requests, key=lambda r: (not r.want.urgent, r.since)):
            if request.want.outlook and self._is_due(request):
                self._plan(request, choice)
            beyond[list(request.searched)] = True
        spaces = np.flatnonzero(beyond & ~choice.surveyed)
        spaces = self._vacancy.observations.not_aside(spaces)
        if not len(spaces):
            return choice
        is_free = choice.is_free.copy()
        is_free[spaces] = True
        return replace(choice, spaces=np.union1d(choice.spaces, spaces), is_free=is_free)

    def chances_of(self, request: Pending, choice: Choice) -> Floats | float:
        """For each of `choice.spaces`, that the driver will find it vacant."""
        if request.searched:
            return np.array([request.searched.get(space, 0.0) for space in choice.spaces.tolist()])
        return self._chances(request, choice).now[choice.spaces] if request.want.outlook else 1.0

    def _is_due(self, request: Pending) -> bool:
        want, now, old = request.want, self._machine.now, self._searches.get(request.driver)
        if not (want.fix or want.urgent) or (old and old.ask == want.ask):
            return False
        if want.urgent or not (old and request.searched):
            return True
        near = (old.begins_at - now) * self._settings.speedup < REPLAN_WITHIN_S
        return near and now - old.planned_at > self._settings.stock_s / 2

    def _chances(self, request: Pending, choice: Choice) -> Chances:
        want, observations = request.want, self._vacancy.observations
        assert want.outlook
        usual = usual_chances(self._city, want.cloak.centre, want.outlook)
        # The whole area may be fuller or emptier than forecast, and drivers soon find that out.
        missed = sum(float(usual[list(look.taken)].sum()) for look in want.looks)
        level = (PRIOR_VACANCIES + self._found) / (PRIOR_VACANCIES + self._expected + missed)
        usual = 1 - (1 - usual) ** level
        fade_s = want.outlook.stay_s * usual
        waited_s = self._machine.now - request.heard_at
        observations.note_all(replace(r, age_s=r.age_s + waited_s) for r in readings_of(want.looks))
        now = observations.chances(usual, fade_s)
        held = choice.surveyed & ~choice.is_free & ~observations.is_aside()
        now[held] = usual[held] = 0.0
        return Chances(now, usual, fade_s)

    def _plan(self, request: Pending, choice: Choice) -> None:
        city, want, machine = self._city, request.want, self._machine
        assert want.outlook
        node, lead_s = self._start(request)
        chances = self._chances(request, choice)
        self._leave_room(request.driver, node, lead_s, chances)
        usable = city.allowed(
            np.arange(len(city.spaces)), machine.unix_s, want.stay_s, request.vehicle
        )
        usable[[space for space in request.excluded if space < len(usable)]] = False
        legs = plan_search(city, node, request.destination, chances, usable)
        request.searched = {
            space: chance
            for leg in reversed(legs)
            for space, chance in zip(leg.spaces.tolist(), leg.chances.tolist(), strict=True)
        }
        self._searches.pop(request.driver, None)
        if legs:
            self._remember(request, legs, lead_s)
            stops = (
                Stop(leg.edge, tuple(leg.spaces[:MAX_STOP_SPACES].tolist()), leg.chance_vacant)
                for leg in legs
            )
            machine.send(request.driver, SearchRoute(want.trip, want.ask, tuple(stops)))

    def _start(self, request: Pending) -> tuple[int, float]:
        """The dispatcher is told no position, but knows which of its stops the car has passed."""
        want = request.want
        if want.fix:
            return want.fix.node, want.fix.lead_s
        if want.looks:
            return self._city.streets.turns.end_of.item(want.looks[-1].edge), 0.0
        return self._city.travel.nearest_node(want.cloak.centre), 0.0

    def _leave_room(self, driver: Address, node: int, lead_s: float, chances: Chances) -> None:
        """Lower the chances of spaces that other drivers will come to first."""
        others = [search for other, search in self._searches.items() if other != driver]
        if not others:
            return
        spaces = np.concatenate([search.spaces for search in others])
        reached_at = np.concatenate([search.reached_at for search in others])
        takes = np.concatenate([search.takes for search in others])
        theirs_s = (reached_at - self._machine.now) * self._settings.speedup
        ours_s = lead_s + self._city.travel.drive_s(node, spaces)
        first = (theirs_s > -RIVAL_S) & (theirs_s <= ours_s)
        spaces, left = spaces[first], 1 - takes[first]
        np.multiply.at(chances.now, spaces, left)
        np.multiply.at(chances.usual, spaces, left)

    def _remember(self, request: Pending, legs: list[Leg], lead_s: float) -> None:
        want, now, speedup = request.want, self._machine.now, self._settings.speedup
        assert want.outlook
        spaces = np.concatenate([leg.spaces for leg in legs])
        arrivals = [now + (lead_s + leg.arrival_s) / speedup for leg in legs]
        takes = [leg.reached * np.cumprod(np.append(1, 1 - leg.chances[:-1])) for leg in legs]
        self._searches[request.driver] = _Search(
            want.ask,
            want.destination is None,
            now,
            arrivals[0],
            usual_chances(self._city, want.cloak.centre, want.outlook)[spaces],
            spaces,
            np.repeat(arrivals, [len(leg.spaces) for leg in legs]),
            np.concatenate(takes),
        )
        if len(self._searches) > MAX_SEARCHES:
            del self._searches[next(iter(self._searches))]
