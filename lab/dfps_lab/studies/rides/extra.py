"""`--with rides[,walk_m=150][,side_m=250][,offer=0.25]`: parked drivers fetch those turned away.

Only the matching, the meeting and the books are played. No car makes the ride.
"""

from random import Random

from dfps_common.machine.machine import Event, Machine
from dfps_common.wire.schema import Point
from dfps_lab.roles import Extra, Phone, RoleFactory
from dfps_lab.studies.detour import WALK_OPTION, takes_detour, within
from dfps_services.rides.client import RideDriver, Rider
from dfps_services.rides.cloak import SIDES_M, USUAL_SIDE_M
from dfps_services.rides.discounts import DiscountConfig, fee
from dfps_services.rides.matchmaker import ROUND_S, Matchmaker
from dfps_services.rides.messages import RIDES, Pickup

TERMS = DiscountConfig()
PATIENCE_REPORTS = 15
"""A rider gives up after this many times `report_s`."""


def _server(machine: Machine, roles: RoleFactory) -> Matchmaker:
    return Matchmaker(machine, roles.network, TERMS, ROUND_S / roles.network.settings.speedup)


def _hail(phone: Phone, roles: RoleFactory) -> None:
    machine, network, plan = phone.machine, roles.network, phone.plan
    x, y = network.city.streets.node_xy[plan.origin].tolist()
    side_m = float(roles.extras[RIDES].get("side_m", USUAL_SIDE_M))
    pickup = Pickup((x, y), plan.destination)
    rider = Rider(machine, network, pickup, side_m, fee(TERMS.fee_per_km, side_m))
    rider.ended = lambda: setattr(machine, "finished", True)
    give_up_at = machine.now + PATIENCE_REPORTS * network.settings.report_s

    def look() -> None:
        if rider.state == "refused" or (rider.state == "settled" and rider.met):
            rider.ended()
        elif machine.now >= give_up_at:
            rider.withdraw()
        else:
            timer.start(network.settings.retry_s)

    timer = machine.after(0, look)


def _offer_while_parked(phone: Phone, roles: RoleFactory) -> None:
    """Unlike a real phone, it offers under the trip's own key."""
    offered: list[RideDriver] = []

    def hear(event: Event) -> None:
        if event.name == "parked" and not offered:
            x, y = roles.network.city.spaces.xy[event.fields["space"]].tolist()
            place: Point = x, y
            offered.append(RideDriver(phone.machine, roles.network, lambda: place))
        elif event.name == "leave" and offered and offered[0].state != "settled":
            offered[0].withdraw()

    phone.machine.on_event(hear)


def _equip(phone: Phone, roles: RoleFactory) -> None:
    draw = Random(f"rides {roles.seed} {phone.plan.number}").random()
    if takes_detour(phone, roles, RIDES):
        _hail(phone, roles)
    elif draw < float(roles.extras[RIDES].get("offer", 0.25)):
        _offer_while_parked(phone, roles)


EXTRA = Extra(
    server_name=RIDES,
    server=_server,
    equip=_equip,
    options=WALK_OPTION | {"side_m": within(float, 0, SIDES_M[-1]), "offer": within(float, 0, 1)},
)
