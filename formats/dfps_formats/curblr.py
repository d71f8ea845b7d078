"""CurbLR feeds. Regulations overlap along a curb, and each space obeys all that touch it."""

import re
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from dfps_common.city.plane import Floats, Plane, distances_along, points_along
from dfps_common.city.rules import ALWAYS, Period
from dfps_formats.geojson.read import crs_of, features_of, shape_of
from dfps_formats.importing import layout
from dfps_formats.importing.documents import listed_in, well_formed
from dfps_formats.importing.parts import Options, Part, Source, Unusable, clean_name
from dfps_formats.regulations import (
    ORDINARY_CAR,
    Regulation,
    hours_of,
    public_rule,
    stay_min,
    without_exemptions,
)
from dfps_formats.rules.clock import between
from dfps_formats.rules.periods import month_day_bits, nth_week_bits, weekday_bits

_SURVEY_ERROR_M = 0.5
_CAR_DIMENSIONS = ("minHeight", "minLength", "minWeight")


class _Stretch(NamedTuple):
    record: str
    start_m: float
    end_m: float
    lonlat: Floats
    right_m: float
    """From its line, which follows the middle of the street, to its cars."""
    pitch: float | None
    regulations: list[Regulation]

    @property
    def allows_parking(self) -> bool:
        return any(regulation.max_stay_min for regulation in self.regulations)


def is_curblr(document: dict[str, Any]) -> bool:
    features = listed_in(document.get("features"))[:20]
    properties = (feature.get("properties") for feature in features if isinstance(feature, dict))
    return any(isinstance(p, dict) and "regulations" in p and "location" in p for p in properties)


def read_curblr(source: Source, document: dict[str, Any], options: Options) -> Part:
    part = Part(source.path, "CurbLR", "feature")
    with well_formed(source, "manifest"):
        manifest = document.get("manifest") or {}
        part.time_zone = str(manifest.get("timeZone", ""))
        part.credit = clean_name((manifest.get("authority") or {}).get("name", ""))
        hierarchy = [name.lower() for name in manifest.get("priorityHierarchy", [])]
    features = features_of(source, document)
    crs = crs_of(source, document, features, options)
    curbs: dict[tuple[str, str], list[_Stretch]] = defaultdict(list)
    for part.read, feature in enumerate(features, 1):
        record = f"feature {part.read}"
        if not part.read % 5000:
            options.progress(f"{source.path.name}: {part.read:,} features")
        with well_formed(source, record):
            location = feature["properties"]["location"]
            curb = str(location["shstRefId"]), str(location.get("sideOfStreet")).lower()
            curbs[curb].append(_stretch(part, record, feature, hierarchy, crs))
    for stretches in curbs.values():
        _add_curb(part, stretches)
    return part


def _stretch(
    part: Part, record: str, feature: dict[str, Any], hierarchy: list[str], crs: str | None
) -> _Stretch:
    location, note = feature["properties"]["location"], partial(part.note, record)
    start_m, end_m = sorted(float(location[f"shstLocation{end}"]) for end in ("Start", "End"))
    if not abs(start_m) + abs(end_m) < 1e5:
        raise ValueError("its distances along the street")
    try:
        shape = shape_of(feature, crs)
        lonlat = np.array([shape]) if isinstance(shape, tuple) else shapely.get_coordinates(shape)
    except Unusable:
        lonlat = np.zeros((0, 2))  # its bans still hold for the stretches that it overlaps
    found = (
        _regulation(r, hierarchy, note) for r in listed_in(feature["properties"]["regulations"])
    )
    regulations = without_exemptions([each for each in found if each])
    side = {"left": -1, "right": 1}.get(str(location.get("sideOfStreet")).lower(), 0)
    right_m = side * layout.LANE_OFFSET_M
    pitch = layout.pitch_m(location.get("baysAngle"))
    return _Stretch(record, start_m, end_m, lonlat, right_m, pitch, regulations)


def _regulation(
    entry: dict[str, Any], hierarchy: list[str], note: Callable[[str], None]
) -> Regulation | None:
    """None for a ban that concerns only other vehicles."""
    rule = entry["rule"]
    activity = clean_name(rule["activity"]).lower().replace("_", " ")
    users = [_user(each) for each in listed_in(entry.get("userClasses"))]
    for_all = not users or "" in users
    if activity.startswith("no ") and not for_all:
        return None
    category = str(rule.get("priorityCategory")).lower()
    priority = hierarchy.index(category) if category in hierarchy else entry.get("priority")
    parks = activity == "parking" and for_all
    if priority is None:
        priority = np.inf if parks else -np.inf
    return Regulation(
        float(priority),
        hours_of(listed_in(entry.get("timeSpans")), _time_span, note),
        stay_min(rule.get("maxStay"), 1, note) if parks else 0,
        activity if for_all else f"{activity} for {users[0]}",
        paid=parks and rule.get("payment") is True,
        privilege=activity == "parking" and not for_all,
    )


def _user(user_class: dict[str, Any]) -> str:
    """Who this is, or "" if an ordinary car belongs."""
    names = [clean_name(name).lower() for name in listed_in(user_class.get("classes"))]
    if any(user_class.get(dimension) for dimension in _CAR_DIMENSIONS):
        return "large vehicles"
    if names and not ORDINARY_CAR & set(names):
        return names[0]
    return clean_name(", ".join(listed_in(user_class.get("subclasses"))))


def _time_span(span: dict[str, Any]) -> tuple[list[Period], bool]:
    known = {"effectiveDates", "daysOfWeek", "daysOfMonth", "timesOfDay", "designatedPeriods"}
    if any(value for name, value in span.items() if name not in known):
        raise ValueError(span)
    period, certain = ALWAYS, not span.get("designatedPeriods")
    week = span.get("daysOfWeek") or {}
    if week.get("days"):
        period = period._replace(weekdays=weekday_bits(week["days"]))
    if nths := listed_in(week.get("occurrencesInMonth") or week.get("occurrences_in_month")):
        # "Last" moves with the month, so all the days that it can fall on are uncertain.
        weeks = [n for nth in nths for n in ((4, 5) if nth == "last" else (int(nth[0]),))]
        period, certain = (
            period._replace(month_days=nth_week_bits(weeks)),
            certain and "last" not in nths,
        )
    if days := listed_in(span.get("daysOfMonth")):
        named = {"odd": range(1, 32, 2), "even": range(2, 32, 2), "last": range(28, 32)}
        bits = month_day_bits(n for day in days for n in named.get(day) or [int(day)])
        period = period._replace(month_days=period.month_days & bits)
        certain &= "last" not in days
    periods = [_dated(period, each) for each in listed_in(span.get("effectiveDates"))] or [period]
    times = [(t["from"], t.get("to") or t["until"]) for t in listed_in(span.get("timesOfDay"))]
    return [between(period, *time) for period in periods for time in times] or periods, certain


def _dated(period: Period, dates: dict[str, str]) -> Period:
    texts = dates.get("from", "1970-01-01"), dates.get("to") or dates.get("until", "9999-12-31")
    form = r"(\d{4}-?)?(0[1-9]|1[0-2])-?([0-2]\d|3[01])"
    first, last = (int(text.replace("-", "")) if re.fullmatch(form, text) else 0 for text in texts)
    if not first or not last or (first > 1231) != (last > 1231):
        raise ValueError(dates)
    return period._replace(first_day=first, last_day=last)


def _add_curb(part: Part, stretches: list[_Stretch]) -> None:
    """Lay out each piece of curb once, whichever features describe it."""
    drawn = [each for each in stretches if each.allows_parking and len(each.lonlat)]
    marks = sorted({mark for each in stretches for mark in (each.start_m, each.end_m)})
    usable: list[layout.Stretch] = []
    for start_m, end_m in pairwise(marks):
        if not _ban(stretches, start_m, end_m, 0) or end_m - start_m <= _SURVEY_ERROR_M:
            if usable and usable[-1][1] == start_m:
                start_m = usable.pop()[0]
            usable.append((start_m, end_m))
    used: set[str] = set()
    for start_m, end_m in usable:
        pitches = [each.pitch for each in _touching(drawn, start_m, end_m, 0)]
        pitch = max((p or layout.PARALLEL_M for p in pitches), default=layout.PARALLEL_M)
        for at_m in layout.offsets_in([(start_m, end_m)], pitch).tolist():
            used |= _add_space(part, stretches, drawn, at_m - pitch / 2, at_m + pitch / 2)
    for each in stretches:
        if each.record in used:
            continue
        reason = _ban([each], each.start_m - 1, each.end_m + 1, 0)
        if not reason and not len(each.lonlat):
            reason = "no position"
        middle_m = (each.start_m + each.end_m) / 2
        part.skip(each.record, reason or _ban(stretches, middle_m, middle_m, 0) or layout.TOO_SHORT)


def _touching(
    stretches: list[_Stretch], start_m: float, end_m: float, by_m: float
) -> list[_Stretch]:
    return [s for s in stretches if s.start_m < end_m - by_m and s.end_m > start_m + by_m]


def _ban(stretches: list[_Stretch], start_m: float, end_m: float, by_m: float) -> str:
    """Why the public can never park on a piece of curb, if so."""
    touching = _touching(stretches, start_m, end_m, by_m)
    try:
        public_rule((r for each in touching for r in each.regulations), otherwise_open=True)
    except Unusable as reason:
        return str(reason)
    return ""


def _add_space(
    part: Part, stretches: list[_Stretch], drawn: list[_Stretch], start_m: float, end_m: float
) -> set[str]:
    """Returns the features that allow parking in it."""
    middle_m = (start_m + end_m) / 2
    under = _touching(drawn, start_m, end_m, 2 * _SURVEY_ERROR_M)
    # Where regulations change under a car, those at each end and in the middle all hold.
    rules = []
    for at_m in (start_m + 2 * _SURVEY_ERROR_M, middle_m, end_m - 2 * _SURVEY_ERROR_M):
        here = _touching(stretches, at_m, at_m, 0)
        if not _ban(here, at_m, at_m, 0):
            rules.append(public_rule((r for s in here for r in s.regulations), otherwise_open=True))
    if not under or not rules:
        return set()
    own = min(under, key=lambda each: max(each.start_m - middle_m, middle_m - each.end_m, 0))
    plane = Plane(*own.lonlat[0].clip((-180, -89), (180, 89)))
    line = plane.to_xy(own.lonlat)
    share = (middle_m - own.start_m) / max(own.end_m - own.start_m, 0.01)
    xy = points_along(line, np.array([share * distances_along(line)[-1]]), own.right_m)
    rule = tuple(dict.fromkeys(sign for rule in rules for sign in rule))
    paid = any(regulation.paid for each in under for regulation in each.regulations)
    part.add_spaces(own.record, plane.to_lonlat(xy), rule, paid=paid)
    return {each.record for each in under}
