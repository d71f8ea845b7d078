"""`--with routes[,share=1][,stops=4][,compliance=1][,stay_s=60]`: drivers with several stops."""

from dataclasses import replace
from random import Random

from dfps_common.machine.machine import Machine
from dfps_lab.roles import Extra, Phone, RoleFactory
from dfps_lab.scenario import hot_spots
from dfps_lab.studies.detour import within
from dfps_lab.studies.routes.guided import GuidedLeg, at_speed_limits
from dfps_lab.studies.routes.rounds import Round, make_round
from dfps_services.routes.messages import ROUTES
from dfps_services.routes.publisher import Publisher

PLACES = 24
MAX_STOPS = 7


def _server(machine: Machine, roles: RoleFactory) -> Publisher:
    machine.member_secret = roles.member_secret
    profile = at_speed_limits(roles.network.city).paths.traffic.profile
    return Publisher(machine, roles.network, profile)


def _draw_round(phone: Phone, roles: RoleFactory) -> Round | None:
    options, city = roles.extras["routes"], roles.network.city
    rng = Random(f"routes {roles.seed} {phone.plan.number}")
    if rng.random() >= float(options.get("share", 1)):
        return None
    count = min(PLACES, len(city.destinations) or len(city.spaces))
    places = hot_spots(city, count, Random(f"routes {roles.seed}"))
    counts, stay_s = range(1, int(options.get("stops", 4)) + 1), float(options.get("stay_s", 60))
    compliance = float(options.get("compliance", 1))
    trip = make_round(phone.plan, places, counts, (stay_s / 2, stay_s * 1.5), compliance, rng)
    return replace(trip, stays_at_last=True)


def _equip(phone: Phone, roles: RoleFactory) -> None:
    # A phone that was restarted while parked has forgotten its list, and is an ordinary car.
    if phone.driven or phone.agent.driver.state != "idle":
        return
    if trip := phone.plan if isinstance(phone.plan, Round) else _draw_round(phone, roles):
        GuidedLeg(phone, trip)


EXTRA = Extra(
    server_name=ROUTES,
    server=_server,
    equip=_equip,
    options={
        "share": within(float, 0, 1),
        "stops": within(int, 1, MAX_STOPS),
        "compliance": within(float, 0, 1),
        "stay_s": within(float, 1, 1800),
    },
)
