"""The dispatcher: it widens cloaks and forwards them, and serves only what no phone manages."""

from collections import Counter
from collections.abc import Sequence

from dfps_common.machine.machine import Machine, Shed
from dfps_common.machine.pacing import RateLimit
from dfps_common.network import Network
from dfps_common.overlay.member import Member
from dfps_common.overlay.messages import VOLUNTEER
from dfps_common.parking.census import emit_census
from dfps_common.parking.hold_messages import Directions, Lookup
from dfps_common.parking.manager import ParkingManager
from dfps_common.parking.messages import Busy, CountFree, Forward, FreeCounts, Request
from dfps_common.parking.outlook import starting_forecast
from dfps_common.parking.vacancy_messages import MAX_SENSED, Sensed
from dfps_common.wire.schema import Address
from dfps_dispatcher.forecaster import Forecaster
from dfps_dispatcher.root import Root
from dfps_dispatcher.upgrade import take_over_release_1
from dfps_dispatcher.widening import Widener

BURST_S = 5.0


class Dispatcher:
    """Unless its stored state is `intact`, that may be a backup or empty, and it recovers."""

    def __init__(
        self, machine: Machine, network: Network, member_secret: bytes, *, intact: bool = True
    ) -> None:
        self.machine, self.network = machine, network
        machine.member_secret = member_secret
        self.member = Member(machine, network, grade=VOLUNTEER, limited=False)
        self.manager = ParkingManager(self.member)
        self.root = Root(self.member, intact=intact).node
        take_over_release_1(self.member, self.root)
        self.counts: Counter[str] = Counter()
        """Requests `forwarded`, `widened` and `limited`."""
        forecast = starting_forecast(network.city, network.settings)
        self.forecaster = Forecaster(machine, network, forecast) if forecast else None
        self._widener = Widener(network.region_index, network.settings.min_free)
        self._limit = RateLimit(network.settings.requests_per_s, BURST_S)
        machine.on(Request, self._on_request)
        machine.on_signal(Shed, self._on_shed)
        machine.on(Lookup, self._on_lookup)
        machine.on(CountFree, self._on_count_free)

    def census(self) -> None:
        emit_census(self.machine, self.member)

    def free_by_cell(self) -> Counter[int]:
        return self.member.free_by_cell(self.root)

    def sense(self, occupied: Sequence[int], vacant: Sequence[int], valid_s: float) -> None:
        """Pass sensors' readings to the spaces' managers. Repeat them within `valid_s`."""
        if self.forecaster and (occupied or vacant):
            self.forecaster.sense(occupied, vacant)
        for start in range(0, max(len(occupied), len(vacant)), MAX_SENSED):
            batch = slice(start, start + MAX_SENSED)
            sensed = Sensed(tuple(occupied[batch]), tuple(vacant[batch]), valid_s)
            self.machine.send(self.machine.address, sensed)

    def _on_request(self, driver: Address, request: Request) -> None:
        machine, settings = self.machine, self.network.settings
        # Pseudonyms cost nothing, so the limit is on all of them together.
        if machine.backlog_s > settings.retry_s or not self._limit.allow(machine.now):
            self._put_off(driver, request, machine.backlog_s + self._limit.wait_s(machine.now))
            return
        cloak, offers = request.cloak, 1
        if cloak.radius_m:
            cloak, offers = (
                self._widener.widen(cloak, self.free_by_cell()),
                settings.max_offers,
            )
        self.counts["forwarded"] += 1
        self.counts["widened"] += cloak != request.cloak
        outlook = self.forecaster.outlook(cloak.centre) if self.forecaster else None
        forward = Forward("", request.trip, driver, cloak, offers, 0, outlook, request.elsewhere)
        machine.send(machine.address, forward)

    def _on_shed(self, shed: Shed) -> None:
        if isinstance(shed.message, Request):
            self._put_off(shed.sender, shed.message, shed.retry_s)

    def _put_off(self, driver: Address, request: Request, wait_s: float) -> None:
        self.counts["limited"] += 1
        self.machine.send(driver, Busy(request.trip, max(wait_s, self.network.settings.retry_s)))

    def _on_lookup(self, driver: Address, lookup: Lookup) -> None:
        shape = self.root.shape
        low, high = (
            half.keepers.manager if half.keepers else self.machine.address for half in shape.halves
        )
        self.machine.send(driver, Directions(shape.pivot, (low, high)))

    def _on_count_free(self, service: Address, question: CountFree) -> None:
        self.machine.send(service, FreeCounts(tuple(self.free_by_cell().items())))
