"""OpenStreetMap's conditional restrictions: "value @ (condition); value @ condition"."""

import re
from typing import NamedTuple

from dfps_common.city.rules import ANYONE, Users
from dfps_formats.rules.amounts import UNITS_CM, UNITS_KG, duration_min, measure
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import Hours
from dfps_formats.rules.restrictions import (
    AT_ALL_HOURS,
    DISABLED,
    EV,
    LORRY,
    in_both,
    is_declared,
    too_large,
)

USERS = {"hgv": LORRY, "electric": EV, "electric_vehicle": EV, "charging": EV, "fuel=electric": EV}
USERS |= dict.fromkeys(("disabled", "wheelchair"), DISABLED)
RESIDENTS = ("residents", "resident", "permit", "permit_holder")
_OTHERS = """taxi bus psv coach tourist_bus minibus goods motorcycle moped mofa bicycle emergency
police car_sharing diplomatic diplomat military delivery agricultural trailer caravan motorhome
doctor foot small_electric_vehicle customers employees private parent women hov"""
OTHER_USERS = frozenset(_OTHERS.split())
"""Kinds of vehicle and of errand that no driver of DFPS has."""

_CONDITIONAL = re.compile(r"\s*([^@;()]+(?:;[^@;()]+)*?)\s*@\s*(?:\(([^@]*)\)|([^;@]+))\s*(?:;|$)")


class Condition(NamedTuple):
    hours: Hours = AT_ALL_HOURS
    users: tuple[Users, ...] = (ANYONE,)
    """Any of them. None at all if it concerns no driver of DFPS."""
    after_min: int = 0
    """It holds only for stays longer than this."""
    declared: str = ""
    """It holds only during something like a snow emergency."""


def conditionals(text: str) -> list[tuple[str, str]]:
    """Each value with its condition. Raises ValueError."""
    if len(text) > 2000 or _CONDITIONAL.sub("", text).strip():
        raise ValueError(text)
    return [(value.strip(), (a or b).strip()) for value, a, b in _CONDITIONAL.findall(text)]


def read_condition(text: str, permits: tuple[Users, ...]) -> Condition:
    """`permits` are those that residents have here. Raises ValueError."""
    condition, times = Condition(), []
    for part in re.split(r"\s+and\s+", text, flags=re.IGNORECASE):
        word = part.strip("() ").lower()
        compared = re.fullmatch(r"(\w+) ?(>=?) ?(.+)", word)
        if is_declared(word):
            condition = condition._replace(declared=word)
        elif compared and compared[1] == "stay":
            condition = condition._replace(after_min=duration_min(compared[3]))
        elif compared or word in (*USERS, *RESIDENTS, *OTHER_USERS):
            users = _larger(*compared.groups()) if compared else users_called(word, permits)
            condition = condition._replace(users=in_both(condition.users, users))
        else:
            times.append(part.strip("() "))
    return condition._replace(hours=read_hours(" ".join(times), osm=True)) if times else condition


def users_called(word: str, permits: tuple[Users, ...]) -> tuple[Users, ...]:
    return permits if word in RESIDENTS else (USERS[word],) if word in USERS else ()


def _larger(what: str, comparison: str, amount: str) -> tuple[Users, ...]:
    inclusive = comparison == ">="
    if what == "length":
        return (Users(longer_than_cm=measure(amount, UNITS_CM, "m") - inclusive),)
    if what in ("weight", "weightrating", "maxweight", "maxweightrating"):
        return (Users(heavier_than_kg=measure(amount, UNITS_KG, "t") - inclusive),)
    if what not in ("height", "width"):
        raise ValueError(what)
    return (too_large(measure(amount, UNITS_CM, "m")),)
