"""Lay out a CurbLR feed. Regulations overlap along a curb, and a space obeys all that touch it."""

from collections import defaultdict
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
import shapely

from dfps_common.city.plane import Floats, Plane, distances_along, points_along
from dfps_common.city.rules import ALWAYS, ANYONE, Rule
from dfps_common.city.timetable import ever_open
from dfps_formats.curblr.regulation import Manifest, read_regulation
from dfps_formats.geojson.read import crs_of, features_of, shape_of
from dfps_formats.importing import layout
from dfps_formats.importing.documents import listed_in, well_formed
from dfps_formats.importing.parts import Label, Options, Part, Source, Unusable, clean_name
from dfps_formats.regulations import Regulation, curb_rule, with_exemptions
from dfps_formats.rules.restrictions import tidy

_SURVEY_ERROR_M = 0.5
_NOT_YET = ("proposed", "planned")


class _Stretch(NamedTuple):
    record: str
    start_m: float
    end_m: float
    lonlat: Floats
    right_m: float
    """From its line, which follows the middle of the street, to its cars."""
    pitch: float | None
    bays: int | None
    street: str
    regulations: list[Regulation]

    @property
    def allows_parking(self) -> bool:
        return any(regulation.allows_parking for regulation in self.regulations)

    @property
    def implies_parking(self) -> bool:
        """A sign that forbids parking for some hours of the week suggests it for the others."""
        return any(
            each.summary.startswith("no ")
            and ANYONE in each.users
            and any(p[:3] != ALWAYS[:3] and p.last_day <= 1231 for p in sum(each.hours, ()))
            for each in self.regulations
        )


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
        units = (
            str(manifest.get(name) or "").lower() for name in ("unitHeightLength", "unitWeight")
        )
        context = Manifest(hierarchy, clean_name(manifest.get("currency") or ""), *units)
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
            status = clean_name(location.get("status") or "active").lower()
            if status in _NOT_YET:
                part.skip(record, f"its status is {status!r}, so it is not in force")
                continue
            stretch = _stretch(part, record, feature, context, crs)
            if status != "active":
                part.doubt(record, f"the status {status!r} is not understood, so only bans count")
                bans = [each for each in stretch.regulations if not each.allows_parking]
                stretch = stretch._replace(regulations=bans)
            curbs[curb].append(stretch)
    for stretches in curbs.values():
        _add_curb(part, stretches, options.estimate)
    return part


def _stretch(
    part: Part, record: str, feature: dict[str, Any], manifest: Manifest, crs: str | None
) -> _Stretch:
    location, doubt = feature["properties"]["location"], partial(part.doubt, record)
    start_m, end_m = sorted(float(location[f"shstLocation{end}"]) for end in ("Start", "End"))
    if not abs(start_m) + abs(end_m) < 1e5:
        raise ValueError("its distances along the street")
    try:
        shape = shape_of(feature, crs)
        lonlat = np.array([shape]) if isinstance(shape, tuple) else shapely.get_coordinates(shape)
    except Unusable:
        lonlat = np.zeros((0, 2))  # its bans still hold for the stretches that it overlaps
    entries = listed_in(feature["properties"]["regulations"])
    regulations = with_exemptions([r for e in entries for r in read_regulation(e, manifest, doubt)])
    side = {"left": -1, "right": 1}.get(str(location.get("sideOfStreet")).lower(), 0)
    right_m = side * layout.LANE_OFFSET_M
    pitch = layout.pitch_m(location.get("baysAngle"))
    bays = None if location.get("baysCount") in (None, "") else int(location["baysCount"])
    if bays is not None:
        pitch = max((end_m - start_m) / bays, 2.0) if bays > 0 else np.inf  # no car is narrower
    street = clean_name(location.get("streetName") or "")
    return _Stretch(record, start_m, end_m, lonlat, right_m, pitch, bays, street, regulations)


def _add_curb(part: Part, stretches: list[_Stretch], estimate: bool) -> None:
    """Lay out each piece of curb once, whichever features describe it."""
    drawn = [
        each
        for each in stretches
        if len(each.lonlat) and (each.allows_parking or (estimate and each.implies_parking))
    ]
    used: set[str] = set()
    for start_m, end_m in _rows(stretches, drawn):
        under = _touching(drawn, start_m, end_m, 0)
        counted = [each for each in _touching(under, start_m, end_m, 1) if each.bays is not None]
        pitch = max((each.pitch or layout.PARALLEL_M for each in counted or under), default=np.inf)
        for at_m in layout.offsets_in([(start_m, end_m)], pitch).tolist():
            used |= _add_space(part, stretches, drawn, at_m - pitch / 2, at_m + pitch / 2)
    for each in stretches:
        if each.record not in used:
            middle_m = (each.start_m + each.end_m) / 2
            reason = _ban([each]) or ("" if each in drawn else _not_drawn(each))
            reason = reason or _ban(_touching(stretches, middle_m, middle_m, 0))
            part.skip(each.record, reason or layout.TOO_SHORT)


def _not_drawn(stretch: _Stretch) -> str:
    if not len(stretch.lonlat):
        return "no position"
    return f"not for the public: {next((r.summary for r in stretch.regulations), 'no rule')}"


def _rows(stretches: list[_Stretch], drawn: list[_Stretch]) -> list[layout.Stretch]:
    """Unbroken rows of cars. One ends where bays are counted, and where they become reserved."""
    marks = sorted({mark for each in stretches for mark in (each.start_m, each.end_m)})
    rows: list[layout.Stretch] = []
    previous: object = None
    for start_m, end_m in pairwise(marks):
        here, under = (_touching(each, start_m, end_m, 0) for each in (stretches, drawn))
        kind: object = None
        if end_m - start_m <= _SURVEY_ERROR_M:
            kind = previous
        elif under and not _ban(here):
            kind = ever_open(_rule(here)), [each.record for each in under if each.bays is not None]
        if kind is not None:
            rows.append((rows.pop()[0] if kind == previous else start_m, end_m))
        previous = kind
    return rows


def _touching(
    stretches: list[_Stretch], start_m: float, end_m: float, by_m: float
) -> list[_Stretch]:
    return [s for s in stretches if s.start_m < end_m - by_m and s.end_m > start_m + by_m]


def _rule(stretches: list[_Stretch]) -> Rule:
    return curb_rule((r for each in stretches for r in each.regulations), otherwise_open=True)


def _ban(stretches: list[_Stretch]) -> str:
    """Why nobody can ever park where these overlap, if so."""
    try:
        _rule(stretches)
    except Unusable as reason:
        return str(reason)
    return ""


def _add_space(
    part: Part, stretches: list[_Stretch], drawn: list[_Stretch], start_m: float, end_m: float
) -> set[str]:
    """Returns the features that allow parking in it."""
    middle_m = (start_m + end_m) / 2
    inset_m = min(2 * _SURVEY_ERROR_M, (end_m - start_m) / 4)
    under = _touching(drawn, start_m, end_m, inset_m)
    # Where regulations change under a car, those at each end and in the middle all hold.
    places = (_touching(stretches, m, m, 0) for m in (start_m + inset_m, middle_m, end_m - inset_m))
    rules = [_rule(here) for here in places if not _ban(here)]
    if not under or not rules:
        return set()
    own = min(under, key=lambda each: max(each.start_m - middle_m, middle_m - each.end_m, 0))
    plane = Plane(*own.lonlat[0].clip((-180, -89), (180, 89)))
    line = plane.to_xy(own.lonlat)
    share = (middle_m - own.start_m) / max(own.end_m - own.start_m, 0.01)
    xy = points_along(line, np.array([share * distances_along(line)[-1]]), own.right_m)
    part.add_spaces(
        own.record,
        plane.to_lonlat(xy),
        tidy(sign for rule in rules for sign in rule),
        estimated=not any(each.allows_parking for each in under),
        paid=any(regulation.fee for each in under for regulation in each.regulations),
        label=Label(street=own.street),
    )
    return {each.record for each in under}
