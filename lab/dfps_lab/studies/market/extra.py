"""`--with market[,walk_m=150][,owners=0.5]`: drivers turned away bid for a private space."""

from random import Random

from dfps_common.machine.machine import Machine
from dfps_lab.roles import Extra, Phone, RoleFactory
from dfps_lab.studies.detour import WALK_OPTION, takes_detour, within
from dfps_services.market.blur import Blur
from dfps_services.market.client import Bidder, MyBid, MyOffer, Owner, is_open
from dfps_services.market.exchange import Exchange, MarketConfig
from dfps_services.market.messages import MARKET, PlaceBid, PlaceOffer, hour_of
from dfps_services.money import CENT

OWNERS = 0.5
SPREAD_M = 150.0
"""How far, on each axis, a phone's own space usually lies from where that phone is going."""
WALK_M = 500.0
PATIENT_ROUNDS = 6
GONE_ROUNDS = 30
"""After so many rounds a driver stops waiting for the market even to confirm a withdrawal."""


def _round_s(roles: RoleFactory) -> float:
    return MarketConfig.round_s / roles.network.settings.speedup


def _server(machine: Machine, roles: RoleFactory) -> Exchange:
    return Exchange(machine, roles.network, MarketConfig(round_s=_round_s(roles)))


def _offer(phone: Phone, roles: RoleFactory, rng: Random) -> None:
    machine, hour = phone.machine, hour_of(phone.machine.unix_s)
    x, y = (rng.gauss(along, SPREAD_M) for along in phone.plan.destination)
    end, price = hour + rng.randint(2, 10), rng.randint(50, 300) * CENT
    place = PlaceOffer(machine.rng.randbytes(16), hour, end, price, (x, y), "")
    Owner(machine, roles.network, MyOffer(place, ""), lambda _: None)


def _bid(phone: Phone, roles: RoleFactory, rng: Random) -> None:
    machine, destination, blur = phone.machine, phone.plan.destination, Blur()
    hours, price = rng.randint(1, 3), rng.randint(100, 500) * CENT
    where = blur.draw(destination, machine.rng), blur.reach_m(WALK_M)
    place = PlaceBid(machine.rng.randbytes(16), hour_of(machine.unix_s), hours, price, *where)

    def changed(order: MyBid) -> None:
        machine.finished = not is_open(order)

    bidder = Bidder(machine, roles.network, MyBid(place, "", destination, WALK_M), changed)
    machine.after(PATIENT_ROUNDS * _round_s(roles), bidder.withdraw)
    machine.after(GONE_ROUNDS * _round_s(roles), lambda: setattr(machine, "finished", True))


def _equip(phone: Phone, roles: RoleFactory) -> None:
    rng = Random(f"market {roles.seed} {phone.plan.number}")
    owns = rng.random() < float(roles.extras[MARKET].get("owners", OWNERS))
    if takes_detour(phone, roles, MARKET):
        _bid(phone, roles, rng)
    elif owns and not phone.driven and phone.agent.driver.state == "idle":
        _offer(phone, roles, rng)


EXTRA = Extra(
    server_name=MARKET,
    server=_server,
    equip=_equip,
    options=WALK_OPTION | {"owners": within(float, 0, 1)},
)
