"""A scripted driver whom the curb refuses, or offers a long walk, turns to a service instead."""

from collections.abc import Callable
from dataclasses import dataclass
from random import Random

from dfps_common.machine.machine import Event
from dfps_lab.roles import Phone, RoleFactory, extra
from dfps_lab.scenario import Plan

WALK_M = 150.0
"""Less than the driver's page takes for a long walk, so that small runs have detours too."""


@dataclass(frozen=True)
class Detour(Plan):
    """What follows a trip that was given up, under a fresh key. It starts from `origin` too."""

    service: str


def within(kind: Callable[[str], float], low: float, high: float) -> Callable[[str], float]:
    """A parser for an extra's option."""

    def parse(text: str) -> float:
        if not low <= (number := kind(text)) <= high:
            raise ValueError(f"must be from {low:g} to {high:g}")
        return number

    return parse


WALK_OPTION = {"walk_m": within(float, 0, 1e6)}
"""The extras that have this option share the drivers equally."""


def takes_detour(phone: Phone, roles: RoleFactory, service: str) -> bool:
    """Call from `equip`. If true, the caller drives this phone, and finishes its machine."""
    if isinstance(phone.plan, Detour):
        phone.driven = True
        return phone.plan.service == service
    services = sorted(name for name in roles.extras if "walk_m" in extra(name).options)
    if Random(f"detour {roles.seed} {phone.plan.number}").choice(services) == service:
        _watch(phone, service, float(roles.extras[service].get("walk_m", WALK_M)))
    return False


def _watch(phone: Phone, service: str, longest_walk_m: float) -> None:
    plan, driver = phone.plan, phone.agent.driver

    def hear(event: Event) -> None:
        if phone.driven or phone.following:
            return
        granted = event.name == "grant" and driver.state == "granted"
        too_far = granted and event.fields.get("walk_m", 0) > longest_walk_m
        if too_far or event.name == "refused":
            phone.following = Detour(**vars(plan), service=service)
            phone.machine.emit("detour", number=plan.number, service=service)
        if too_far:
            driver.cancel()

    phone.machine.on_event(hear)
