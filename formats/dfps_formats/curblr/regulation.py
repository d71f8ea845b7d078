"""One CurbLR regulation: what may be done, by whom and when."""

import re
from decimal import Decimal
from functools import reduce
from math import inf
from typing import Any, NamedTuple

from dfps_common.city.rules import ALWAYS, ANYONE, Fee, Period, Users
from dfps_formats.importing.documents import listed_in
from dfps_formats.importing.parts import clean_name
from dfps_formats.regulations import (
    MALFORMED,
    Doubt,
    Regulation,
    activity_of,
    designated,
    hours_of,
    regulation,
    stay_min,
    unknown_fields,
    user_class,
)
from dfps_formats.rules.amounts import UNITS_CM, UNITS_KG, measure
from dfps_formats.rules.clock import between
from dfps_formats.rules.periods import Hours, month_day_bits, nth_week_bits, weekday_bits
from dfps_formats.rules.restrictions import RESIDENT, in_both, permit, too_large

_RULE_FIELDS = "activity priorityCategory reason maxStay noReturn payment authority"
_FIELDS = "rule userClasses timeSpans payment priority"
_USER_FIELDS = "classes subclasses maxHeight minHeight maxLength minLength maxWeight minWeight"
_SPAN_FIELDS = {"effectiveDates", "daysOfWeek", "daysOfMonth", "timesOfDay", "designatedPeriods"}


class Manifest(NamedTuple):
    hierarchy: list[str]
    currency: str
    length_unit: str
    weight_unit: str


def read_regulation(entry: dict[str, Any], manifest: Manifest, doubt: Doubt) -> list[Regulation]:
    """With it come bans on the vehicles that are too large for it."""
    rule, classes = entry["rule"], listed_in(entry.get("userClasses")) or [{}]
    activity = activity_of(rule["activity"], doubt)
    is_ban = activity.startswith("no ")
    category = str(rule.get("priorityCategory")).lower()
    in_hierarchy = category in manifest.hierarchy
    priority = manifest.hierarchy.index(category) if in_hierarchy else entry.get("priority")
    users = tuple(u for each in classes for u in _users(each, is_ban, manifest, doubt))
    if priority is None:
        priority = inf if activity == "parking" and ANYONE in users else -inf
    hours = hours_of(listed_in(entry.get("timeSpans")), lambda s: _time_span(s, doubt), doubt)
    stay = stay_min(rule.get("maxStay"), 1, doubt)
    entries = [(entry, _FIELDS), (rule, _RULE_FIELDS), *((each, _USER_FIELDS) for each in classes)]
    if activity == "parking" and sum(unknown_fields(*each, doubt) for each in entries):
        stay = 0
    names = [clean_name(n).lower() for each in classes for n in listed_in(each.get("classes"))]
    own = regulation(float(priority), hours, activity, stay, users, ", ".join(names) or "some")
    if activity != "parking":
        return [own]
    too_big = tuple(users for each in classes for users in _over(each, "max", manifest))
    sizes = [Regulation(-inf, hours, 0, "too small for a car", too_big)] if too_big else []
    return [own._replace(fee=_fee(entry, manifest.currency)), *sizes]


def _users(entry: dict[str, Any], is_ban: bool, manifest: Manifest, doubt: Doubt) -> list[Users]:
    names, zones = listed_in(entry.get("classes")), listed_in(entry.get("subclasses"))
    users = [each for name in names for each in user_class(name, is_ban, doubt)]
    if zones and (RESIDENT in users or not names):
        users = [each for each in users if each != RESIDENT] + [permit(str(z)) for z in zones]
    elif zones and not is_ban:
        users = [each for each in users if each != ANYONE]  # only some cars
    elif not names:
        users = [ANYONE]
    for least in _over(entry, "min", manifest):
        users = list(in_both(users, [least]))
    return users


def _over(entry: dict[str, Any], bound: str, manifest: Manifest) -> list[Users]:
    """The vehicles that exceed each of a class's "min" or "max" sizes."""
    found = []
    for what in ("Length", "Height"):
        if size := entry.get(bound + what):
            # Without a unit: nobody limits a parked vehicle to over 10 m long or 4.5 m high.
            unit = manifest.length_unit or (
                "ft" if float(size) > (10, 4.5)[what == "Height"] else "m"
            )
            size_cm = measure(str(size), UNITS_CM, unit)
            found.append(Users(longer_than_cm=size_cm) if what == "Length" else too_large(size_cm))
    if size := entry.get(f"{bound}Weight"):
        unit = manifest.weight_unit or ("lb" if float(size) > 100 else "t")
        found.append(Users(heavier_than_kg=measure(str(size), UNITS_KG, unit)))
    return found


def _fee(entry: dict[str, Any], currency: str) -> Fee | None:
    if str(entry["rule"].get("payment")).lower() != "true":
        return None
    try:
        [rate] = entry["payment"]["rates"]
        [amount], [minutes] = rate["fees"], rate["durations"]
        if rate.get("timeSpans") or not 0 < float(amount) < 1e9 or not 0 < int(minutes) < 1e6:
            raise ValueError(rate)
        return Fee(f"{Decimal(str(amount)):.2f}", currency, int(minutes))
    except MALFORMED:
        return Fee()  # a price that changes with the time, or none


def _time_span(span: dict[str, Any], doubt: Doubt) -> Hours:
    if any(value for name, value in span.items() if name not in _SPAN_FIELDS):
        raise ValueError(span)
    period, week = ALWAYS, span.get("daysOfWeek") or {}
    if week.get("days"):
        period = period._replace(weekdays=weekday_bits(week["days"]))
    nths = listed_in(week.get("occurrencesInMonth") or week.get("occurrences_in_month"))
    if nths:
        weeks = [-1 if nth == "last" else int(str(nth)[0]) for nth in nths]
        period = period._replace(month_days=nth_week_bits(weeks))
    if days := listed_in(span.get("daysOfMonth")):
        named = {"odd": range(1, 32, 2), "even": range(2, 32, 2), "last": range(28, 32)}
        bits = month_day_bits(n for day in days for n in named.get(day) or [int(day)])
        period = period._replace(month_days=period.month_days & bits)
    periods = [_dated(period, each) for each in listed_in(span.get("effectiveDates"))] or [period]
    times = [(t["from"], t.get("to") or t["until"]) for t in listed_in(span.get("timesOfDay"))]
    timed = [between(period, *time) for period in periods for time in times] or periods
    hours = Hours(tuple(period for period in timed if period.month_days))
    # "Last" moves with the month, so all the days that it can fall on are uncertain.
    hours = hours.doubted() if "last" in (*nths, *days) else hours
    named_periods = listed_in(span.get("designatedPeriods"))
    during = [each for each in named_periods if not _is_exception(each)]
    if during:
        hours = reduce(Hours.plus, (designated(hours, p["name"], False, doubt) for p in during))
    for each in filter(_is_exception, named_periods):
        hours = designated(hours, each["name"], True, doubt)
    return hours


def _is_exception(named_period: dict[str, Any]) -> bool:
    return str(named_period.get("apply")).lower().startswith("except")


def _dated(period: Period, dates: dict[str, str]) -> Period:
    texts = dates.get("from", "1970-01-01"), dates.get("to") or dates.get("until", "9999-12-31")
    form = r"(\d{4}-?)?(0[1-9]|1[0-2])-?(0[1-9]|[12]\d|3[01])"
    first, last = (int(text.replace("-", "")) if re.fullmatch(form, text) else 0 for text in texts)
    if not first or not last or (first > 1231) != (last > 1231) or first > last > 1231:
        raise ValueError(dates)
    return period._replace(first_day=first, last_day=last)
