"""Small maps and lists of spaces for tests, drawn in metres around a point in Berlin."""

from datetime import datetime
from pathlib import Path
from xml.sax.saxutils import quoteattr
from zoneinfo import ZoneInfo

import numpy as np

from dfps_common.city.plane import Plane
from dfps_common.city.rule_text import format_rule
from dfps_common.city.vehicle import parse_vehicle
from dfps_formats.importing.parts import Options, Source
from dfps_formats.importing.sources import import_sources

BERLIN = Plane(13.4, 52.5)
MONDAY = "2025-06-02"


def lonlat(*points):
    return BERLIN.to_lonlat(points).round(7).tolist()


def metres(city, xy=None):
    """A city's spaces in the metres that its map was drawn in."""
    return BERLIN.to_xy(city.plane.to_lonlat(city.spaces.xy if xy is None else xy))


def osm(ways, nodes=(), missing=(), sign=1, relations=()):
    """Ways are (points, tags) and nodes (point, tags). Equal points are one node.

    Relations are (members, tags). A member is (role, a point or the number of a way, from 1).
    """
    tagged = dict(nodes)
    points = dict.fromkeys([*(point for line, _ in ways for point in line), *tagged])
    ids = {point: sign * number for number, point in enumerate(points, 1)}

    def tags(values):
        return "".join(f"<tag k={quoteattr(k)} v={quoteattr(v)}/>" for k, v in values.items())

    lines = ['<?xml version="1.0" encoding="UTF-8"?>', '<osm version="0.6">']
    # Ways come first, as they do from Overpass.
    for number, (line, values) in enumerate(ways, 1):
        refs = "".join(f'<nd ref="{ids[point]}"/>' for point in line)
        lines.append(f'<way id="{sign * number}">{refs}{tags(values)}</way>')
    for point, number in ids.items():
        if point not in missing:
            [(lon, lat)] = lonlat(point)
            inside = tags(tagged.get(point, {}))
            lines.append(f'<node id="{number}" lat="{lat}" lon="{lon}">{inside}</node>')
    for number, (members, values) in enumerate(relations, 1):
        refs = "".join(
            f'<member type="{"node" if ref in ids else "way"}" '
            f'ref="{ids.get(ref) or sign * ref}" role="{role}"/>'
            for role, ref in members
        )
        lines.append(f'<relation id="{sign * number}">{refs}{tags(values)}</relation>')
    return "\n".join([*lines, "</osm>"])


def imported(*contents, **options):
    """Import texts or bytes as if they were files; a tuple gives (content, role)."""
    sources = []
    for number, content in enumerate(contents):
        content, role = content if isinstance(content, tuple) else (content, "spaces")
        data = content.encode() if isinstance(content, str) else content
        sources.append(Source(Path(f"source{number}"), data, role))
    return import_sources(sources, Options(**options))


def skipped(account):
    """Why records were skipped, and which. Checks that the account adds up."""
    assert account["read"] == account["kept"] + account["skipped"] and account["kept"] >= 0
    return {group["reason"]: group["where"] for group in account["skipped_because"]}


def open_at(city, local_time, hours=0.5, vehicle="car"):
    """Which spaces allow a stay from a time such as "2025-06-02 09:00"."""
    start = datetime.fromisoformat(local_time).replace(tzinfo=ZoneInfo(city.time_zone))
    return city.allowed(
        np.arange(len(city.spaces)), start.timestamp(), hours * 3600, parse_vehicle(vehicle)
    )


def rules_of(city):
    """Each space's rule as text."""
    return [format_rule(city.rules[rule]) for rule in city.spaces.rule]


def doubts(account):
    """All that the report says was not understood."""
    return " ".join(group["note"] for group in account["not_understood"])
