"""The signs that every format needs, and periods that only an outside calendar defines."""

import re
from collections.abc import Iterable, Sequence

from dfps_common.city.rules import (
    ALWAYS,
    ANYONE,
    NO_LIMIT,
    Clause,
    OnHolidays,
    Period,
    Rule,
    Sign,
    Users,
)
from dfps_common.city.vehicle import MAX_PERMIT_NAME
from dfps_formats.rules.periods import UNKNOWN, Hours

AT_ALL_HOURS = Hours()
DISABLED, EV = Users(disabled=True), Users(ev=True)
LORRY = Users(heavier_than_kg=3500)
RESIDENT = Users(permit="resident")
"""Where a source asks for a permit and names no zone."""

_LARGE_CAR_CM, _CAR_ACROSS_CM = 500, 180
_DECLARED = re.compile(
    r"(?:(?:declared|special|winter) )?(?:snow|ice|storm|flood|hurricane|weather|emergenc|event"
    r"|game|match|parade)\w*(?: (?:emergenc|day|event|removal|route|clear|plow|ban|zone)\w*)*"
    r"(?: ?>.*)?"
)


def permit(zone: str) -> Users:
    name = "".join(filter(str.isprintable, zone.replace(",", " "))).strip()[:MAX_PERMIT_NAME]
    return Users(permit=name) if name else RESIDENT


def in_both(one: Sequence[Users], other: Sequence[Users]) -> tuple[Users, ...]:
    """The vehicles that are in any of `one` and in any of `other`."""
    return tuple(Users._make(map(max, zip(a, b, strict=True))) for a in one for b in other)


def too_large(limit_cm: int) -> Users:
    """Who may exceed a height or a width. A vehicle states neither, so its length must do."""
    return Users(longer_than_cm=_LARGE_CAR_CM) if limit_cm >= _CAR_ACROSS_CM else ANYONE


def limited(max_stay_min: int, hours: Hours = AT_ALL_HOURS, exempt: Iterable[Users] = ()) -> Sign:
    """A time limit, or with 0 a ban. A ban from which some are exempt reserves the bay for them."""
    exemptions = (Clause(ALWAYS, NO_LIMIT, users=users) for users in dict.fromkeys(exempt))
    return (*exemptions, *hours.clauses(max_stay_min))


def open_only(hours: Hours) -> Sign:
    return () if hours == AT_ALL_HOURS else (*hours.clauses(NO_LIMIT), Clause(ALWAYS, 0))


def no_longer_than(length_cm: int) -> Sign:
    return (Clause(ALWAYS, 0, users=Users(longer_than_cm=length_cm)),)


def no_heavier_than(weight_kg: int) -> Sign:
    return (Clause(ALWAYS, 0, users=Users(heavier_than_kg=weight_kg)),)


def tidy(signs: Iterable[Sign]) -> Rule:
    """Without repeats, and without clauses and signs that change nothing."""
    return tuple(filter(None, dict.fromkeys(map(_needed, signs))))


def _needed(sign: Sign) -> Sign:
    clauses: list[Clause] = []
    for clause in sign:
        clauses.append(clause)
        if (clause.period, clause.certain, clause.users) == (ALWAYS, True, ANYONE):
            break
    while clauses and clauses[-1].max_stay_min == NO_LIMIT and not clauses[-1].fee:
        clauses.pop()
    return tuple(dict.fromkeys(clauses))


def is_declared(name: str) -> bool:
    """Whether a named period is rare and announced at short notice, as a snow emergency is."""
    return bool(_DECLARED.fullmatch(name.lower().replace("_", " ").strip()))


def not_applied(name: str) -> str:
    return f"no calendar tells when {name!r} is, so it is taken as not now; close the street then"


def named_period(name: str) -> Hours:
    if re.fullmatch(r"((public|bank|legal|federal)[ _])?holidays?", name.lower().strip()):
        return Hours((Period(holidays=OnHolidays.ONLY),))
    if re.fullmatch(r"school[ _]?days?", name.lower().strip()):
        return Hours((), (Period(0b11111),))
    return UNKNOWN
