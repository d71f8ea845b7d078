"""The only place where a hold is made, renewed or ended: at the manager of its space."""

import hashlib
import hmac
from collections import Counter
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dfps_common.overlay.ledger import MAX_HOLDS, Hold
from dfps_common.overlay.member import Member
from dfps_common.overlay.node import Node
from dfps_common.overlay.region import Region, Spaces
from dfps_common.parking.hold_messages import (
    Claim,
    Denied,
    Grant,
    Held,
    ParkHere,
    Redirect,
    Release,
    Released,
    trip_id,
)
from dfps_common.parking.messages import MAX_LISTED, Borrow, Lent
from dfps_common.parking.vacancy import Vacancy
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

MIN_RESERVED = 2


class Reservations:
    def __init__(self, member: Member, vacancy: Vacancy) -> None:
        self._member, self._machine = member, member.machine
        self._network, self._settings = member.network, member.network.settings
        self._vacancy = vacancy
        self._machine.on(Borrow, self._on_borrow)
        self._machine.on(Claim, self._on_claim)
        self._machine.on(Release, self._on_release)
        self._machine.on(ParkHere, self._on_park_here)

    def grantable(self, node: Node, part: Region) -> Spaces:
        """The spaces of a part that may be reserved, less those known to be taken."""
        return self._member.countable(self._reservable(node, part))

    def _reservable(self, node: Node, part: Region) -> Spaces:
        """The free spaces of a part, less those in areas with too many reservations."""
        state = node.state
        if node.leased:
            state.expire()
        free, share = state.free(part), self._settings.max_reserved_share
        if not node.leased or state.is_closed(part) or len(state.ledger.holds) >= MAX_HOLDS:
            return free[:0]
        if share >= 1:
            return free
        cell_of = self._network.region_index.cell_of
        sizes = np.bincount(cell_of[part.spaces])
        holds = state.ledger.holds.values()
        reserved = Counter(
            cell_of[h.space] for h in holds if h.state == "reserved" and h.space in part
        )
        capped = [
            cell for cell, n in reserved.items() if n >= max(MIN_RESERVED, share * sizes[cell])
        ]
        return free[~np.isin(cell_of[free], capped)]

    def _voucher(self, trip: bytes, space: int) -> bytes:
        assert self._machine.member_secret
        text = trip + space.to_bytes(4)
        key = self._machine.member_secret
        return hashlib.blake2b(text, key=key, digest_size=16, person=b"dfps voucher").digest()

    def _reserve(self, node: Node, space: int, trip: bytes) -> Hold:
        clock, old = node.state.ledger.clock, node.state.ledger.holds.get(space)
        serial = old.serial if old and old.trip == trip and old.state == "reserved" else None
        until = clock + self._settings.grant_lease_s
        hold = Hold(space, trip, "reserved", serial or node.next_serial(), clock, until)
        node.state.put([hold])
        return hold

    def _grant(self, node: Node, driver: Address, asked: Borrow | ParkHere) -> None:
        trip, space = asked.trip, asked.space
        serial, lease_s = self._reserve(node, space, trip).serial, self._settings.grant_lease_s
        node.answer(
            driver, Grant(trip, asked.ask, space, serial, lease_s, self._voucher(trip, space))
        )

    def _on_borrow(self, sender: Address, loan: Borrow) -> None:
        space = loan.space
        node = self._member.locate(lambda region: space in region)
        if not isinstance(node, Node):
            self._member.forward(node, loan)
            return
        part = node.state.part_with(space)
        if part is None:
            return
        hold = node.state.ledger.holds.get(space)
        again = node.leased and hold and hold.trip == loan.trip and hold.state == "reserved"
        allowed = self._network.city.allowed(np.array([space]), self._machine.unix_s, loan.stay_s)
        granted = bool(
            (allowed[0] or loan.entitled) and (again or space in self.grantable(node, part))
        )
        if granted:
            self._grant(node, loan.driver, loan)
        else:
            self._machine.mark("borrowed space was gone")
        free = self.grantable(node, part)
        listed = tuple(free.tolist()) if len(free) <= MAX_LISTED // 8 and node.leased else None
        lent = Lent(loan.driver, space, granted, part.id, listed)
        if granted:
            node.answer(loan.asker, lent)
        else:
            self._machine.send(loan.asker, lent)

    def _on_park_here(self, driver: Address, parked: ParkHere) -> None:
        """It needs no voucher: any driver can get any free space by asking to go there."""
        trip, space = parked.trip, parked.space
        if space >= len(self._network.city.spaces):
            return
        if found := self._serving(driver, trip, space):
            node, part = found
            hold = node.state.ledger.holds.get(space)
            if hold and hold.state != "taken" and hold.trip != trip:
                node.answer(driver, Denied(trip, parked.ask, space, hold.state))
            elif hold and hold.state == "parked":
                return
            elif (hold and not node.is_closed(part)) or space in self._reservable(node, part):
                self._grant(node, driver, parked)

    def _serving(self, driver: Address, trip: bytes, space: int) -> tuple[Node, Region] | None:
        """Where this member gives out the space. If another does, send the driver there."""
        node = self._member.locate(lambda region: space in region)
        if not isinstance(node, Node):
            self._member.redirect(
                lambda region: space in region, driver, Redirect(trip, space, node)
            )
        elif node.leased and (part := node.state.part_with(space)):
            node.state.expire()
            return node, part
        return None

    def _at_manager_of(
        self, driver: Address, message: Claim | Release, then: Callable[[Node, bytes, bool], None]
    ) -> None:
        """Check the voucher, and go on here or send the driver to the space's manager."""
        trip, space = trip_id(message.secret), message.space
        genuine = hmac.compare_digest(message.voucher, self._voucher(trip, space))
        if genuine and (found := self._serving(driver, trip, space)):
            then(found[0], trip, found[0].is_closed(found[1]))

    def _on_claim(self, sender: Address, claim: Claim) -> None:
        self._at_manager_of(sender, claim, lambda *found: self._claim(sender, claim, *found))

    def _claim(self, driver: Address, claim: Claim, node: Node, trip: bytes, closed: bool) -> None:
        state, space = node.state, claim.space
        hold, clock = state.ledger.holds.get(space), state.ledger.clock
        if hold and hold.state == "taken" and claim.stay_s is not None:
            self._machine.mark("taken space was a member's car")
            hold = None
        elif hold and hold.trip != trip and closed and node.rebuild.is_newer(claim.serial, hold):
            hold = None
        if hold is None:
            if len(state.ledger.holds) >= MAX_HOLDS:
                return
            # Only a short lease at first: this may be a late copy from a car that has left.
            self._machine.mark("hold announced again")
            hold = self._reserve(node, space, trip)
            if closed:
                node.rebuild.announced(space, claim.serial)
        elif hold.trip != trip or hold.state == "taken":
            self._machine.mark("claim denied")
            node.answer(driver, Denied(trip, claim.ask, space, hold.state))
            return
        elif hold.state == "reserved" and (claim.stay_s is None or claim.serial != hold.serial):
            hold = self._reserve(node, space, trip)
        elif claim.stay_s is not None and (hold.state == "reserved" or claim.extend):
            until = max(hold.until, clock + claim.stay_s / (1 - DRIFT))
            since = hold.since if hold.state == "parked" else clock
            hold = replace(hold, state="parked", since=since, until=until)
            state.put([hold])
        parked = hold.state == "parked"
        secret = self._machine.member_secret if parked and not self._settings.central else None
        held = Held(trip, claim.ask, space, hold.serial, hold.until - clock, parked, secret)
        node.answer(driver, held)

    def _on_release(self, sender: Address, release: Release) -> None:
        self._at_manager_of(sender, release, lambda *found: self._release(sender, release, *found))

    def _release(
        self, driver: Address, release: Release, node: Node, trip: bytes, closed: bool
    ) -> None:
        state, space = node.state, release.space
        hold, clock = state.ledger.holds.get(space), state.ledger.clock
        mine = hold is not None and hold.trip == trip and hold.state != "taken"
        if closed:
            node.rebuild.left(trip)
        if hold and mine and hold.state == "parked":
            self._vacancy.left(space, clock - hold.since)
        if release.taken and (mine or hold is None):
            self._vacancy.found_taken(space)
        # Even with nothing to remove, a commit shows that this is still the manager.
        state.remove([space] if mine else [])
        node.answer(driver, Released(trip, space))
        node.report_news()
