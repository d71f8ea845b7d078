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
_CELL_M = 100.0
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
        _Curb(part, stretches, options.estimate).add()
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


class _Curb:
    """One side of one street. Lays out each piece of it once, whichever features describe it."""

    def __init__(self, part: Part, stretches: list[_Stretch], estimate: bool) -> None:
        self._part, self._stretches = part, stretches
        self._drawn = {
            each.record
            for each in stretches
            if len(each.lonlat) and (each.allows_parking or (estimate and each.implies_parking))
        }
        self._in_cell: dict[int, list[int]] = defaultdict(list)
        for index, each in enumerate(stretches):
            for cell in _cells(each.start_m, each.end_m):
                self._in_cell[cell].append(index)

    def _touching(self, start_m: float, end_m: float, by_m: float = 0) -> list[_Stretch]:
        near = {index for cell in _cells(start_m, end_m) for index in self._in_cell[cell]}
        found = (self._stretches[index] for index in sorted(near))
        return [s for s in found if s.start_m < end_m - by_m and s.end_m > start_m + by_m]

    def _under(self, start_m: float, end_m: float, by_m: float = 0) -> list[_Stretch]:
        """The stretches there that give spaces."""
        return [each for each in self._touching(start_m, end_m, by_m) if each.record in self._drawn]

    def add(self) -> None:
        used: set[str] = set()
        for start_m, end_m in self._rows():
            counted = [each for each in self._under(start_m, end_m, 1) if each.bays is not None]
            pitches = (s.pitch or layout.PARALLEL_M for s in counted or self._under(start_m, end_m))
            pitch = max(pitches, default=np.inf)
            for at_m in layout.offsets_in([(start_m, end_m)], pitch).tolist():
                used |= self._add_space(at_m - pitch / 2, at_m + pitch / 2)
        for each in self._stretches:
            if each.record not in used:
                self._part.skip(each.record, _ban([each]) or self._why_unused(each))

    def _why_unused(self, stretch: _Stretch) -> str:
        if stretch.record in self._drawn:
            middle_m = (stretch.start_m + stretch.end_m) / 2
            return _ban(self._touching(middle_m, middle_m)) or layout.TOO_SHORT
        if not len(stretch.lonlat):
            return "no position"
        return f"not for the public: {next((r.summary for r in stretch.regulations), 'no rule')}"

    def _rows(self) -> list[layout.Stretch]:
        """Unbroken rows of cars. One ends where bays are counted, or become reserved."""
        marks = sorted({mark for each in self._stretches for mark in (each.start_m, each.end_m)})
        rows: list[layout.Stretch] = []
        previous: object = None
        for start_m, end_m in pairwise(marks):
            here, under = self._touching(start_m, end_m), self._under(start_m, end_m)
            kind: object = None
            if end_m - start_m <= _SURVEY_ERROR_M:
                kind = previous
            elif under and not _ban(here):
                kind = ever_open(_rule(here)), [s.record for s in under if s.bays is not None]
            if kind is not None:
                rows.append((rows.pop()[0] if kind == previous else start_m, end_m))
            previous = kind
        return rows

    def _add_space(self, start_m: float, end_m: float) -> set[str]:
        """Returns the features that allow parking in it."""
        middle_m = (start_m + end_m) / 2
        inset_m = min(2 * _SURVEY_ERROR_M, (end_m - start_m) / 4)
        under = self._under(start_m, end_m, inset_m)
        # Where regulations change under a car, those at each end and in the middle all hold.
        places = (self._touching(m, m) for m in (start_m + inset_m, middle_m, end_m - inset_m))
        rules = [_rule(here) for here in places if not _ban(here)]
        if not under or not rules:
            return set()
        own = min(under, key=lambda each: max(each.start_m - middle_m, middle_m - each.end_m, 0))
        plane = Plane(*own.lonlat[0].clip((-180, -89), (180, 89)))
        line = plane.to_xy(own.lonlat)
        share = (middle_m - own.start_m) / max(own.end_m - own.start_m, 0.01)
        xy = points_along(line, np.array([share * distances_along(line)[-1]]), own.right_m)
        self._part.add_spaces(
            own.record,
            plane.to_lonlat(xy),
            tidy(sign for rule in rules for sign in rule),
            estimated=not any(each.allows_parking for each in under),
            paid=any(regulation.fee for each in under for regulation in each.regulations),
            label=Label(street=own.street),
        )
        return {each.record for each in under}


def _cells(start_m: float, end_m: float) -> range:
    return range(int(start_m // _CELL_M), int(end_m // _CELL_M) + 1)


def _rule(stretches: list[_Stretch]) -> Rule:
    regulations = tuple(each for stretch in stretches for each in stretch.regulations)
    return curb_rule(regulations, otherwise_open=True)


def _ban(stretches: list[_Stretch]) -> str:
    """Why nobody can ever park where these overlap, if so."""
    try:
        _rule(stretches)
    except Unusable as reason:
        return str(reason)
    return ""
