"""What CurbLR and the Curb Data Specification share: regulations in order of priority."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

from dfps_common.city.rules import ALWAYS, ANYONE, NO_LIMIT, Clause, Fee, Rule, Sign, Users
from dfps_common.city.timetable import ever_usable
from dfps_formats.importing.parts import UNREADABLE, Unusable, clean_name
from dfps_formats.rules.hours import both
from dfps_formats.rules.kinds import plain
from dfps_formats.rules.periods import NEVER, UNKNOWN, Hours
from dfps_formats.rules.restrictions import (
    AT_ALL_HOURS,
    LORRY,
    is_declared,
    named_period,
    not_applied,
    tidy,
)
from dfps_formats.rules.signs import read_sign

Doubt = Callable[[str], None]
"""Reports something about a record that was not understood."""
MALFORMED = (ValueError, TypeError, LookupError, AttributeError, OverflowError)

_ACTIVITIES = ("parking", "standing", "stopping", "loading", "unloading", "travel")
_CLASSES: dict[str, tuple[Users, ...]] = {
    **dict.fromkeys(("any", "combustion", "passenger"), (ANYONE,)),
    **dict.fromkeys(("truck", "trucks"), (LORRY,)),
    **dict.fromkeys(("human", "electric assist", "autonomous", "van", "transit", "school"), ()),
    **dict.fromkeys(("bikeshare", "micromobility", "student", "utilities", "vending"), ()),
}


class Regulation(NamedTuple):
    priority: float
    """The lowest wins."""
    hours: Hours
    max_stay_min: int
    summary: str
    users: tuple[Users, ...] = (ANYONE,)
    """Whom the stay is for. None at all, if it is for no driver of DFPS."""
    shuts_out: Hours = NEVER
    """When it closes the curb to everybody else."""
    fee: Fee | None = None
    exempt: tuple[Users, ...] = ()

    @property
    def allows_parking(self) -> bool:
        return bool(self.max_stay_min and self.users)


def regulation(
    priority: float, hours: Hours, activity: str, stay_min: int, users: tuple[Users, ...], who: str
) -> Regulation:
    """A curb that is given to one class of user, or to another activity, is closed to the rest."""
    if activity == "parking":
        users = tuple(each for each in users if each != LORRY)
    summary = activity if ANYONE in users else f"{activity} only for {who}"
    shuts_out = NEVER if activity.startswith("no ") or ANYONE in users else hours
    stay_min = stay_min if activity == "parking" else 0
    return Regulation(priority, hours, stay_min, summary, users, shuts_out)


def activity_of(name: Any, doubt: Doubt) -> str:
    activity = plain(clean_name(name)).strip(".")
    if activity.removeprefix("no ") not in _ACTIVITIES:
        doubt(f"the activity {activity!r} is not understood, so it is taken to forbid parking")
    return activity


def user_class(name: Any, is_ban: bool, doubt: Doubt) -> tuple[Users, ...]:
    """The drivers of DFPS in a class. An unknown class is everybody in a ban, and else nobody."""
    name = clean_name(name).lower().replace("_", " ")
    reading = read_sign(name)
    if name in _CLASSES:
        return _CLASSES[name]
    users = tuple(clause.users for sign in reading.rule for clause in sign if clause.max_stay_min)
    if reading.unknown and (is_ban or users or not reading.rule):
        who = "everybody" if is_ban else "no driver"
        doubt(f"the user class {name!r} is not understood, so its rule is taken to be for {who}")
        return (ANYONE,) if is_ban else ()
    return users if reading.rule else (ANYONE,)


def with_exemptions(regulations: list[Regulation]) -> list[Regulation]:
    """Of one sign. "2 hours, permits exempt" is written as two regulations, one for the permits.

    So a class shuts nobody out in those of its hours for which the public has a rule of its own.
    """
    public = [each for each in regulations if each.max_stay_min and ANYONE in each.users]

    def shared(own: Regulation) -> Regulation:
        for_permits = any(users.permit for users in own.users)
        for other in public if own.max_stay_min else ():
            inside = other.hours == own.hours or not any(other.hours.minus(own.hours))
            if inside and (for_permits or other.priority <= own.priority):
                left = NEVER if other.hours == own.hours else own.shuts_out.minus(other.hours)
                own = own._replace(shuts_out=left)
        return own

    return [shared(each) if any(each.shuts_out) else each for each in regulations]


def hours_of(spans: list[Any], read: Callable[[Any], Hours], doubt: Doubt) -> Hours:
    hours = NEVER if spans else AT_ALL_HOURS
    for span in spans:
        try:
            hours = hours.plus(read(span))
        except MALFORMED:
            doubt(f"{UNREADABLE}: {clean_name(span)}")
            return UNKNOWN
    return hours


def designated(hours: Hours, name: str, excepted: bool, doubt: Doubt) -> Hours:
    """These hours during a named period, or outside it."""
    name = clean_name(name)
    whole_weeks = all(period[:3] == ALWAYS[:3] for period in hours.surely)
    if is_declared(name) and (excepted or whole_weeks):
        doubt(not_applied(name))
        return hours if excepted else NEVER
    period = named_period(name)
    if period.maybe:
        doubt(f"no calendar tells when {name!r} is, so its rule is taken at its strictest")
    return hours.minus(period) if excepted else both(hours, period)


def stay_min(value: Any, unit_min: float, doubt: Doubt) -> int:
    try:
        return NO_LIMIT if value is None else min(max(int(float(value) * unit_min), 0), NO_LIMIT)
    except MALFORMED:
        doubt(f"{UNREADABLE}: a longest stay of {clean_name(value)!r}")
        return 0


def unknown_fields(entry: dict[str, Any], known: str, doubt: Doubt) -> bool:
    """Whether it has fields that the specification lacks, and that may narrow a permission."""
    unknown = [name for name, value in entry.items() if value and name not in known.split()]
    for name in unknown:
        doubt(f"the field {clean_name(name)!r} is not understood, so its rule allows no parking")
    return bool(unknown)


@lru_cache(maxsize=1024)
def curb_rule(regulations: tuple[Regulation, ...], *, otherwise_open: bool) -> Rule:
    """Raises `Unusable` unless some driver may park at some time."""
    regulations = tuple(sorted(regulations, key=lambda each: each.priority))
    # At one priority, a class's own rule comes before the public's, and then the strictest.
    ranked: list[tuple[float, bool, int, Sign]] = []
    for each in regulations:
        for users in each.users:
            own = each.hours.clauses(each.max_stay_min, users, each.fee)
            exempt = (c for who in each.exempt for c in each.hours.clauses(NO_LIMIT, who))
            ranked.append((each.priority, users == ANYONE, each.max_stay_min, (*exempt, *own)))
        ranked.append((each.priority, True, 0, each.shuts_out.clauses(0)))
    clauses = [clause for *_, sign in sorted(ranked, key=lambda row: row[:3]) for clause in sign]
    rule = tidy([tuple(dict.fromkeys([*clauses, *[Clause(ALWAYS, 0)] * (not otherwise_open)]))])
    if not ever_usable(rule):
        causes = [r.summary for r in regulations if not r.max_stay_min or any(r.shuts_out)]
        raise Unusable(f"not for the public: {(causes or ['no rule allows parking'])[0]}")
    return rule
