"""Which ways the public may drive or walk on, in which directions and how fast."""

import re
from collections.abc import Mapping

from dfps_common.city.streets import RoadClass

_CLASSES = {
    "motorway": (RoadClass.MOTORWAY, 90),
    "trunk": (RoadClass.PRIMARY, 60),
    "primary": (RoadClass.PRIMARY, 50),
    "secondary": (RoadClass.SECONDARY, 50),
    "tertiary": (RoadClass.TERTIARY, 40),
    "unclassified": (RoadClass.RESIDENTIAL, 30),
    "residential": (RoadClass.RESIDENTIAL, 30),
    "road": (RoadClass.RESIDENTIAL, 30),
    "living_street": (RoadClass.RESIDENTIAL, 10),
    "service": (RoadClass.SERVICE, 15),
}
"""With the speed in km/h where none is tagged."""
_FOOTWAYS = ("footway", "pedestrian", "path", "steps", "cycleway", "track", "trail")
_UNITS_MPS = {"mph": 0.44704, "knots": 0.51444}
ACCESS_KEYS = ("motorcar", "motor_vehicle", "vehicle", "access")
"""From the most specific, which wins."""
PUBLIC = ("yes", "permissive", "designated", "public", "unknown")


def road_class(tags: Mapping[str, str]) -> RoadClass | None:
    """None for anything that is not a street for cars, public or not."""
    kind = _CLASSES.get(tags.get("highway", "").removesuffix("_link"))
    return kind[0] if kind and tags.get("area") != "yes" else None


def is_public(tags: Mapping[str, str]) -> bool:
    access = next((tags[key] for key in ACCESS_KEYS if key in tags), "yes")
    return (
        any(value.strip() in (*PUBLIC, "destination") for value in access.split(";"))
        and tags.get("service") not in ("emergency_access", "drive-through")
        and tags.get("oneway") != "reversible"
        and (tags.get("highway"), tags.get("tunnel")) != ("service", "yes")  # into a garage
    )


def is_walkable(tags: Mapping[str, str]) -> bool:
    """For a way that is no public street. Passages indoors or underground may be shut."""
    kind, is_road = tags.get("highway"), road_class(tags) not in (None, RoadClass.MOTORWAY)
    access = tags.get("foot") or tags.get("access", "yes")
    return (
        (kind in _FOOTWAYS or is_road)
        and access in (*PUBLIC, "destination")
        and tags.get("indoor", "no") == "no"
        and tags.get("tunnel", "no") in ("no", "building_passage")
        and not tags.get("level", "").startswith("-")
    )


def speeds_mps(tags: Mapping[str, str]) -> tuple[float, float]:
    """Forward and backward, with 0 against a one-way street."""
    highway = tags.get("highway", "")
    implied = tags.get("junction") in ("roundabout", "circular") or highway == "motorway"
    keys = ("oneway:motorcar", "oneway:motor_vehicle", "oneway")
    oneway = next((tags[key].lower() for key in keys if key in tags), "yes" if implied else "no")
    usual = _CLASSES.get(highway.removesuffix("_link"), _CLASSES["road"])[1] / 3.6
    forward, backward = (
        _speed_mps(tags.get(f"maxspeed:{direction}", tags.get("maxspeed", ""))) or usual
        for direction in ("forward", "backward")
    )
    return (
        0 if oneway in ("-1", "reverse") else forward,
        0 if oneway in ("yes", "true", "1") else backward,
    )


def _speed_mps(text: str) -> float | None:
    if text == "walk":
        return 7 / 3.6
    found = re.search(r"(\d{1,3}(?:\.\d+)?) ?(mph|knots)?", text.lower())
    speed = float(found[1]) * _UNITS_MPS.get(found[2], 1 / 3.6) if found else 0
    return speed if 0.5 < speed < 70 else None
