"""What CurbLR and the Curb Data Specification share: regulations in order of priority."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from dfps_common.city.rules import ALWAYS, NO_LIMIT, Clause, Period, Rule
from dfps_common.city.timetable import ever_open
from dfps_formats.importing.parts import UNREADABLE, Unusable, clean_name
from dfps_formats.rules.periods import UNKNOWN, Hours

ORDINARY_CAR = {"car", "cars", "all", "any", "general", "public", "parking", "combustion", "human"}
"""User classes that do not set a driver apart."""
DESIGNATED = "a rule depends on periods such as holidays, so it is taken at its strictest"


class Regulation(NamedTuple):
    priority: float
    """The lowest wins."""
    hours: Hours
    max_stay_min: int
    """For an ordinary car."""
    summary: str
    paid: bool = False
    privilege: bool = False
    """It lets some class of user park, which normally shuts out the rest."""


def without_exemptions(regulations: list[Regulation]) -> list[Regulation]:
    """Of one sign's regulations. "2 hours, permits exempt" is written as two for the same hours."""
    public = {each.hours for each in regulations if each.max_stay_min}
    shared = public | {Hours()} if public else set()
    return [each for each in regulations if not (each.privilege and each.hours in shared)]


def hours_of(
    spans: list[Any], read: Callable[[Any], tuple[list[Period], bool]], note: Callable[[str], None]
) -> Hours:
    """`read` gives one time span's periods, and whether they are certain."""
    hours = Hours(()) if spans else Hours()
    for span in spans:
        try:
            periods, certain = read(span)
        except (ValueError, TypeError, LookupError, AttributeError, OverflowError):
            note(f"{UNREADABLE}: {clean_name(span)}")
            return UNKNOWN
        if certain:
            hours = hours._replace(surely=(*hours.surely, *periods))
        else:
            note(DESIGNATED)
            hours = hours._replace(maybe=(*hours.maybe, *periods))
    return hours


def stay_min(value: Any, unit_min: float, note: Callable[[str], None]) -> int:
    try:
        return NO_LIMIT if value is None else min(max(int(float(value) * unit_min), 0), NO_LIMIT)
    except (ValueError, TypeError, OverflowError):
        note(f"{UNREADABLE}: a longest stay of {clean_name(value)!r}")
        return 0


def public_rule(regulations: Iterable[Regulation], *, otherwise_open: bool) -> Rule:
    """Raises `Unusable` unless one of them lets an ordinary car park at some time."""
    ordered = sorted(regulations, key=lambda each: (each.priority, each.max_stay_min))
    clauses = [clause for each in ordered for clause in each.hours.clauses(each.max_stay_min)]
    if not ever_open(((*clauses, Clause(ALWAYS, 0)),)):
        # A permission that only may apply is enough to show that this is a place to park.
        possible = any(clause.max_stay_min and not clause.certain for clause in clauses)
        if not (otherwise_open and possible and ever_open((tuple(clauses),))):
            causes = [each.summary for each in ordered if not each.max_stay_min]
            raise Unusable(f"not for the public: {(causes or ['no rule allows parking'])[0]}")
    sign = tuple(clauses) if otherwise_open else (*clauses, Clause(ALWAYS, 0))
    return (sign,) if any(clause.max_stay_min < NO_LIMIT for clause in sign) else ()
