"""The parking manager's role: keep requests, find spaces for them, and have them granted.

Requests are soft state. Drivers repeat them, so a successor only has to be named to the driver.
"""

from dataclasses import replace

from dfps_common.errors import InputError
from dfps_common.machine.machine import Shed
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.parking.candidates import Candidates
from dfps_common.parking.forwarding import Forwarding
from dfps_common.parking.hold_messages import Redirect
from dfps_common.parking.messages import (
    Borrow,
    Busy,
    Lent,
    Queued,
    Reason,
    Refused,
    SpaceRequest,
    SurveyReply,
    Withdraw,
)
from dfps_common.parking.pending import Pending, vehicle_named
from dfps_common.parking.planner import Allocation, Planner
from dfps_common.parking.policies.loading import load_policy
from dfps_common.parking.reservations import Reservations
from dfps_common.parking.searches import Searches
from dfps_common.parking.surveys import Surveys
from dfps_common.parking.vacancy import Vacancy
from dfps_common.wire.schema import Address

MAX_PENDING = 4096
BLIND_REPORTS = 8
LOAN_RETRIES = 3
"""A lender that has been silent for this many `retry_s` is given up."""
OVERTIME = 1.3
"""Rather than keep drivers waiting while it hands over, a tired phone serves up to this times α."""


class ParkingManager:
    def __init__(self, member: Member) -> None:
        self._member, self._machine = member, member.machine
        self._network, self._settings = member.network, member.network.settings
        policy = load_policy(self._settings.policy)
        self.vacancy = Vacancy(member, retries_taken=policy.retries_taken)
        self.reservations = Reservations(member, self.vacancy)
        Forwarding(member, self.reservations, self.vacancy.observations)
        self._searches = Searches(self._machine, member.network, self.vacancy)
        self._planner = Planner(member.network, policy, self._searches)
        self._timer = self._machine.timer(self._run)
        self._chaser = self._machine.timer(self._chase_all)
        self._surveys = Surveys(self._machine, member.network, self._run_now)
        self.pending: dict[Address, Pending] = {}
        self.served = 0
        self._most_served = int(member.budget * OVERTIME)
        self._answered: dict[Address, Pending] = {}
        self._candidates = Candidates(member, self.reservations, self._surveys)
        self._machine.on(SpaceRequest, self._on_space_request)
        self._machine.on(Withdraw, self._on_withdraw)
        self._machine.on(SurveyReply, self._on_survey_reply)
        self._machine.on(Lent, self._on_lent)
        self._machine.on_signal(Shed, self._on_shed)
        member.on_regions_changed.append(self._on_regions_changed)

    def _run_now(self) -> None:
        self._timer.within(0.0)

    def _home(self, want: SpaceRequest) -> Node | Address:
        """The node here that serves this request, or whom the driver should ask."""
        found = self._member.locate(lambda region: region.covers(want.cloak.centre))
        if want.fallback and not isinstance(found, Node):
            return next((node for node in self._member.nodes.values() if node.parts), found)
        return found

    def _is_sound(self, want: SpaceRequest) -> bool:
        try:
            vehicle_named(want.vehicle)
        except InputError:
            return False
        nodes = len(self._network.city.streets.node_xy)
        return (not want.fix or want.fix.node < nodes) and self._searches.is_sound(want.looks)

    def _on_withdraw(self, driver: Address, withdrawal: Withdraw) -> None:
        self.pending.pop(driver, None)
        self._searches.end(driver, withdrawal.looks)

    def _on_survey_reply(self, sender: Address, reply: SurveyReply) -> None:
        self.vacancy.observations.note_all(reply.readings)

    def _on_space_request(self, driver: Address, want: SpaceRequest) -> None:
        machine, settings, now = self._machine, self._settings, self._machine.now
        if not self._is_sound(want):
            return
        request, answered = self.pending.get(driver), self._answered.get(driver)
        if request and want.ask <= request.want.ask:
            return
        if answered and answered.space not in want.avoid:
            crossed = now - answered.assigned_at < settings.retry_s
            if crossed or want.ask <= answered.want.ask:
                return
        home = self._home(want)
        if not isinstance(home, Node):
            self._redirect(driver, want, home)
            return
        behind = machine.backlog_s > settings.retry_s or len(self.pending) >= MAX_PENDING
        if request is None and behind:
            self._put_off(driver, want, machine.backlog_s)
            return
        new, repeated = request is None, request is not None and request.want.urgent
        if request is None or (request.state == "ASSIGNED" and request.space in want.avoid):
            request = self.pending[driver] = Pending(driver, want, now - want.waited_s, now)
            repeated = False
        request.want, request.heard_at, request.reports_at = want, now, now + settings.report_s
        if home.leased and (repeated or not want.urgent):
            self._queue(request, self._report_s(want))
        # A new request is planned soon, since its turn may come at the next junction. A car that
        # is standing waits for the answer, so its request is planned at once.
        wait_s = settings.period_s / 4 if new else settings.period_s
        standing = new and want.fix is not None and want.fix.lead_s == 0
        # So is one that may get a search, which begins where the car is now.
        at_once = standing or (not repeated and (want.urgent or want.outlook is not None))
        self._timer.within(0.0 if at_once else wait_s)

    def _on_shed(self, shed: Shed) -> None:
        if isinstance(shed.message, SpaceRequest):
            self._put_off(shed.sender, shed.message, shed.retry_s)

    def _put_off(self, driver: Address, want: SpaceRequest, backlog_s: float) -> None:
        self._machine.mark("busy manager put a request off")
        self._machine.send(driver, Busy(want.trip, max(backlog_s, self._settings.retry_s)))

    def _redirect(self, driver: Address, want: SpaceRequest, to: Address) -> None:
        redirect = Redirect(want.trip, None, to)
        self._member.redirect(lambda region: region.covers(want.cloak.centre), driver, redirect)

    def _report_s(self, want: SpaceRequest) -> float:
        """A request without a position has nothing new to report until it falls due."""
        return self._settings.report_s * (1 if want.fix or want.urgent else BLIND_REPORTS)

    def _queue(self, request: Pending, next_s: float, urgent: bool = False) -> None:
        request.reports_at, request.called = self._machine.now + next_s, urgent
        self._machine.send(request.driver, Queued(request.want.trip, next_s, urgent))

    def _on_regions_changed(self) -> None:
        self._candidates.on_regions_changed()
        self._pass_on()
        if self.pending:
            self._run_now()

    def _pass_on(self) -> list[tuple[Pending, Node]]:
        """Send requests after their regions. Returns those that can be served here now."""
        staying, briefed = [], {self._network.dispatcher}
        for request in [r for r in self.pending.values() if r.state != "ASSIGNED"]:
            home = self._home(request.want)
            if isinstance(home, Node):
                staying += [(request, home)] * home.leased
                continue
            self._machine.mark("pending request handed on")
            if home not in briefed:
                briefed.add(home)
                self._machine.send(home, self._surveys.briefing())
            del self.pending[request.driver]
            self._redirect(request.driver, request.want, home)
        return staying

    def _run(self) -> None:
        self._expire()
        requests, now = self._pass_on(), self._machine.now
        if self.pending:
            self._timer.within(self._settings.period_s)
        asked = [r.space or 0 for r in self.pending.values() if r.state == "ASSIGNED"]
        room = self._most_served - self.served - len(asked)
        if room <= 0:
            return
        # Without a position there is nothing to plan until the driver says that it is close.
        if not any(request.want.fix or request.want.urgent for request, _ in requests):
            return
        homes = {request.driver: home for request, home in requests}
        plan = self._planner.plan(
            now, self._machine.unix_s, self._candidates.gather(requests, asked)
        )
        for allocation in sorted(plan, key=lambda a: (a.due_s, not a.request.want.displaced)):
            request = allocation.request
            if not request.want.urgent:
                self._call_back(allocation)
            elif allocation.space is None:
                if self._candidates.is_exhausted(request, homes[request.driver]):
                    self._refuse(request, "no free space")
            elif room > 0:
                room -= 1
                self._borrow(request, allocation.space)

    def _expire(self) -> None:
        now, settings = self._machine.now, self._settings
        for request in list(self.pending.values()):
            if now - request.heard_at > 2.5 * self._report_s(request.want):
                self._machine.mark("silent request expired")
                del self.pending[request.driver]
        if len(self._answered) > 64:
            recent = now - settings.report_s
            self._answered = {d: r for d, r in self._answered.items() if r.assigned_at > recent}

    def _chase_all(self) -> None:
        for request in [r for r in self.pending.values() if r.state == "ASSIGNED"]:
            self._chase(request)
            self._chaser.within(self._settings.retry_s / 8)

    def _chase(self, request: Pending) -> None:
        """A lender that changes hands drops its unsent answers. Asking again is harmless."""
        waited_s = self._machine.now - request.assigned_at
        if waited_s > LOAN_RETRIES * self._settings.retry_s:
            self._machine.mark("loan went unanswered")
            request.state = "READY"
            if request.lender:
                self._surveys.forget_lender(request.lender)
        elif self._machine.now >= request.asked_at + max(self._settings.retry_s, waited_s) / 2:
            if request.lender and request.space is not None:
                self._candidates.silent.append(request.lender)
                request.lender = self._candidates.way_to(request.space)
            self._ask_lender(request)

    def _call_back(self, allocation: Allocation) -> None:
        """Have the driver report just when its request falls due, with a fresh position."""
        request, due_s = allocation.request, max(allocation.due_s, 0.0)
        urgent = request.state == "READY" or allocation.space is not None
        early_s = request.reports_at - self._machine.now - due_s
        if early_s > (0.0 if urgent and not request.called else self._settings.period_s / 2):
            self._queue(request, due_s, urgent)

    def _refuse(self, request: Pending, reason: Reason) -> None:
        del self.pending[request.driver]
        self._machine.send(request.driver, Refused(request.want.trip, request.want.ask, reason))

    def _borrow(self, request: Pending, space: int) -> None:
        request.lender = self._candidates.lender(space)
        request.state, request.space, request.assigned_at = "ASSIGNED", space, self._machine.now
        self._ask_lender(request)

    def _ask_lender(self, request: Pending) -> None:
        machine, want, space = self._machine, request.want, request.space
        assert space is not None
        request.asked_at = machine.now
        loan = Borrow(machine.address, request.driver, want.trip, want.ask, space, want.stay_s)
        if want.vehicle and not self._network.city.allowed([space], machine.unix_s, want.stay_s)[0]:
            loan = replace(loan, entitled=True)
        machine.send(request.lender or machine.address, loan)
        self._chaser.within(self._settings.retry_s / 2)

    def _on_lent(self, sender: Address, lent: Lent) -> None:
        self._surveys.on_lent(sender, lent)
        request = self.pending.get(lent.driver)
        if request is None or request.space != lent.space:
            return
        if not lent.granted:
            request.denied += [lent.space] * (lent.space in request.searched)
            request.state = "READY"
            self._run_now()
            return
        self._answered[lent.driver] = self.pending.pop(lent.driver)
        self.served += 1
        if self._machine.address != self._network.dispatcher:
            self._machine.emit("served", trip=request.want.trip.hex(), count=self.served)
        self._member.note_served()
