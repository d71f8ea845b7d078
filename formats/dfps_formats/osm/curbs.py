"""Spaces along the sides of streets: where tags allow them, or where they are likely."""

from collections import defaultdict
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
import shapely

from dfps_common.city.plane import Floats, Plane, distances_along, points_along
from dfps_common.city.streets import RoadClass
from dfps_formats.importing import layout
from dfps_formats.importing.parts import Label, Options, Part, Unusable, clean_name, counted
from dfps_formats.osm.bays import CURBSIDE
from dfps_formats.osm.objects import Extract, Position, Tags, Way
from dfps_formats.osm.obstacles import Obstacles
from dfps_formats.osm.roads import is_public, road_class, speeds_mps
from dfps_formats.osm.signs import capacity_of, read_tags, side_tags

JUNCTION_M, CROSSING_M, DRIVEWAY_M = 9.0, 5.0, 2.5
"""Kept clear on each side of the node. A junction's includes half the other street."""
FEW_TAGS = 0.25
"""Spaces are estimated if less than this share of the streets' length has parking tags."""

_SIDES = {"left": -1, "right": 1}
_LIKELY = ("residential", "unclassified", "tertiary", "secondary")
_SEPARATE = ("separate", "drawn_separately")
_MEDIAN_M = 30.0
_BAY_REACH_M = 12.0  # how far from the centre line a bay may be and still be this curb


class _Run(NamedTuple):
    """A run of a street's nodes that the extract holds."""

    positions: list[Position]
    xy: Floats
    along_m: Floats


class Curbs:
    def __init__(self, part: Part, extract: Extract, bays: list[shapely.Geometry]) -> None:
        self._part = part
        self._ways = [way for way in extract.ways if road_class(way.tags) is not None]
        self._plane = Plane(*np.median([w.pieces[0][0] for w in self._ways if w.pieces], axis=0))
        self._runs = {
            way.id: [self._run(piece) for piece in way.pieces if len(piece) > 1]
            for way in self._ways
        }
        self._bays = shapely.STRtree([shapely.transform(bay, self._plane.to_xy) for bay in bays])
        self._clear_m: dict[Position, float] = defaultdict(float)
        self._driveways: dict[Position, list[Floats]] = defaultdict(list)
        self._obstacles = Obstacles(extract, self._plane)
        self._find_clearances(extract)

    def _run(self, positions: list[Position]) -> _Run:
        xy = self._plane.to_xy(positions)
        return _Run(positions, xy, distances_along(xy))

    def _find_clearances(self, extract: Extract) -> None:
        arms: dict[Position, set[Position]] = defaultdict(set)
        for way in self._ways:
            service = road_class(way.tags) == RoadClass.SERVICE
            for positions, xy, _ in self._runs[way.id]:
                for i in range(len(positions) - 1):
                    for here, there in ((i, i + 1), (i + 1, i)):
                        if service:
                            self._driveways[positions[here]].append(xy[there] - xy[here])
                        elif positions[here] != positions[there]:
                            arms[positions[here]].add(positions[there])
        for node in extract.nodes:
            kinds = (node.tags.get("highway", ""), node.tags.get("railway", ""))
            if "crossing" in "".join(kinds) or node.tags.get("crossing", "no") != "no":
                self._clear_m[node.position] = CROSSING_M
        for way in extract.ways:
            if "crossing" in (way.tags.get(key) for key in ("footway", "cycleway", "path")):
                self._clear_m.update((p, CROSSING_M) for piece in way.pieces for p in piece)
        self._clear_m.update((p, JUNCTION_M) for p, others in arms.items() if len(others) > 2)
        self._carry_over()

    def _carry_over(self) -> None:
        """Ways are often split just short of a junction; its clearance reaches into the next."""
        runs = [run for runs in self._runs.values() for run in runs]
        for positions, _, along_m in runs * 2:
            clear_m = np.array([self._clear_m.get(position, 0) for position in positions])
            for end in (0, -1):
                if (left_m := (clear_m - abs(along_m - along_m[end])).max()) > 0:
                    self._clear_m[positions[end]] = left_m

    def add(self, options: Options) -> None:
        untagged, tagged_m, total_m = [], 0.0, 0.0
        for count, way in enumerate(self._ways):
            if not count % 2000:
                options.progress(f"{self._part.path.name}: curbs of {count:,} streets")
            sides = {side: side_tags(way.tags, side) for side in _SIDES}
            for side, tags in sides.items():
                if _position(tags):
                    self._add_side(way, side, tags, estimated=False)
            has_tags = any(map(_position, sides.values()))
            if not has_tags and _likely(way.tags):
                untagged.append((way, sides))
            if has_tags or _likely(way.tags):
                length_m = sum(run.along_m[-1] for run in self._runs[way.id])
                tagged_m, total_m = tagged_m + length_m * has_tags, total_m + length_m
        if tagged_m < FEW_TAGS * total_m and options.estimate:
            for way, sides in untagged:
                for side, tags in sides.items():
                    if not _is_bus_lane(way.tags, side) and not self._is_median(way, side):
                        self._add_side(way, side, tags, estimated=True)
        elif untagged:
            streets = counted(len(untagged), "street")
            self._part.understood.append(f"no spaces on {streets} without parking tags")
        share = tagged_m / max(total_m, 1)
        self._part.understood.append(f"{share:.0%} of likely streets have parking tags")

    def _is_median(self, way: Way, side: str) -> bool:
        """Whether the other half of a divided street runs along this side."""
        others = self._one_ways.get(way.tags.get("name", ""))
        if others is None or all(speeds_mps(way.tags)) or not self._runs[way.id]:
            return False
        _, xy, along_m = self._runs[way.id][0]
        across = [points_along(xy, along_m[-1:] / 2, _SIDES[side] * m) for m in (2.0, _MEDIAN_M)]
        return bool(others.intersects(shapely.LineString(np.concatenate(across))))

    @cached_property
    def _one_ways(self) -> dict[str, shapely.MultiLineString]:
        by_name: dict[str, list[Floats]] = defaultdict(list)
        for way in self._ways:
            if "name" in way.tags and not all(speeds_mps(way.tags)):
                by_name[way.tags["name"]] += [run.xy for run in self._runs[way.id]]
        return {name: shapely.MultiLineString(lines) for name, lines in by_name.items()}

    def _add_side(self, way: Way, side: str, tags: Tags, *, estimated: bool) -> None:
        part, record = self._part, f"way {way.id} {side}"
        part.read += 1
        note = partial(part.note, record)
        try:
            if not estimated:
                _check_position(tags)
            if not is_public(way.tags):
                raise Unusable("on a street closed to the public")
            if not self._runs[way.id]:
                raise Unusable("cut off at the edge of the extract")
            rule, paid = read_tags(tags, part, record)
            capacity, set_aside = capacity_of(tags, note)
            pitch = layout.pitch_m(tags.get("orientation", tags.get("lane", tags.get(""))))
            rows = [
                self._row(run, _SIDES[side], pitch, capacity if way.whole else None)
                for run in self._runs[way.id]
            ]
            xy = np.concatenate(rows)[:capacity]
            if capacity is None and _is_staggered(way.tags):
                # Cars stand on one side at a time, so each side gets one half of the street.
                xy = xy[: len(xy) // 2] if side == "right" else xy[(len(xy) + 1) // 2 :]
            if not len(xy):
                raise Unusable("capacity of 0" if capacity == 0 else "no room for a car")
            lonlat = self._plane.to_lonlat(xy)
            label = Label(record.replace(" ", "/"))
            part.add_spaces(
                record,
                lonlat,
                rule,
                estimated=estimated,
                paid=paid,
                label=label,
                set_aside=set_aside,
            )
        except Unusable as reason:
            part.skip(record, str(reason))

    def _row(self, run: _Run, right: int, pitch: float | None, capacity: int | None) -> Floats:
        blocked = self._obstacles.blocked(run.xy, right)
        for i, (position, at_m) in enumerate(zip(run.positions, run.along_m, strict=True)):
            clear_m = self._clear_m.get(position, 0)
            for dx, dy in self._driveways.get(position, ()):
                heading = run.xy[min(i + 1, len(run.xy) - 1)] - run.xy[max(i - 1, 0)]
                rightwards = heading[1] * dx - heading[0] * dy
                if rightwards * right > 0.5 * np.hypot(*heading) * np.hypot(dx, dy):
                    clear_m = max(clear_m, DRIVEWAY_M)
            if clear_m:
                blocked.append((at_m - clear_m, at_m + clear_m))
        whole = (0.0, run.along_m[-1])
        if capacity is not None:
            capacity = min(capacity, int(whole[1] / 2) + 1)  # no car is narrower than 2 m
        # Someone counted those cars, so they fit even if the usual clearances leave no room.
        free = layout.without(whole, blocked) or ([whole] if capacity else [])
        offsets_m = layout.offsets_in(free, pitch, capacity if free else None)
        if len(self._bays) and len(offsets_m):
            ends = [points_along(run.xy, offsets_m, right * m) for m in (3.0, _BAY_REACH_M)]
            beside = shapely.linestrings(np.stack(ends, axis=1))
            taken = self._bays.query(beside, "dwithin", (pitch or layout.PARALLEL_M) / 2)[0]
            offsets_m = np.delete(offsets_m, taken)
            if not len(offsets_m):
                raise Unusable("mapped as separate bays")
        return points_along(run.xy, offsets_m, right * layout.LANE_OFFSET_M)


def _position(tags: Tags) -> str:
    """Where cars stand, in the current scheme or else in the old one."""
    implied = "lane" if "orientation" in tags else ""
    return tags.get("") or tags.get("lane") or implied or _ban(tags)


def _ban(tags: Tags) -> str:
    bans = (tags.get(key, "") for key in ("restriction", "condition"))
    return next((ban for ban in bans if ban.startswith("no_")), "")


def _check_position(tags: Tags) -> None:
    position = _position(tags)
    if position in _SEPARATE:
        raise Unusable("mapped as separate bays")
    if position.startswith("no") or position == "fire_lane":
        raise Unusable("no parking or no stopping")
    if not (position in (*CURBSIDE, "marked") or layout.pitch_m(position)):
        raise Unusable(f"unknown kind of parking: {clean_name(position)[:40]}")


def _is_staggered(tags: Tags) -> bool:
    sides = [side_tags(tags, side) for side in _SIDES]
    on_both = not any(_position(side).startswith("no") or not _position(side) for side in sides)
    return on_both and any(side.get("staggered", "no") != "no" for side in sides)


def _likely(tags: Tags) -> bool:
    off_limits = any(tags.get(key, "no") != "no" for key in ("bridge", "tunnel", "junction"))
    return tags["highway"] in _LIKELY and is_public(tags) and not off_limits


def _is_bus_lane(tags: Tags, side: str) -> bool:
    return any(tags.get(key, "no") != "no" for key in ("busway", "busway:both", f"busway:{side}"))
