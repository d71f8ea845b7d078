"""The service and its clients, in virtual time."""

import math
from dataclasses import replace

import numpy as np
import pytest

from dfps_common.machine.machine import Link
from dfps_common.network import Network
from dfps_common.parking.outlook import space_chances
from dfps_common.settings import PHONE
from dfps_dispatcher.dispatcher import Dispatcher
from dfps_lab.sim.world import World
from dfps_services.routes.messages import ROUTES, Conditions, SpeedReport
from dfps_services.routes.outlook import ask_outlook
from dfps_services.routes.profile import Profile, SpeedRule
from dfps_services.routes.publisher import Publisher
from dfps_services.routes.reporting import HUSH_M, ReportFilter, Stopwatch, send_alone
from support.routes import CITY, EDGES

STREETS = CITY.streets
RULES = (SpeedRule("class", 2, 18), SpeedRule("class", 4, 18))
USUAL_S = STREETS.length_m / 5


class Town:
    def __init__(self, settings=PHONE):
        self.world = world = World(0, lambda *_: None)
        self.network = Network(CITY, settings, world.new_address(), {ROUTES: world.new_address()})
        self.sent, secret = [], world.new_address()
        world.taps.append(lambda _from, _to, message: self.sent.append(message))

        def dispatch(machine):
            self.dispatcher = Dispatcher(machine, self.network, secret)

        def publish(machine):
            machine.member_secret = secret
            self.publisher = Publisher(machine, self.network, Profile(CITY, RULES))

        world.boot(world.process(0), dispatch, self.network.dispatcher)
        world.boot(world.process(-1), publish, self.network.servers[ROUTES])
        self.wait(1)

    def wait(self, seconds):
        self.world.run_until(self.world.now + seconds)

    def phone(self, build):
        self.world.boot(process := self.world.process(len(self.world.processes)), build)
        return process

    def ask(self, known=None):
        answers = []
        self.phone(lambda machine: ask_outlook(machine, self.network, known, answers.append))
        self.wait(15)
        (outlook,) = answers
        return outlook

    def report(self, report):
        phone = self.phone(lambda machine: send_alone(machine, self.network, report))
        self.world.notify(phone, Link(True))
        assert phone.machine is None, "a key sends one report, and is never used again"
        self.wait(1)


def test_a_phone_plans_with_the_dispatchers_chances():
    assert Town().ask().free_share == pytest.approx(1)
    town = Town(replace(PHONE, occupancy=0.9))
    chances = space_chances(CITY, town.dispatcher.forecaster.forecast, 0)[CITY.spaces.curb]
    assert town.ask().free_share == pytest.approx(chances, rel=0.02)


def test_a_phone_learns_the_operators_speeds_and_is_sent_them_only_once():
    town = Town()
    again = town.ask(known=town.ask())
    assert again.live and again.paths.traffic.edge_s(0) == pytest.approx(USUAL_S)
    assert [told.rules for told in town.sent if isinstance(told, Conditions)] == [RULES, ()]


def test_a_reported_jam_reaches_other_phones_and_their_paths_go_round_it():
    town = Town()
    before = town.ask().paths.quickest(0, 100, town.world.now).edges
    jammed = before[len(before) // 2]
    town.report(SpeedReport(jammed, 10 * USUAL_S[jammed]))
    town.report(SpeedReport(EDGES, 1.0))
    town.wait(PHONE.stock_s)
    assert jammed not in town.ask().paths.quickest(0, 100, town.world.now).edges
    assert town.publisher.counts["reports"] == 1
    town.wait(7200)
    assert town.ask().paths.quickest(0, 100, town.world.now).edges == before


def test_free_counts_follow_the_curb_and_are_withdrawn_when_the_dispatcher_is_gone():
    town = Town()
    cell = town.network.region_index.cells[3].spaces.tolist()
    town.world.act(town.world.process(0), lambda: town.dispatcher.sense(cell, (), 9999))
    town.wait(2 * PHONE.stock_s)
    assert np.flatnonzero(town.ask().free_share < 1).tolist() == sorted(cell)
    town.world.halt(town.world.process(0))
    town.wait(6 * PHONE.stock_s)
    outlook = town.ask()
    assert outlook.live and outlook.free_share is None


def test_without_the_service_a_phone_plans_from_what_it_last_knew():
    town = Town()
    known = town.ask()
    town.world.halt(town.world.process(-1))
    outlook = town.ask(known)
    assert not outlook.live and outlook.free_share is None
    assert outlook.paths.traffic.profile.rules == RULES
    assert town.ask().paths.traffic.profile.rules == ()


def test_a_rush_of_questions_is_limited_and_then_answered_again():
    town = Town(replace(PHONE, requests_per_s=1))
    for _ in range(30):
        town.phone(lambda machine: ask_outlook(machine, town.network, None, lambda _: None))
    town.wait(1)
    assert town.publisher.counts["answered"] <= 6 and town.publisher.counts["limited"] >= 24
    town.wait(10)
    assert town.ask().live


def drive(stopwatch, edge, gap_s=1.0):
    """Along most of an edge at 4 m/s, and then off the map."""
    offsets_m = np.arange(15, STREETS.length_m[edge] - 15, 4 * gap_s).tolist()
    for offset_m in offsets_m:
        assert stopwatch.see(STREETS.point_at(edge, offset_m), offset_m / 4) is None
    return stopwatch.see((1e4, 1e4), offsets_m[-1] / 4 + 1)


def test_positions_become_the_time_of_a_whole_edge_in_the_right_direction():
    for edge in STREETS.edges_of[0].tolist():
        report = drive(Stopwatch(CITY), edge)
        assert (report.edge, report.time_s) == (edge, pytest.approx(STREETS.length_m[edge] / 4))
        assert drive(Stopwatch(CITY), edge, gap_s=20) is None


def test_reports_are_rare_and_never_from_near_a_stop():
    discretion, report = ReportFilter(CITY), SpeedReport(0, 20.0)
    ends = STREETS.node_xy[[STREETS.tail[0], STREETS.head[0]]]
    near, far = tuple(ends[0] + (HUSH_M - 1) / math.sqrt(2)), tuple(ends[0] + 2 * HUSH_M)
    assert not discretion.allows(report, 0, [far, near])
    assert [discretion.allows(report, t, [far]) for t in (0, 29, 31)] == [True, False, True]
