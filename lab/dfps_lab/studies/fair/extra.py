"""`--policy fair`, or `--with fair[,share=0.5][,method=dcp][,blur_m=0]`."""

from collections.abc import Callable
from random import Random
from typing import get_args

from dfps_common.fair.disclosure import BLUR_M
from dfps_common.fair.messages import COORDINATOR
from dfps_common.fair.methods import Method
from dfps_common.machine.machine import Machine
from dfps_dispatcher.coordinator.coordinator import Coordinator
from dfps_lab.roles import Extra, Phone, RoleFactory
from dfps_peer.fair.search import choose_fair


def _number(low: float, high: float) -> Callable[[str], float]:
    def parse(text: str) -> float:
        if not (low <= (number := float(text)) <= high or number == 0):
            raise ValueError(f"must be from {low:g} to {high:g}" + ", or 0" * (low > 0))
        return number

    return parse


def _method(text: str) -> Method:
    methods: tuple[Method, ...] = get_args(Method)
    if text not in methods:
        raise ValueError(f"must be one of {', '.join(methods)}")
    return methods[methods.index(text)]


def _server(machine: Machine, roles: RoleFactory) -> Coordinator:
    method = _method(roles.extras["fair"].get("method", "exact"))
    return Coordinator(machine, roles.network, roles.member_secret, method)


def _equip(phone: Phone, roles: RoleFactory) -> None:
    options = roles.extras["fair"]
    if Random(f"fair {roles.seed} {phone.plan.number}").random() < float(options.get("share", 1)):
        choose_fair(phone.agent, float(options.get("blur_m", BLUR_M)))


EXTRA = Extra(
    server_name=COORDINATOR,
    server=_server,
    equip=_equip,
    options={"share": _number(0, 1), "method": _method, "blur_m": _number(1, 10_000)},
)
