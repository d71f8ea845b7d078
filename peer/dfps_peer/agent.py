"""The phone: a driver that, once parked, also keeps part of the tree. One key, one trip."""

import math

from dfps_common.machine.machine import Machine
from dfps_common.network import Network
from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import Join
from dfps_common.overlay.node import short
from dfps_common.parking.census import emit_census
from dfps_common.parking.manager import ParkingManager
from dfps_common.settings import MAX_STAY_S
from dfps_common.wire.schema import Address
from dfps_peer.driver.driver import Driver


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
        self._helping = True
        self._stopping_since: float | None = None
        self._finish_by = math.inf
        self._told: tuple[Address, int] | None = None
        """Who last heard that this phone would help, and for which space."""
        self._was_managing = True
        self._timer = machine.timer(self._join)
        self._exit = machine.timer(self._try_to_finish)
        machine.member_secret = volunteer_secret
        machine.emit("hello", peer=short(machine.address))
        self.driver = Driver(machine, network, self._review)
        self._review()

    def set_helping(self, helping: bool) -> None:
        """Stop or resume working for others, as when the battery is low. The car stays parked."""
        self._helping = helping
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

    def _review(self) -> None:
        if self.driver.state == "ended" and not self._volunteer:
            self.stop()
        willing = self._helping and self._stopping_since is None
        if self.member is None and self.machine.member_secret and willing:
            held_space = self.driver.held_space
            space = held_space.ticket.space if held_space else None
            self.member = Member(
                self.machine, self.network, own_space=space, limited=not self._volunteer
            )
            self.manager = ParkingManager(self.member)
            self._join()
        elif self.member and self.member.willing != willing:
            self.member.set_willing(willing)
            self._join()

    def _join(self) -> None:
        """Offer help to the manager of the car's space. A volunteer offers it anywhere."""
        member, held_space, network = self.member, self.driver.held_space, self.network
        assert member
        if member.willing:
            eager = self._volunteer and not member.nodes
            self._timer.start(network.settings.heartbeat_s if eager else network.settings.checkin_s)
        if member.nodes:
            return
        if held_space and held_space.call.manager:
            self._told = (held_space.call.manager, held_space.ticket.space)
        elif self._volunteer and member.willing:
            self._told = (network.dispatcher, self.machine.rng.randrange(len(network.city.spaces)))
        if self._told:
            self.machine.send(self._told[0], Join(self._told[1], member.contact()))

    def _try_to_finish(self) -> None:
        assert self._stopping_since is not None
        member, settings = self.member, self.network.settings
        waited_s = self.machine.now - self._stopping_since
        # Regions find other managers by themselves in the end, but only this phone frees its space.
        busy = self.driver.owes_space
        if member and waited_s < 2 * (settings.region_lease_s + settings.grant_lease_s):
            # An old manager lingers a little, to pass on what is still sent to it.
            copies = member.copies.held and waited_s < settings.suspect_s
            busy = bool(busy or member.nodes or copies or self._was_managing)
            self._was_managing = bool(member.nodes) or not waited_s
        if busy and self.machine.now < self._finish_by:
            self._exit.start(settings.retry_s)
        else:
            self.machine.finished = True
