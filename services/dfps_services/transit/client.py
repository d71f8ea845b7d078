"""A passenger's side: one bid at a time, kept on the phone until it is decided and seen."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from dfps_common.machine.machine import Link, Machine
from dfps_common.network import Network
from dfps_common.wire.schema import Address, Count
from dfps_services.books import Book
from dfps_services.transit.messages import TRANSIT, Bid, Verdict

CLAIM = "claim/1"


@dataclass(frozen=True, slots=True)
class Claim:
    bid: Bid
    verdict: Verdict | None = None
    need: Count = 0
    """The `Choices.need` that it was made for."""

    @property
    def state(self) -> str:
        return self.verdict.state if self.verdict else "sending"

    @property
    def pending(self) -> bool:
        return self.state in ("sending", "entered")


class Passenger:
    """Call its methods inside a step of the machine."""

    def __init__(self, machine: Machine, network: Network) -> None:
        self._machine, self._settings = machine, network.settings
        self._service = network.servers[TRANSIT]
        self._book = Book(machine, CLAIM, Claim)
        self.decided: Callable[[Claim], object] = lambda _: None
        self._fresh = False
        """A bid just made may move on to the next slot. One from before a restart is too old."""
        machine.on(Verdict, self._on_verdict)
        machine.on_signal(Link, lambda link: self._timer.start(0) if link.up else None)
        self._timer = machine.after(0, self._send)

    @property
    def claim(self) -> Claim | None:
        return self._book.get("last")

    def bid(self, bid: Bid, need: int = 0) -> None:
        """Does nothing while another is pending."""
        if not (self.claim and self.claim.pending):
            self._book.amend("last", Claim(bid, None, need))
            self._fresh = True
            self._send()

    def withdraw(self) -> None:
        """Take back a pending bid. It stays pending until the service has confirmed that."""
        if (claim := self.claim) and claim.pending:
            self._book.amend("last", replace(claim, bid=replace(claim.bid, withdrawn=True)))
            self._fresh = False
            self._send()

    def forget(self) -> None:
        self._book.strike("last")

    def _send(self) -> None:
        if self.claim and self.claim.pending:
            self._machine.send(self._service, self.claim.bid)
            self._timer.start(self._settings.retry_s if self._fresh else self._settings.report_s)

    def _on_verdict(self, sender: Address, verdict: Verdict) -> None:
        claim = self.claim
        if sender != self._service or not (claim and claim.pending):
            return
        if verdict.slot != claim.bid.slot or (claim.bid.withdrawn and verdict.state != "withdrawn"):
            return
        if verdict.state == "closed" and self._fresh:
            self._book.amend("last", replace(claim, bid=replace(claim.bid, slot=verdict.open_slot)))
            self._send()
            return
        self._fresh = False
        self._book.amend("last", claim := replace(claim, verdict=verdict))
        if claim.pending:
            # Spread out, so that a slot's passengers do not all ask in the same instant.
            self._timer.start(verdict.left_s + self._machine.rng.random() * self._settings.retry_s)
        else:
            self.decided(claim)
