"""The audit of what the dispatcher is sent passes, and fails on each way of linking a cloak."""

from dataclasses import replace
from random import Random

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.errors import JobError
from dfps_common.machine.machine import Machine
from dfps_common.overlay.messages import Contact, Join, Salvage
from dfps_common.overlay.records import Record
from dfps_common.parking.hold_messages import Grant, Release, trip_id
from dfps_common.parking.messages import Queued, Request, SpaceRequest, Survey
from dfps_common.privacy.cloak import Cloak
from dfps_dispatcher.admin.app import DispatcherApp
from dfps_lab.sim.world import World
from dfps_lab.studies.audit import Study
from dfps_lab.studies.privacy.audits import dispatcher
from dfps_lab.studies.privacy.links import AUDITED, Links
from support.network import new_network
from support.town import Town

STUDY = Study(generate_city(0, 128, 60), quick=True)
KEY, OTHER, SECRET, HOME = b"k" * 32, b"o" * 32, b"s" * 16, (3.0, 4.0)
TRIP, CLOAK = trip_id(SECRET), Cloak((0.0, 0.0), 100.0)
AVOIDING = SpaceRequest(TRIP, 1, CLOAK, 100.0, None, None, 60.0, True, False, False, 0.0, (9,))


def ledger(space):
    return Salvage(1, 1, 0.0, (Record(space, TRIP, 1, True, b"", 9.0),))


@pytest.mark.parametrize(
    ("key", "message", "flaw"),
    [
        (KEY, Release(SECRET, 7, SECRET, False), None),
        (OTHER, ledger(7), None),
        (OTHER, Join(Contact(OTHER, True), 9), None),
        (KEY, Join(Contact(OTHER, True), 9), "Join links a cloak to all that it says"),
        (OTHER, Join(Contact(KEY, True), 9), "Join links a cloak to all that it says"),
        (KEY, AVOIDING, "SpaceRequest links a cloak to a space"),
        (KEY, replace(AVOIDING, avoid=(7,)), None),
        (
            KEY,
            replace(AVOIDING, avoid=(), vehicle="ev"),
            "SpaceRequest links a cloak to its vehicle",
        ),
        (OTHER, Release(SECRET, 9, SECRET, False), "Release links a cloak to a space"),
        (OTHER, ledger(9), "Salvage links a cloak to a space"),
        (OTHER, Survey("", OTHER, 1, HOME, 50.0, 1.0), "Survey holds a destination"),
        (OTHER, Queued(b"", 1.0, False), "Queued is not audited"),
    ],
)
def test_a_link_by_key_or_content_is_found(key, message, flaw):
    links = Links([HOME])
    links.heard(KEY, Request(TRIP, CLOAK))
    links.sent(Grant(TRIP, 1, 7, 1, 60.0, SECRET))
    links.heard(key, message)
    assert [found[: len(flaw or "")] for found in links.flaws()] == ([flaw] if flaw else [])


def test_the_protocol_passes_also_while_it_recovers():
    [table] = dispatcher.measure(STUDY)
    assert {"Request", "Inquire", "Sync", "Claim"} <= {row["message"] for row in table.rows}


def test_a_space_of_the_drivers_own_choosing_is_not_tied_to_her_cloak():
    town, links = Town(), Links([])

    def tap(sender, recipient, message):
        if sender is town.server:
            links.sent(message)
        elif recipient is town.server:
            links.heard(town.world.sending_key, message)

    town.world.taps.append(tap)
    car = town.granted(1, 1, k=5)
    car.say("park_in", town.space(7, 7))
    town.until(lambda: car.driver.state == "parked")
    assert links.kinds["ParkHere"] and not links.flaws()


def test_a_phone_with_one_key_fails(monkeypatch):
    send = World._send

    def under_the_main_key(world, process, machine, _, *rest):
        send(world, process, machine, machine.address, *rest)

    monkeypatch.setattr(World, "_send", under_the_main_key)
    with pytest.raises(JobError, match="links a cloak"):
        dispatcher.measure(STUDY)


def test_every_kind_that_a_real_dispatcher_handles_is_audited(tmp_path):
    folder = new_network(tmp_path, "mqtt://127.0.0.1:1").files
    machine = Machine(folder.network.dispatcher, Random(0), 0.0)
    DispatcherApp(machine, folder, None)
    handled = {kind.__name__ for kind in machine._handlers} - {"Gone", "Link", "Shed"}
    assert handled - AUDITED.keys() == set()
