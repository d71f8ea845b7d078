"""Whether cars stand in a manager's spaces, as opposed to who holds them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from dfps_common.city.plane import Ints
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Region
from dfps_common.parking.observations import Observations
from dfps_common.parking.pool import Pool, tallies_of
from dfps_common.parking.vacancy_messages import Look, Observed, Reading, Sensed, Tally
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import Address

PRIOR_STAYS = 3
"""The configured mean stay counts as this many observed ones."""


def readings_of(looks: Sequence[Look]) -> list[Reading]:
    """The driver's own space is now taken too. None is set aside, as each may soon clear."""
    return [
        Reading(
            look.taken if look.vacant is None else (*look.taken, look.vacant), (), look.age_s, 0.0
        )
        for look in looks
    ]


class Vacancy:
    """Keeps a member's observations and tallies, and passes each on to its space's manager.

    What drivers saw lies near destinations, so it never goes to the dispatcher, except pooled.
    """

    def __init__(self, member: Member, *, retries_taken: bool) -> None:
        self._member, self._machine, self._network = member, member.machine, member.network
        self._retries_taken, settings = retries_taken, member.network.settings
        self.observations = Observations(self._machine, self._network.city, settings.speedup)
        self._pool = Pool(self._machine, self._network)
        self._stays, self._mean_stay_s = PRIOR_STAYS, settings.mean_stay_s / settings.speedup
        self._parts: list[Region] = []
        member.countable = self.observations.not_aside
        member.on_regions_changed.append(self._on_regions_changed)
        self._machine.soon(self._on_regions_changed)
        self._machine.on(Sensed, self._on_sensed)
        self._machine.on(Observed, self._on_observed)

    def found_taken(self, space: int) -> None:
        aside_s = min(self._mean_stay_s, MAX_STAY_S) if self._retries_taken else MAX_STAY_S
        self.observations.note(Reading((space,), (), 0.0, aside_s))

    def left(self, space: int, stayed_s: float) -> None:
        self._stays += 1
        self._mean_stay_s += (stayed_s - self._mean_stay_s) / self._stays
        self.observations.note(Reading((), (space,), 0.0, 0.0))

    def report(self, looks: Sequence[Look]) -> None:
        """All that one driver saw, once her search has ended."""
        tallies = tallies_of(self._network.city, looks, self._machine.unix_s)
        self._on_observed(
            self._machine.address, Observed(tuple(readings_of(looks)), tuple(tallies))
        )

    def _on_sensed(self, sender: Address, sensed: Sensed) -> None:
        reading = Reading(sensed.occupied, sensed.vacant, 0.0, sensed.valid_s)
        self.observations.note(reading)
        for manager, spaces in self._ways(self._spaces_of([reading]), sideways=False):
            theirs = _only(reading, set(spaces.tolist()))
            self._member.forward(manager, sensed, occupied=theirs.occupied, vacant=theirs.vacant)
        self._member.changed()

    def _on_observed(self, sender: Address, observed: Observed) -> None:
        self.observations.note_all(observed.readings)
        curbs = len(self._network.city.curbs)
        tallies = [tally for tally in observed.tallies if tally.curb < curbs]
        if observed.hops < self._member.placement.max_hops:
            tallies = self._pass_on(observed.readings, tallies, observed.hops)
        self._pool.add(tallies)

    def _on_regions_changed(self) -> None:
        before = self._parts
        self._parts = [part for node in self._member.nodes.values() for part in node.parts]
        gone = [part.spaces for part in before if part not in self._parts]
        readings = self.observations.readings(np.concatenate(gone)) if gone else ()
        self._pool.add(self._pass_on(readings, list(self._pool.take()), 0))

    def _pass_on(self, readings: Sequence[Reading], tallies: list[Tally], hops: int) -> list[Tally]:
        """Returns the tallies that stay here. A curb belongs to the manager of its middle."""
        if not (readings or tallies):
            return []
        middle = self._network.city.curbs.middle
        spaces = np.append(self._spaces_of(readings), middle[[tally.curb for tally in tallies]])
        for manager, found in self._ways(np.unique(spaces), sideways=True):
            there = set(found.tolist())
            theirs = (_only(reading, there) for reading in readings)
            message = Observed(
                tuple(reading for reading in theirs if reading.occupied or reading.vacant),
                tuple(tally for tally in tallies if middle[tally.curb] in there),
                hops + 1,
            )
            self._machine.send(manager, message)
            tallies = [tally for tally in tallies if middle[tally.curb] not in there]
        return tallies

    def _spaces_of(self, readings: Sequence[Reading]) -> Ints:
        listed = [space for each in readings for space in (*each.occupied, *each.vacant)]
        return self.observations.known_spaces(listed)

    def _ways(self, spaces: Ints, *, sideways: bool) -> Iterator[tuple[Address, Ints]]:
        """The next phone toward each space's manager, with the spaces that lie that way."""
        nodes, index = list(self._member.nodes.values()), self._network.region_index
        here = self._machine.address
        known = [(part, here) for node in nodes for part in node.parts]
        below = [(half, to) for node in nodes for half, to, _ in node.delegated() if to != here]
        known += sorted(below, key=lambda way: -len(way[0].path))
        beside = [entry for node in nodes for entry in node.neighbours] if sideways else []
        known += [(index.region(entry.region), entry.manager) for entry in beside]
        ways: dict[Address, list[int]] = {}
        for region, manager in known:
            inside = region.has(spaces)
            ways.setdefault(manager, []).extend(spaces[inside].tolist())
            spaces = spaces[~inside]
        for space in spaces.tolist():
            moved = self._member.locate(lambda region: space in region)  # noqa: B023
            ways.setdefault(here if isinstance(moved, Node) else moved, []).append(space)
        for manager, found in ways.items():
            if found and manager not in (here, self._network.dispatcher):
                yield manager, np.array(found)


def _only(reading: Reading, spaces: set[int]) -> Reading:
    return replace(
        reading,
        occupied=tuple(space for space in reading.occupied if space in spaces),
        vacant=tuple(space for space in reading.vacant if space in spaces),
    )
