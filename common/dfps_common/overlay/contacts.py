"""The members that this one could ask for help, as heard first-hand or through gossip."""

from collections.abc import Iterable
from dataclasses import replace

from dfps_common.machine.machine import Machine
from dfps_common.overlay.messages import GOSSIP, NEW, VOLUNTEER, Contact
from dfps_common.wire.schema import Address

MAX_CONTACTS = 32


def _usefulness(contact: Contact) -> tuple[int, ...]:
    """Least is best: members that have stayed awake, have budget left and have no work yet."""
    grade = contact.grade
    idle = (contact.nodes, grade != VOLUNTEER, contact.copies)
    return (grade == NEW, contact.budget == 0, *idle, -grade, -contact.budget)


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
        self.hear([Contact(address, willing=False)])

    def is_manager(self, address: Address) -> bool:
        return address in self._known and self._known[address][1].nodes > 0

    def best(self, grade: int = NEW, max_age_s: float | None = None) -> list[Contact]:
        """The willing members of at least this grade, the most useful first."""
        oldest = self._machine.now - (max_age_s or self._max_age_s)
        known = self._known.values()
        usable = [c for at, c in known if c.grade >= grade and c.willing and at > oldest]
        return sorted(usable, key=_usefulness)

    def gossip(self) -> list[Contact]:
        """The best few. A volunteer is always among them, so that the top hears of it."""
        now, chosen = self._machine.now, self.best(VOLUNTEER)[:1]
        chosen += [contact for contact in self.best()[:GOSSIP] if contact not in chosen]
        return [replace(c, age_s=now - self._known[c.address][0]) for c in chosen[:GOSSIP]]
