"""The members that this one could ask for help, as heard first-hand or through gossip."""

from collections.abc import Iterable

from dfps_common.machine.machine import Machine
from dfps_common.overlay.messages import GOSSIP, Contact
from dfps_common.wire.schema import Address

MAX_CONTACTS = 32


def _usefulness(contact: Contact) -> tuple[bool, int, int, int]:
    """Least is best: fresh members without a region come first."""
    return (contact.budget == 0, contact.nodes, contact.copies, -contact.budget)


class Contacts:
    """The newest word on each member wins, so that gossip cannot revive one known to be gone."""

    def __init__(self, machine: Machine, dispatcher: Address, max_age_s: float) -> None:
        self._machine = machine
        self._ignored = (machine.address, dispatcher)
        self._max_age_s = max_age_s
        self._known: dict[Address, tuple[float, Contact]] = {}

    def hear(self, contacts: Iterable[Contact]) -> None:
        now, known = self._machine.now, self._known
        for contact in contacts:
            at, old = now - contact.age_s, known.get(contact.address)
            if (old is None or at >= old[0]) and contact.address not in self._ignored:
                known[contact.address] = (at, contact)
        if len(known) > 2 * MAX_CONTACTS:
            useful = self.best()[: MAX_CONTACTS // 2]
            newest = sorted(known, key=lambda address: -known[address][0])[: MAX_CONTACTS // 2]
            self._known = {a: known[a] for a in [*newest, *(c.address for c in useful)]}

    def give_up_on(self, address: Address) -> None:
        self.hear([Contact(address, False, 0, 0, 0)])

    def note_given_region(self, contact: Contact) -> None:
        self.hear([Contact(contact.address, True, contact.budget, contact.nodes + 1, 0)])

    def best(self, max_age_s: float | None = None) -> list[Contact]:
        oldest = self._machine.now - (max_age_s or self._max_age_s)
        return sorted(
            (contact for at, contact in self._known.values() if contact.willing and at > oldest),
            key=_usefulness,
        )

    def gossip(self) -> list[Contact]:
        now = self._machine.now
        return [
            Contact(c.address, True, c.budget, c.nodes, c.copies, now - self._known[c.address][0])
            for c in self.best()[:GOSSIP]
        ]
