"""The only place where a hold is made, renewed or ended: at the manager of its space."""

import hashlib
import hmac
from collections import Counter

import numpy as np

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
from dfps_common.parking.holds import TRANSITIONS, Hold, blocker, grace_s, hold_of, live_holds
from dfps_common.parking.messages import MAX_LISTED, Borrow, Lent
from dfps_common.parking.vacancy import Vacancy
from dfps_common.settings import DRIFT
from dfps_common.wire.schema import Address

MIN_RESERVED = 2
UNKNOWN_STAY_S = 86_400.0
"""For a phone of release 1, which does not say how long it had parked for."""


class Reservations:
    def __init__(self, member: Member, vacancy: Vacancy) -> None:
        self._member, self._machine = member, member.machine
        self._network, self._settings = member.network, member.network.settings
        self._vacancy, self._grace_s = vacancy, grace_s(member.network.settings)
        self._machine.on(Borrow, self._on_borrow)
        self._machine.on(ParkHere, self._on_park_here)
        self._machine.on(Claim, self._on_claim)
        self._machine.on(Release, self._on_release)

    def grantable(self, node: Node, part: Region) -> Spaces:
        """The spaces of a part that may be reserved, less those known to be taken."""
        return self._member.countable(self._reservable(node, part))

    def _reservable(self, node: Node, part: Region) -> Spaces:
        """The free spaces of a part, less those in areas with too many reservations."""
        node.expire()
        free, share = node.free(part), self._settings.max_reserved_share
        if not node.leased or node.is_closed(part):
            return free[:0]
        if share >= 1:
            return free
        cell_of = self._network.region_index.cell_of
        sizes = np.bincount(cell_of[part.spaces])
        reserved = Counter(
            cell_of[h.space] for h in live_holds(node) if h.shown == "reserved" and h.space in part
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

    def _step(
        self, node: Node, space: int, trip: bytes, step: str, for_s: float, serial: int = 0
    ) -> Hold:
        """Take one step of the table. The hold then lasts at least `for_s` longer."""
        old, part, unix_s = hold_of(node, space, trip), node.part_with(space), self._machine.unix_s
        state = TRANSITIONS[old.state if old else None][step]
        assert node.leased and part, "only a space's own manager writes its holds"
        if state in ("reserved", "parked"):
            assert not node.is_closed(part), "a closed half acknowledges no hold"
            assert not blocker(node, space, trip, confirmed=True), "one space, one driver"
        until = node.ledger.clock + for_s
        if old and old.state == state:
            hold = Hold(space, trip, state, old.serial, old.since_unix_s, max(until, old.until))
        else:
            serial = serial or int(max(unix_s, 1) * 1000) << 12 | self._machine.rng.getrandbits(12)
            hold = Hold(space, trip, state, serial, unix_s, until)
        node.put(hold.record)
        return hold

    # Granting.

    def _can_grant(self, node: Node, part: Region, space: int, trip: bytes, free: Spaces) -> bool:
        """A trip may be granted again what it already has, since the answer may have been lost."""
        hold = hold_of(node, space, trip)
        if "grant" not in TRANSITIONS[hold.state if hold else None]:
            return False
        if hold and hold.state != "withdrawn":
            return node.leased and not node.is_closed(part) and not blocker(node, space, trip)
        return space in free

    def _grant(self, node: Node, driver: Address, asked: Borrow | ParkHere) -> None:
        trip, space, lease_s = asked.trip, asked.space, self._settings.grant_lease_s
        serial = self._step(node, space, trip, "grant", lease_s).serial
        node.add_load(1.0, space)
        voucher = self._voucher(trip, space)
        node.answer(driver, Grant(trip, asked.ask, space, serial, lease_s, voucher))

    def _on_borrow(self, sender: Address, loan: Borrow) -> None:
        space = loan.space
        node = self._member.locate(lambda region: space in region)
        if not isinstance(node, Node):
            self._member.forward(node, loan)
            return
        part = node.part_with(space)
        if part is None:
            return
        allowed = self._network.city.allowed(np.array([space]), self._machine.unix_s, loan.stay_s)
        free = self.grantable(node, part)
        granted = bool(allowed[0] or loan.entitled)
        granted = granted and self._can_grant(node, part, space, loan.trip, free)
        if granted:
            self._grant(node, loan.driver, loan)
            free = self.grantable(node, part)
        else:
            self._machine.mark("borrowed space was gone")
        listed = tuple(free.tolist()) if len(free) <= MAX_LISTED // 8 and node.leased else None
        send = node.answer if granted else self._machine.send
        send(loan.asker, Lent(loan.driver, space, granted, part.id, listed))

    def _on_park_here(self, driver: Address, parked: ParkHere) -> None:
        """It needs no voucher: any driver can get any free space by asking to go there."""
        trip, space = parked.trip, parked.space
        if space < len(self._network.city.spaces) and (found := self._serving(driver, trip, space)):
            node, part = found
            if self._can_grant(node, part, space, trip, self._reservable(node, part)):
                self._grant(node, driver, parked)
            elif not node.is_closed(part) and (rival := blocker(node, space, trip)):
                node.answer(driver, Denied(trip, parked.ask, space, rival.shown))

    # What a driver says of a space that it was granted.

    def _serving(self, driver: Address, trip: bytes, space: int) -> tuple[Node, Region] | None:
        """Where this member gives out the space. If another does, send the driver there."""
        node = self._member.locate(lambda region: space in region)
        if not isinstance(node, Node):
            self._member.redirect(
                lambda region: space in region, driver, Redirect(trip, space, node)
            )
        elif node.leased and (part := node.part_with(space)):
            node.expire()
            return node, part
        return None

    def _vouched(self, driver: Address, said: Claim | Release) -> tuple[Node, Region] | None:
        trip = trip_id(said.secret)
        genuine = hmac.compare_digest(said.voucher, self._voucher(trip, said.space))
        return self._serving(driver, trip, said.space) if genuine else None

    def _on_claim(self, driver: Address, claim: Claim) -> None:
        found = self._vouched(driver, claim)
        if found is None:
            return
        (node, part), trip, space = found, trip_id(claim.secret), claim.space
        hold = self._note(node, trip, claim)
        # While more claims may come in, nothing is acknowledged that one of them could overrule.
        if node.is_closed(part) or (hold and not hold.record.live):
            return
        if rival := blocker(node, space, trip, confirmed=bool(claim.confirmed)):
            self._machine.mark("claim denied")
            node.answer(driver, Denied(trip, claim.ask, space, rival.shown))
            return
        hold, lease_s = self._confirm(node, trip, claim, hold)
        parked = hold.state == "parked"
        # A phone of release 1 does not say whether it was confirmed, and cannot be a member.
        admitted = parked and claim.confirmed is not None and self._member.placement.admits_phones
        secret = self._machine.member_secret if admitted else None
        wanted = admitted and self._member.wants_help(node)
        node.answer(
            driver, Held(trip, claim.ask, space, hold.serial, lease_s, parked, secret, wanted)
        )

    def _note(self, node: Node, trip: bytes, claim: Claim) -> Hold | None:
        """Record that a car says it is in a space, if the ledger does not show that already."""
        hold = hold_of(node, claim.space, trip)
        step = "report" if claim.confirmed else "claim"
        state = TRANSITIONS[hold.state if hold else None].get(step)
        if claim.stay_s is None or state is None:
            return hold
        for_s = self._parked_s(claim.stay_s) if claim.confirmed else self._settings.grant_lease_s
        if hold and hold.state == state and hold.until - node.ledger.clock > for_s / 2:
            return hold
        self._machine.mark("hold announced again")
        # Of two cars that only claim a space, the one with the later grant is confirmed.
        serial = 0 if claim.confirmed else claim.serial
        return self._step(node, claim.space, trip, step, for_s, serial)

    def _confirm(
        self, node: Node, trip: bytes, claim: Claim, hold: Hold | None
    ) -> tuple[Hold, float]:
        """The hold that answers a claim which nothing blocks, and the lease that goes with it.

        A car is recorded as parked only when it quotes this hold's serial. Any other claim may be
        a late copy from a car that has left, and is given the serial and a short lease.
        """
        clock, lease_s = node.ledger.clock, self._settings.grant_lease_s
        if hold and claim.stay_s is not None:
            stay_s = self._parked_s(claim.stay_s)
            if hold.state == "parked":
                parks = claim.extend or hold.until - clock <= self._grace_s
            else:
                parks = hold.state != "claimed" and claim.serial == hold.serial
            if parks:
                hold = self._step(node, claim.space, trip, "park", stay_s, hold.serial)
        if hold and hold.state == "parked":
            return hold, max(hold.until - clock - self._grace_s, 0.0)
        if hold and hold.state == "reported":
            return hold, min(hold.until - clock, lease_s)
        return self._step(node, claim.space, trip, "grant", lease_s), lease_s

    def _on_release(self, driver: Address, release: Release) -> None:
        found = self._vouched(driver, release)
        if found is None:
            return
        node, trip, space = found[0], trip_id(release.secret), release.space
        hold, stay_s = hold_of(node, space, trip), release.stay_s
        if stay_s is None:
            stay_s = 0.0 if hold or release.taken else UNKNOWN_STAY_S
        step = "leave" if stay_s or (hold and hold.shown == "parked") else "withdraw"
        if step in TRANSITIONS[hold.state if hold else None]:
            if hold and hold.state == "parked":
                self._vacancy.left(space, max(self._machine.unix_s - hold.since_unix_s, 0.0))
            if release.taken and not blocker(node, space, trip):
                self._vacancy.found_taken(space)
            self._step(node, space, trip, step, self._tombstone_s(node, hold, stay_s))
        node.answer(driver, Released(trip, space))

    def _parked_s(self, stay_s: float) -> float:
        """How long a record must last for a stay that its phone counts on a slow clock."""
        return stay_s / (1 - DRIFT) + self._grace_s

    def _tombstone_s(self, node: Node, hold: Hold | None, stay_s: float) -> float:
        """A tombstone outlives every copy of the hold, on however slow a clock."""
        left_s = hold.until - node.ledger.clock if hold else 0.0
        if stay_s and not (hold and hold.state == "parked"):
            left_s = max(left_s, self._parked_s(stay_s))
        return left_s * (1 + DRIFT) / (1 - DRIFT) + self._settings.grant_lease_s
