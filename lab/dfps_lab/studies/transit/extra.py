"""`--with transit[,walk_m=150][,mode=auction][,target=2]`: drivers turned away seek a reward."""

from random import Random
from typing import get_args

from dfps_common.machine.machine import Machine
from dfps_lab.roles import Extra, Phone, RoleFactory
from dfps_lab.studies.detour import WALK_OPTION, takes_detour, within
from dfps_services.inquiry import inquire
from dfps_services.money import CENT, UNIT
from dfps_services.transit.client import Passenger
from dfps_services.transit.messages import TRANSIT, AskRewards, Bid, Mode, Rewards
from dfps_services.transit.server import RewardServer, Scheme

ROUTES = ("Bus", "Tram")
SLOT_S = 30.0
"""Of driving. A run lasts only minutes."""


def _mode(text: str) -> Mode:
    modes: tuple[Mode, ...] = get_args(Mode)
    if text not in modes:
        raise ValueError(f"must be {' or '.join(modes)}")
    return modes[modes.index(text)]


def _server(machine: Machine, roles: RoleFactory) -> RewardServer:
    options = roles.extras[TRANSIT]
    targets = dict.fromkeys(ROUTES, int(options.get("target", 2)) * UNIT)
    mode, slot_s = _mode(options.get("mode", "auction")), SLOT_S / roles.network.settings.speedup
    return RewardServer(
        machine, roles.network, Scheme(dict.fromkeys(range(24), targets), mode, slot_s)
    )


def _equip(phone: Phone, roles: RoleFactory) -> None:
    if not takes_detour(phone, roles, TRANSIT):
        return
    machine, network = phone.machine, roles.network
    rng = Random(f"transit {roles.seed} {phone.plan.number}")
    route, cost = rng.choice(ROUTES), rng.randrange(Scheme.value // CENT) * CENT

    def finish(*_: object) -> None:
        machine.finished = True

    def consider(rewards: Rewards | None) -> None:
        price = dict(rewards.prices).get(route, 0) if rewards else 0
        if rewards and cost <= price:
            passenger.bid(
                Bid(rewards.slot, route, UNIT, cost if rewards.mode == "auction" else price)
            )
        else:
            finish()

    passenger = Passenger(machine, network)
    passenger.decided = finish
    retry_s = network.settings.retry_s
    inquire(machine, network.servers[TRANSIT], AskRewards(), Rewards, retry_s, consider)


EXTRA = Extra(
    server_name=TRANSIT,
    server=_server,
    equip=_equip,
    options=WALK_OPTION | {"mode": _mode, "target": within(int, 1, 10_000)},
)
