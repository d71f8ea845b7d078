"""The phone: a driver that, once parked, also keeps part of the tree. One machine, one trip."""

import math

from dfps_common.machine.machine import Machine
from dfps_common.machine.pacing import Backoff
from dfps_common.network import Network
from dfps_common.overlay.actions import short
from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import CHARGING, NEW, STEADY, VOLUNTEER, Join
from dfps_common.parking.census import emit_census
from dfps_common.parking.hold_messages import Held
from dfps_common.parking.manager import ParkingManager
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import Address
from dfps_peer.driver.driver import Driver
from dfps_peer.wakefulness import Wakefulness


class Agent:
    """With a `volunteer_secret` it serves at once, without parking and without a limit.

    The machine finishes when the trip has ended, or `stop` was called, and all is handed over.
    """

    def __init__(
        self, machine: Machine, network: Network, volunteer_secret: bytes | None = None
    ) -> None:
        self.machine, self.network = machine, network
        self.member: Member | None = None
        self.manager: ParkingManager | None = None
        self._volunteer = volunteer_secret is not None
        self._helping, self._charging = True, False
        self._wakefulness: Wakefulness | None = None
        self._stopping_since: float | None = None
        self._finish_by = math.inf
        self._told: Address | None = None
        """Who last heard that this phone would help."""
        self._was_managing = True
        settings = network.settings
        self._offers = Backoff(machine.rng, settings.heartbeat_s, settings.checkin_s)
        self._timer = machine.timer(self._offer)
        self._exit = machine.timer(self._try_to_finish)
        machine.member_secret = volunteer_secret
        machine.emit("hello", peer=short(machine.address))
        machine.on(Held, self._on_held)
        self.driver = Driver(machine, network, self._review)
        self._review()

    def set_helping(self, helping: bool) -> None:
        """Stop or resume working for others, as when the battery is low. The car stays parked."""
        self._helping = helping
        self._review()

    def set_charging(self, charging: bool) -> None:
        """A phone on a charger is preferred for work."""
        self._charging = charging
        self._review()

    def stop(self, *, patience_s: float = MAX_STAY_S) -> None:
        """Hand over all regions and finish. A parked car's record stays, for the next start."""
        self._finish_by = min(self._finish_by, self.machine.now + patience_s)
        if self._stopping_since is None:
            self._stopping_since = self.machine.now
            self._exit.start(0.0)
            self._review()

    def census(self) -> None:
        emit_census(self.machine, self.member)

    def _fitness(self) -> tuple[bool, int]:
        """Whether this phone is willing to work, and its grade."""
        state = self._wakefulness.state if self._wakefulness else "new"
        willing = self._helping and self._stopping_since is None and state != "drowsy"
        if self._volunteer:
            return willing, VOLUNTEER
        return willing, NEW if state != "steady" else CHARGING if self._charging else STEADY

    def _review(self) -> None:
        if self.driver.state == "ended" and not self._volunteer:
            self.stop()
        machine, (willing, grade) = self.machine, self._fitness()
        if self.member is None and machine.member_secret and willing:
            self.member = Member(machine, self.network, grade=grade, limited=not self._volunteer)
            self.manager = ParkingManager(self.member)
            if held_space := self.driver.held_space:
                self.member.host.own_space = held_space.ticket.space
            if not self._volunteer:
                self._wakefulness = Wakefulness(machine, self.network.settings, self._review)
            self._offer()
        elif self.member and (self.member.host.willing, self.member.host.grade) != (willing, grade):
            self.member.set_fitness(willing, grade)
            self._offer()

    def _on_held(self, sender: Address, held: Held) -> None:
        if held.help_wanted and self.member and self.member.host.willing and not self.member.nodes:
            self.machine.soon(self._offer)

    def _offer(self) -> None:
        """Offer help to the manager of the car's space, or take the offer back.

        A volunteer offers it at the root. It has no check-ins at which to be asked, so it repeats.
        """
        member, held_space, network = self.member, self.driver.held_space, self.network
        assert member
        contact, told, space = member.host.contact(), self._told, member.host.own_space
        if not contact.willing:
            self._told = None
        elif self._volunteer:
            self._told = told = network.dispatcher
            space = self.machine.rng.randrange(len(network.city.spaces))
            self._timer.start(self._offers.next_s())
        elif held_space and held_space.call.manager:
            self._told = told = held_space.call.manager
        if told:
            asks = member.placement.splits_on_join and contact.willing and not contact.nodes
            self.machine.send(told, Join(contact, space if asks else None))

    def _try_to_finish(self) -> None:
        assert self._stopping_since is not None
        member, settings = self.member, self.network.settings
        waited_s = self.machine.now - self._stopping_since
        # Regions find other managers by themselves in the end, but only this phone frees its space.
        busy = self.driver.owes_space
        if member and waited_s < 2 * (settings.region_lease_s + settings.grant_lease_s):
            # An old manager lingers a little, to pass on what is still sent to it.
            busy = bool(busy or member.nodes or member.host.copies or self._was_managing)
            self._was_managing = bool(member.nodes) or not waited_s
        if busy and self.machine.now < self._finish_by:
            self._exit.start(settings.retry_s)
        else:
            self.machine.finished = True
