"""The coordinator: it gathers fair drivers by area, holds sittings, and has managers grant.

Everyone who waits in an area takes part in its sittings, but a space is borrowed only once its
driver is due. So those who come early leave room for those who are still far off.
"""

import math
from collections import Counter

import numpy as np

from dfps_common.fair.messages import Answer, Apply, Noted
from dfps_common.fair.methods import Method
from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.region import Spaces
from dfps_common.parking.candidates import MIN_SURVEY_M, SPARE_SPACES, with_margin_m
from dfps_common.parking.city_outlook import CityOutlookPoller, vacancy_chances
from dfps_common.parking.messages import Borrow, Lent, Withdraw
from dfps_common.parking.surveys import Surveys
from dfps_common.wire.schema import Address
from dfps_dispatcher.coordinator.applicant import Applicant
from dfps_dispatcher.coordinator.areas import Reach, by_area, reach
from dfps_dispatcher.coordinator.fair_round import FairRound

MAX_WAITING = 4096
MAX_SITTINGS = 16
MAX_CARS = 256
"""In one sitting. From a fuller area, those who are due soonest take part."""
MIN_VACANT_SHARE = 0.8
"""Of the spaces that managers call free. Below it, a search beats any one promised space."""


class Coordinator:
    def __init__(
        self, machine: Machine, network: Network, member_secret: bytes, method: Method = "exact"
    ) -> None:
        self._machine, self._network, self._settings = machine, network, network.settings
        self._method = method
        machine.member_secret = member_secret
        self.waiting: dict[Address, Applicant] = {}
        self.counts: Counter[str] = Counter()
        """`sittings`, their `rounds`, drivers `granted`, and those left out as `silent`."""
        self._fair_rounds: dict[int | None, FairRound] = {}
        self._timer = machine.timer(self._run)
        self._surveys = Surveys(machine, network, lambda: self._timer.within(0.0))
        self._outlook = CityOutlookPoller(machine, network)
        machine.on(Apply, self._on_apply)
        machine.on(Withdraw, lambda driver, _: self._remove(driver))
        machine.on(Answer, self._on_answer)
        machine.on(Lent, self._on_lent)

    # What phones and managers say.

    def _on_apply(self, driver: Address, application: Apply) -> None:
        now, applicant = self._machine.now, self.waiting.get(driver)
        if applicant is None:
            if len(self.waiting) >= MAX_WAITING:
                return  # Silence sends the phone the ordinary way.
            applicant = Applicant(driver, application, now - application.waited_s, now)
            self.waiting[driver] = applicant
        elif application.ask <= applicant.application.ask:
            return
        applicant.application, applicant.heard_at = application, now
        if applicant.space in application.avoid:
            applicant.space = applicant.lender = None
        self._machine.send(driver, Noted(application.trip))
        self._timer.within(self._settings.period_s / (1 if application.due_s else 8))

    def _on_answer(self, driver: Address, answer: Answer) -> None:
        if fair_round := self._fair_rounds.get(answer.fair_round):
            fair_round.on_answer(driver, answer)

    def _on_lent(self, sender: Address, lent: Lent) -> None:
        self._surveys.on_lent(sender, lent)
        applicant = self.waiting.get(lent.driver)
        self.counts["granted"] += lent.granted
        if applicant and applicant.lender and applicant.space == lent.space:
            applicant.space = applicant.lender = None
            if lent.granted:
                self._remove(lent.driver)
            else:
                self._timer.within(0.0)

    def _remove(self, driver: Address) -> None:
        applicant = self.waiting.pop(driver, None)
        if applicant and (fair_round := self._fair_rounds.get(applicant.fair_round)):
            fair_round.leave_out(applicant)

    # What sittings say.

    def on_silent(self, applicant: Applicant) -> None:
        self.counts["silent"] += 1
        self._remove(applicant.driver)

    def on_outcome(self, fair_round: FairRound, spaces: dict[Applicant, int | None]) -> None:
        del self._fair_rounds[fair_round.id]
        for applicant, space in spaces.items():
            applicant.fair_round, applicant.sat_at = None, self._machine.now
            applicant.space, applicant.unplaced = space, space is None
        self.counts.update(fair_rounds=1, rounds=fair_round.rounds)
        placed = sum(space is not None for space in spaces.values())
        self._machine.emit(
            "sat", sitting=f"{fair_round.id:x}", rounds=fair_round.rounds, placed=placed
        )
        self._borrow_for(list(spaces))

    # Each period.

    def _run(self) -> None:
        self._expire()
        if self.waiting:
            self._timer.within(self._settings.period_s)
        seeking = [applicant for applicant in self.waiting.values() if not applicant.lender]
        # When spaces are short everyone competes with everyone, and precedence holds across areas.
        short = len(self._surveys.free()) < len(seeking) + SPARE_SPACES
        for area in [seeking] if short and seeking else by_area(seeking):
            if all(applicant.fair_round is None for applicant in area):
                self._serve(sorted(area, key=self._due_s)[:MAX_CARS])

    def _expire(self) -> None:
        now, settings = self._machine.now, self._settings
        for applicant in list(self.waiting.values()):
            if now - applicant.heard_at > 2.5 * settings.report_s:
                self.on_silent(applicant)
            elif applicant.lender and now - applicant.borrowed_at > 2 * settings.retry_s:
                self._surveys.forget_lender(applicant.lender)
                applicant.space = applicant.lender = None
            elif applicant.space is not None and not (
                applicant.lender or self._surveys.lender(applicant.space)
            ):
                applicant.space = None

    def _due_s(self, applicant: Applicant) -> float:
        """Seconds until it must have its grant: sooner if the space may lie on its way."""
        application, network = applicant.application, self._network
        due_s = applicant.heard_at + application.due_s - self._machine.now
        if applicant.space is not None:
            aside_m = math.dist(network.region_index.xy[applicant.space], application.cloak.centre)
            due_s -= aside_m / network.mean_speed_mps / self._settings.speedup
        return due_s - self._settings.period_s

    def _serve(self, area: list[Applicant]) -> None:
        """Sit if someone is due and someone has no space pencilled in. Otherwise the plan holds."""
        now, settings = self._machine.now, self._settings
        rested = now - settings.report_s
        unplanned = [a for a in area if a.space is None and not (a.unplaced and a.sat_at > rested)]
        paced = all(applicant.sat_at <= now - settings.period_s / 2 for applicant in area)
        wanted = unplanned and paced and self._due_s(area[0]) <= 0
        found = self._reach(area) if wanted and len(self._fair_rounds) < MAX_SITTINGS else None
        if found and self._is_too_busy(found):
            for applicant in area:
                self._machine.send(applicant.driver, Noted(applicant.application.trip, True))
                self._remove(applicant.driver)
        elif found and len(found.candidates):
            self._sit(sorted(area, key=lambda applicant: applicant.precedence), found.candidates)
        else:
            self._borrow_for(area)

    def _reach(self, area: list[Applicant]) -> Reach | None:
        """None while the free spaces around the area are still being found."""
        members, unix_s = set(area), self._machine.unix_s
        outside = [applicant for applicant in self.waiting.values() if applicant not in members]
        others = [applicant.space for applicant in outside if applicant.space is not None]
        free = np.setdiff1d(self._surveys.free(), np.array(others, dtype=np.intp))
        # Each phone rules out the spaces that do not allow its own stay.
        stay_s = min(applicant.application.stay_s for applicant in area)
        free = free[self._network.city.allowed(free, unix_s, stay_s)]
        found = reach(self._network.region_index, area, free)
        coverage = self._surveys.coverage(found.centre)
        known_m = coverage.reach_m(found.centre) if coverage else 0.0
        if known_m >= found.radius_m:
            return found
        # Grow by steps, since the radius needed shrinks as more spaces become known.
        step_m = max(3 * known_m, 4 * MIN_SURVEY_M)
        self._surveys.survey(found.centre, with_margin_m(min(found.radius_m, step_m)))
        return None

    def _is_too_busy(self, found: Reach) -> bool:
        """Whether the forecast expects far fewer vacancies than managers have free spaces.

        Where sensors or drivers tell managers of most cars, the two agree however full it is.
        """
        city, index = self._network.city, self._network.region_index
        near = index.distances_m(found.centre, np.arange(len(city.spaces))) <= found.radius_m
        expected = vacancy_chances(city, self._outlook.packed)[near].sum()
        return bool(expected < MIN_VACANT_SHARE * near[self._surveys.free()].sum())

    def _sit(self, area: list[Applicant], candidates: Spaces) -> None:
        spaces = tuple(candidates.tolist())
        fair_round = FairRound(self._machine, self._settings, self, self._method, area, spaces)
        self._fair_rounds[fair_round.id] = fair_round
        for applicant in area:
            applicant.fair_round = fair_round.id
        self._machine.emit(
            "sitting", sitting=f"{fair_round.id:x}", cars=len(area), candidates=len(spaces)
        )

    def _borrow_for(self, applicants: list[Applicant]) -> None:
        machine = self._machine
        for applicant in applicants:
            space, application = applicant.space, applicant.application
            if space is None or self._due_s(applicant) > 0:
                continue
            if lender := self._surveys.lender(space):
                applicant.lender, applicant.borrowed_at = lender, machine.now
                trip, ask, stay_s = application.trip, application.ask, application.stay_s
                machine.send(
                    lender, Borrow(machine.address, applicant.driver, trip, ask, space, stay_s)
                )
