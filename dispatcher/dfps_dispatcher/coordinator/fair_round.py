"""One run of a method with the phones of an area: its questions, repeated until answered."""

from typing import Protocol

import numpy as np

from dfps_common.fair.disclosure import GRAIN_M
from dfps_common.fair.messages import Answer, Ask, Poll
from dfps_common.fair.methods import Method, begin
from dfps_common.fair.questions import Answers, Question
from dfps_common.machine.machine import Machine
from dfps_common.settings import Settings
from dfps_common.wire.schema import Address
from dfps_dispatcher.coordinator.applicant import Applicant

TRIES = 3


class RoundListener(Protocol):
    def on_silent(self, applicant: Applicant) -> None:
        """It has not answered, and should be left out."""

    def on_outcome(self, fair_round: "FairRound", spaces: dict[Applicant, int | None]) -> None:
        """The sitting is over. Each who stayed has a space, or has to wait."""


class FairRound:
    def __init__(
        self,
        machine: Machine,
        settings: Settings,
        listener: RoundListener,
        method: Method,
        applicants: list[Applicant],
        candidates: tuple[int, ...],
    ) -> None:
        self._machine, self._settings, self._listener = machine, settings, listener
        self.id = machine.rng.getrandbits(60)
        self.applicants, self.candidates = applicants, candidates
        self.rounds = 0
        self._rows = {applicant.driver: row for row, applicant in enumerate(applicants)}
        """Of those who still take part."""
        self._briefed: set[Address] = set()
        self._open: dict[Address, Poll] = {}
        """Those who have yet to answer."""
        self._answers: dict[int, Answer] = {}
        self._tries = 0
        self._timer = machine.timer(self._on_timer)
        hurry_at = machine.now + settings.probe_s
        shape = (len(applicants), len(candidates))
        self._dialogue = begin(
            method, shape, machine.rng, grain=GRAIN_M, hurry=lambda: machine.now > hurry_at
        )
        self._pose(next(self._dialogue))

    def leave_out(self, applicant: Applicant) -> None:
        """The others go on. Beginning again would let each departure delay them into the next."""
        self._answers.pop(self._rows.pop(applicant.driver), None)
        self._open.pop(applicant.driver, None)
        if not self._open:
            self._timer.start(0.0)

    def on_answer(self, driver: Address, answer: Answer) -> None:
        poll = self._open.get(driver)
        if answer.number == self.rounds and poll and _fits(answer, poll, len(self.candidates)):
            del self._open[driver]
            self._briefed.add(driver)
            self._answers[self._rows[driver]] = answer
            if not self._open:
                self._advance()

    def _advance(self) -> None:
        self._timer.cancel()
        try:
            question = self._dialogue.send(self._gathered())
        except StopIteration as end:
            slots = end.value.assignment.tolist()
            spaces = {
                self.applicants[row]: None if slots[row] < 0 else self.candidates[slots[row]]
                for row in self._rows.values()
            }
            self._listener.on_outcome(self, spaces)
        else:
            self._pose(question)

    def _pose(self, question: Question) -> None:
        polls = ((driver, Poll.of(question, row)) for driver, row in self._rows.items())
        self._open = {driver: poll for driver, poll in polls if poll}
        self.rounds, self._answers, self._tries = self.rounds + 1, {}, 0
        self._ask()

    def _ask(self) -> None:
        for driver, poll in self._open.items():
            trip = self.applicants[self._rows[driver]].application.trip
            candidates = () if driver in self._briefed and not self._tries else self.candidates
            self._machine.send(driver, Ask(trip, self.id, self.rounds, candidates, poll))
        self._tries += 1
        self._timer.start(self._settings.retry_s if self._open else 0.0)

    def _on_timer(self) -> None:
        if not self._open:
            self._advance()
        elif self._tries < TRIES:
            self._ask()
        else:
            for driver in list(self._open):
                self._listener.on_silent(self.applicants[self._rows[driver]])

    def _gathered(self) -> Answers:
        rows = sorted(self._answers)
        answers = [self._answers[row] for row in rows]
        return Answers(
            np.repeat(np.array(rows, dtype=np.intp), [len(answer.slots) for answer in answers]),
            np.array([slot for answer in answers for slot in answer.slots], dtype=np.intp),
            np.array([value for answer in answers for value in answer.values], dtype=np.float64),
            tuple(set(range(len(self.applicants))).difference(self._rows.values())),
        )


def _fits(answer: Answer, poll: Poll, slots: int) -> bool:
    """An answer that does not fit its question counts as silence."""
    named = len(answer.slots)
    valued = bool(poll.rings) if poll.radius_m is not None else poll.weight is not None
    return (
        len(set(answer.slots)) == named <= (1 if poll.radius_m is None else slots)
        and max(answer.slots, default=0) < slots
        and len(answer.values) == named * valued
        and (poll.radius_m is not None or max(answer.values, default=0) <= 1e9)
    )
