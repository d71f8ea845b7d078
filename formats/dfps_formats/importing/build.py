"""The one builder: joins the parts of any sources into a city in which every space is usable."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np
import tzfpy
from scipy.spatial import KDTree

from dfps_common.city.addresses import representatives
from dfps_common.city.curbs import CurbLabels, block_sides, numbered
from dfps_common.city.ids import distinct
from dfps_common.city.model import City, Destinations, Point, Spaces
from dfps_common.city.plane import Bools, Floats, Ints, to_centimetre
from dfps_common.city.rules import NO_CALENDAR, OPEN, Holidays, Rule
from dfps_common.city.streets import Streets
from dfps_common.city.timetable import ever_open, ever_usable
from dfps_common.errors import InputError
from dfps_formats.importing.clip import OUTSIDE, Clip
from dfps_formats.importing.layout import LANE_OFFSET_M
from dfps_formats.importing.network import join_roads, straight_links
from dfps_formats.importing.parts import (
    SPACE,
    Label,
    Options,
    Part,
    Place,
    clean_name,
    counted,
    listed,
    origin,
)
from dfps_formats.importing.report import part_warnings, why_no_spaces
from dfps_formats.importing.strays import Area, seems_swapped
from dfps_formats.rules.calendar import country_of, read_holidays
from dfps_formats.rules.restrictions import tidy

MAX_STREET_DISTANCE_M = 100.0
MAX_DESTINATION_DISTANCE_M = 1000.0
SWAPPED = "latitude and longitude are swapped, and were read the other way round"

_SAME_SPACE_M, _SAME_CURB_M = 1.0, 6.0
_SAME_ADDRESS_M = 500.0
_STAND_INS = 400
_MAX_TWINS = 20
_LEFT_HAND_ZONES = """Africa/Johannesburg Africa/Nairobi Asia/Bangkok Asia/Colombo Asia/Dhaka
Asia/Hong_Kong Asia/Jakarta Asia/Karachi Asia/Kolkata Asia/Kuala_Lumpur Asia/Nicosia Asia/Singapore
Asia/Tokyo Australia/ Europe/Dublin Europe/London Europe/Malta Pacific/Auckland"""

_Named = tuple[float, float, str]
Rows = np.ndarray[Any, np.dtype[np.void]]


def build_city(parts: Sequence[Part], options: Options) -> City:
    """Also completes each part's account with what had to be left out."""
    return _Builder(parts, options).build()


class _Builder:
    def __init__(self, parts: Sequence[Part], options: Options) -> None:
        self._parts, self._options = parts, options
        self._warnings: list[str] = []
        self._rows = {part: part.spaces() for part in parts}
        if options.clip is not None:
            clip = Clip(options.clip)
            for part, rows in self._rows.items():
                clip.cut(part)
                self._rows[part] = _drop(part, rows, clip.outside(rows["position"]), OUTSIDE)
        self._roads = [road for part in parts for road in part.roads]
        anchors = [road.lonlat for road in self._roads]
        anchors = anchors or [rows["position"] for rows in self._rows.values()]
        self._area = Area(np.concatenate(anchors))
        self._rules: dict[Rule, int] = {OPEN: 0}
        self._labels: list[Label] = []
        self._space_ids: list[str] = []
        self._origins: list[str] = []

    def build(self) -> City:
        self._options.progress("joining the streets")
        streets, lost = self._streets()
        self._options.progress("placing the spaces")
        rows = self._usable_spaces(streets, lost)
        xy = rows["position"].copy()
        if streets is None:
            streets = straight_links(xy)
            self._warnings.append(
                "no streets in the sources, so travel times are along straight lines; "
                "add an OpenStreetMap extract of the area for real ones"
            )
        zone = self._time_zone()
        left_hand = zone.startswith(tuple(_LEFT_HAND_ZONES.split()))
        edge, offset_m = streets.curb(xy, left_hand=left_hand)
        curb, labels = _curbs(block_sides(streets, xy, edge, offset_m), rows["label"], self._labels)
        flags = {name: rows[name].copy() for name in ("rule", "occupied", "estimated", "paid")}
        ids = distinct(self._space_ids)
        spaces = Spaces(
            xy, edge, offset_m, **flags, curb=curb, given_ids=ids, origins=tuple(self._origins)
        )
        if estimated := int(spaces.estimated.sum()):
            self._warnings.append(
                f"{estimated:,} of the {len(spaces):,} spaces are estimated, as no source says "
                "that cars park there; --no-estimate leaves them out"
            )
        destinations = self._destinations(streets, xy)
        addresses = self._addresses(streets)
        holidays = self._holidays()
        credits = dict.fromkeys(part.credit for part in self._parts if part.credit)
        return City(
            clean_name(self._options.name or self._parts[0].path.name.split(".")[0]),
            self._area.plane,
            streets,
            spaces,
            destinations,
            tuple(self._rules),
            zone,
            "; ".join(filter(None, [clean_name(self._options.credit or ""), *credits])),
            (
                *(text for p in self._parts if not p.is_correction for text in part_warnings(p)),
                *self._warnings,
            ),
            labels,
            holidays,
            addresses=addresses,
            sumo_ids=self._sumo_ids(),
        )

    def _sumo_ids(self) -> dict[str, Point]:
        lonlat = {name: place for part in self._parts for name, place in part.sumo_ids.items()}
        xy = self._area.plane.to_xy(np.reshape([*lonlat.values()], (-1, 2))).round(2).tolist()
        return {name: (x, y) for name, (x, y) in zip(lonlat, xy, strict=True)}

    def _streets(self) -> tuple[Streets | None, Streets | None]:
        if not self._roads:
            return None, None
        turns = [turn for part in self._parts for turn in part.turns]
        footways = [line for part in self._parts for line in part.footways]
        streets, lost, unmatched = join_roads(self._roads, turns, footways, self._area.plane)
        if unmatched:
            self._warnings.append(
                f"{counted(len(unmatched), 'turn restriction')} cannot be obeyed, as the way on is "
                f"no public street of the map ({listed(unmatched)})"
            )
        if lost is not None:
            lost_km = lost.segments.length_m.sum() / 1000
            self._warnings.append(
                f"{lost_km:,.1f} km of street cannot be both reached and left, and is left out"
            )
        if streets is None and lost is not None:
            names = listed(str(part.path) for part in self._parts if part.roads)
            raise InputError(f"{names}: no street can be both driven to and away from")
        return streets, lost

    def _usable_spaces(self, streets: Streets | None, lost: Streets | None) -> Rows:
        """Lists of spaces come first: they win where a map shows the same curb."""
        kept = np.zeros(0, SPACE)
        has_list = any(len(self._rows[p]) for p in self._parts if not (p.is_map or p.is_correction))
        for part in sorted(self._parts, key=lambda part: (part.is_correction, part.is_map)):
            rows = self._located(part, self._rows[part])
            if part.is_map and has_list:
                unwanted = np.logical_or(rows["estimated"], not self._options.map_spaces)
                reason = "another source lists the spaces; --map-spaces adds tagged curbs"
                rows = _drop(part, rows, unwanted, reason)
            if streets is not None and len(rows):
                rows = _reachable(part, rows, streets, lost)
            if len(kept) and len(rows):
                apart_m, twin = KDTree(kept["position"]).query(rows["position"])
                same = np.less(apart_m, _SAME_CURB_M if part.is_map and has_list else _SAME_SPACE_M)
                if not part.is_map:
                    self._add_rules(kept, np.asarray(twin)[same], part, rows["rule"][same])
                rows = _drop(part, rows, same, "already in another source")
            rules = list(part.rules)
            used, inverse = np.unique(rows["rule"], return_inverse=True)
            numbers = [self._rules.setdefault(rules[index], len(self._rules)) for index in used]
            rows["rule"] = np.array(numbers, dtype=np.intp)[inverse]
            rows["label"] += len(self._labels)
            self._labels += part.labels
            self._space_ids += [part.space_ids[index] for index in rows["id"].tolist()]
            origins = [origin(part, record) for record in part.records]
            self._origins += [origins[index] for index in rows["record"].tolist()]
            part.spaces_kept = len(rows)
            kept = np.concatenate([kept, rows])
        rules = list(self._rules)
        rules = [rules[index] for index in np.unique(kept["rule"])]
        if not any(map(ever_usable, rules)):
            raise InputError(why_no_spaces(self._parts, self._options))
        if not any(map(ever_open, rules)):
            self._warnings.append("every space is reserved, so an ordinary car gets none")
        return kept

    def _add_rules(self, kept: Rows, spaces: Ints, part: Part, rules: Ints) -> None:
        """A space that two lists have obeys both."""
        own, known = list(part.rules), list(self._rules)
        for space, rule in zip(spaces.tolist(), rules.tolist(), strict=True):
            both = tidy(known[kept["rule"][space]] + own[rule])
            kept["rule"][space] = self._rules.setdefault(both, len(self._rules))
            known += [both] * (len(self._rules) - len(known))

    def _located(self, part: Part, rows: Rows) -> Rows:
        judged = self._area.judge(rows["position"])
        for remark, mask in ((SWAPPED, judged.swapped), ("far from the rest", judged.remote)):
            for record in part.records_at(rows["record"][mask]):
                part.note(record, remark)
        rows["position"] = to_centimetre(judged.xy.clip(-1e8, 1e8))
        alive = np.ones(len(rows), dtype=bool)
        for reason, mask in judged.faults.items():
            _drop(part, rows[alive], mask[alive], reason)
            alive &= ~mask
        _note_piles(part, rows[alive])
        return rows[alive]

    def _placed(self, part: Part, places: list[Place], streets: Streets) -> Iterator[_Named]:
        judged = self._area.judge(np.reshape([place[:2] for place in places], (-1, 2)))
        xy = to_centimetre(judged.xy.clip(-1e8, 1e8))
        far = streets.segments.nearest(xy).distance_m > MAX_DESTINATION_DISTANCE_M
        faults = {**judged.faults, "far from any street": far & (not streets.straight_lines)}
        for i, place in enumerate(places):
            reason = next((reason for reason, mask in faults.items() if mask[i]), None)
            if reason is None:
                yield xy[i, 0], xy[i, 1], place.name
                if judged.swapped[i]:
                    part.note(place.record, SWAPPED)
            elif place.record:
                part.skip(place.record, reason)

    def _addresses(self, streets: Streets) -> Destinations:
        """Every door and shop of a house carries its address, which is listed once."""
        points = defaultdict(list)
        for part in self._parts:
            for x, y, name in self._placed(part, part.addresses, streets):
                points[name].append((x, y))
        found = [
            (name, point)
            for name, each in points.items()
            for point in representatives(np.array(each), _SAME_ADDRESS_M)
        ]
        xy = np.reshape([point for _, point in found], (-1, 2))
        return Destinations(
            xy, tuple(name for name, _ in found), streets.segments.nearest(xy).segment
        )

    def _destinations(self, streets: Streets, spaces_xy: Floats) -> Destinations:
        placed = (self._placed(part, part.places, streets) for part in self._parts)
        found = dict.fromkeys(named for each in placed for named in each)
        if found:
            xy, names = np.array([key[:2] for key in found]), tuple(key[2] for key in found)
        else:
            xy, names = _stand_ins(spaces_xy)
            self._warnings.append(
                f"no destinations in the sources, so {len(xy)} places near the spaces stand in; "
                "add an OpenStreetMap extract or --destinations for real ones"
            )
        return Destinations(xy, names, streets.segments.nearest(xy).segment)

    def _holidays(self) -> Holidays:
        given = self._options.holidays or next((p.holidays for p in self._parts if p.holidays), "")
        if given:
            return read_holidays(given)
        if not any(c.period.holidays for rule in self._rules for sign in rule for c in sign):
            return NO_CALENDAR
        country = country_of(tzfpy.get_tz(self._area.plane.lon, self._area.plane.lat))
        try:
            calendar = read_holidays(country)
        except InputError:
            calendar = NO_CALENDAR
        taken = f"those of {country}" if calendar.source else "unknown, so any day may be one"
        taken += ", and on a day that only some regions keep the stricter rule holds" * bool(
            calendar.doubtful
        )
        self._warnings.append(
            f"rules depend on public holidays, which are {taken}; --holidays gives the city's own"
        )
        return calendar

    def _time_zone(self) -> str:
        plane = self._area.plane
        if any(part.placeless for part in self._parts):
            return self._options.time_zone or "UTC"
        if not self._roads and seems_swapped(plane, tzfpy.get_tz):
            self._warnings.append(
                f"the spaces lie at sea or near a pole (latitude {plane.lat}, longitude "
                f"{plane.lon}): latitude and longitude may be swapped"
            )
        if self._options.time_zone:
            return self._options.time_zone
        for part in self._parts:
            if is_time_zone(part.time_zone):
                return part.time_zone
            if part.time_zone:
                part.warnings.append(f"unknown time zone {part.time_zone!r}; going by position")
        zone = tzfpy.get_tz(plane.lon, plane.lat)
        if not is_time_zone(zone):
            raise InputError(f"{self._parts[0].path}: its time zone is unknown; give --time-zone")
        return zone


def _curbs(block_side: Ints, label: Ints, labels: list[Label]) -> tuple[Ints, CurbLabels]:
    """Each space's curb, and what the curbs are called."""
    numbers: dict[str | int, int] = {}
    own = [
        numbers.setdefault(each.curb or index, len(numbers)) if each.curb or each.is_curb else -1
        for index, each in enumerate(labels)
    ]
    of_space = np.array(own)[label]
    curb = numbered(np.where(of_space >= 0, -1 - of_space, block_side))
    firsts = [labels[index] for index in label[np.unique(curb, return_index=True)[1]].tolist()]
    ids = tuple(each.curb or (each.id if each.is_curb else "") for each in firsts)
    streets = tuple(each.street for each in firsts)
    return curb, CurbLabels(ids if any(ids) else (), streets if any(streets) else ())


def is_time_zone(name: str) -> bool:
    try:
        ZoneInfo(name)
    except (LookupError, ValueError, OSError):
        return False
    return True


def _drop(part: Part, rows: Rows, mask: Bools, reason: str) -> Rows:
    """A record is skipped once its last space goes."""
    gone, left = rows["record"][mask], rows["record"][~mask]
    for record in part.records_at(np.setdiff1d(gone, left)):
        part.skip(record, reason)
    if partly := int(np.isin(gone, left).sum()):
        part.understood.append(f"{counted(partly, 'space')} of kept records left out: {reason}")
    return rows[~mask]


def _note_piles(part: Part, rows: Rows) -> None:
    """A sensor's log has a row for each reading, and would become that many spaces."""
    records, first = np.unique(rows["record"], return_index=True)
    x, y = rows["position"][first].T
    _, pile, sizes = np.unique(x + 1j * y, return_inverse=True, return_counts=True)
    for record in part.records_at(records[sizes[pile] > _MAX_TWINS]):
        part.note(record, f"over {_MAX_TWINS} share a position, and all count; is this a log?")


def _reachable(part: Part, rows: Rows, streets: Streets, lost: Streets | None) -> Rows:
    distance_m = streets.segments.nearest(rows["position"]).distance_m
    if lost is not None:
        lost_m = lost.segments.nearest(rows["position"]).distance_m
        # A listed space beside a dead driveway still belongs to the street next to it.
        stranded = (lost_m < distance_m) & (
            distance_m > (LANE_OFFSET_M + 0.25 if part.is_map else 20)
        )
        stranded &= lost_m <= MAX_STREET_DISTANCE_M
        rows = _drop(part, rows, stranded, "on a street that cannot be both reached and left")
        distance_m = distance_m[~stranded]
    reason = f"far from any street (over {MAX_STREET_DISTANCE_M:.0f} m)"
    return _drop(part, rows, distance_m > MAX_STREET_DISTANCE_M, reason)


def _stand_ins(spaces_xy: Floats) -> tuple[Floats, tuple[str, ...]]:
    """Places a short walk from the spaces, enough for any usual cloak even in a tiny city."""
    count = int(np.clip(len(spaces_xy), 100, _STAND_INS))
    ranks = np.arange(count)
    beside = spaces_xy[np.lexsort(spaces_xy.T)[ranks * len(spaces_xy) // count]]
    angle, distance_m = ranks * 2.39996, 15 + 30 * (ranks * 0.754878 % 1)  # never the same twice
    xy = beside + distance_m[:, None] * np.column_stack([np.cos(angle), np.sin(angle)])
    return to_centimetre(xy), tuple(f"Place {rank + 1}" for rank in ranks)
