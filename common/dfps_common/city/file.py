"""The city file: a signature, a version byte, then a zlib-compressed msgpack map.

Lengths are in centimetres and speeds in centimetres a second. Version 2 adds optional sections,
and rules that name users, fees or holidays. A city with none of these is written as version 1,
which every release reads. So a version 1 file is saved again as it was.
"""

import zlib
from typing import Any
from zoneinfo import ZoneInfo

import msgpack

from dfps_common.city.columns import (
    check,
    ints,
    pack,
    pack_places,
    pack_points,
    pack_segments,
    points,
    read_places,
    read_segments,
    texts,
)
from dfps_common.city.model import City, Spaces
from dfps_common.city.plane import Plane
from dfps_common.city.rules import ANYONE, NO_LIMIT, Clause, Fee, OnHolidays, Period, Rule, Users
from dfps_common.city.sections import SECTIONS
from dfps_common.city.streets import Streets
from dfps_common.errors import InputError

SIGNATURE = b"DFPSCITY"
VERSION = 2
MAX_UNPACKED_BYTES = 2**29


def city_to_bytes(city: City) -> bytes:
    spaces = city.spaces
    stored = {key: section.write(city) for key, section in SECTIONS.items()}
    sections = {key: value for key, value in stored.items() if value is not None}
    clauses = (clause for rule in city.rules for sign in rule for clause in sign)
    is_plain = not sections and all(map(_fits_version_1, clauses))
    document = {
        "name": city.name,
        "credit": city.credit,
        "warnings": list(city.warnings),
        "origin": [city.plane.lon, city.plane.lat],
        "time_zone": city.time_zone,
        "rules": list(map(_version_1_rule, city.rules)) if is_plain else city.rules,
        "segments": pack_segments(city.streets.segments),
        "spaces": {
            "xy": pack_points(spaces.xy),
            "edge": pack(spaces.edge),
            "offset": pack(spaces.offset_m * 100),
            "rule": pack(spaces.rule),
            "occupied": pack(spaces.occupied),
            "estimated": pack(spaces.estimated),
            "paid": pack(spaces.paid),
        },
        "destinations": pack_places(city.destinations),
        **sections,
    }
    return SIGNATURE + bytes([1 if is_plain else VERSION]) + zlib.compress(msgpack.packb(document))


def _fits_version_1(clause: Clause) -> bool:
    return clause.users == ANYONE and not clause.fee and not clause.period.holidays


def _version_1_rule(rule: Rule) -> list[Any]:
    return [[(c.period[:-1], c.max_stay_min, c.certain) for c in sign] for sign in rule]


def city_from_bytes(data: bytes, source: str = "the city") -> City:
    """Read and check a city file. `source` names it in errors."""
    if not data.startswith(SIGNATURE) or data == SIGNATURE:
        raise InputError(f"{source}: not a city file; make one with `dfps city import`")
    if not 1 <= (version := data[len(SIGNATURE)]) <= VERSION:
        raise InputError(
            f"{source}: city file version {version}, but this DFPS reads up to {VERSION}; "
            "upgrade DFPS or import the city again"
        )
    try:
        inflater = zlib.decompressobj()
        packed = inflater.decompress(data[len(SIGNATURE) + 1 :], MAX_UNPACKED_BYTES)
        check(not inflater.unconsumed_tail, f"it unpacks to over {MAX_UNPACKED_BYTES >> 20} MB")
        check(inflater.eof, f"it is cut off after {len(data):,} bytes")
        return _city(msgpack.unpackb(packed))
    except (zlib.error, ValueError, TypeError, LookupError, msgpack.UnpackException) as error:
        raise InputError(f"{source}: damaged city file: {error}") from None


def _streets(columns: dict[str, Any]) -> Streets:
    streets = Streets(read_segments(columns))
    check(streets.main_segments().all(), "its streets are not connected")
    return streets


def rules_from_lists(rules: list[Any]) -> tuple[Rule, ...]:
    """Rules as msgpack or JSON hold them. Raises ValueError or TypeError."""
    return tuple(tuple(tuple(_clause(*c) for c in sign) for sign in rule) for rule in rules)


def _clause(period: Any, stay: Any, certain: Any, users: Any = ANYONE, fee: Any = None) -> Clause:
    when = Period(*map(_count, period))
    permit, disabled, ev, length, weight = users
    who = Users(texts([permit])[0], bool(disabled), bool(ev), _count(length), _count(weight))
    if fee is not None:
        amount, currency = texts(fee[:2])
        fee = Fee(amount, currency, _count(fee[2]))
    when = when._replace(holidays=OnHolidays(when.holidays))
    return Clause(when, _count(stay), bool(certain), who, fee)


def _count(value: Any) -> int:
    check(isinstance(value, int) and 0 <= value <= NO_LIMIT, "a rule is out of range")
    return int(value)


def _city(document: dict[str, Any]) -> City:
    streets = _streets(document["segments"])
    rules = rules_from_lists(document["rules"])
    columns = document["spaces"]
    xy = points(columns["xy"])
    check(len(xy), "it has no spaces")
    spaces = Spaces(
        xy,
        ints(columns["edge"], len(xy), len(streets.tail)),
        ints(columns["offset"], len(xy)) / 100,
        ints(columns["rule"], len(xy), len(rules)),
        ints(columns["occupied"], len(xy)) > 0,
        ints(columns["estimated"], len(xy)) > 0,
        ints(columns["paid"], len(xy)) > 0,
    )
    places = read_places(document["destinations"], streets.segments)
    name, credit, zone = texts([document[key] for key in ("name", "credit", "time_zone")])
    ZoneInfo(zone)
    plane = Plane(*map(float, document["origin"]))
    warnings = texts(document["warnings"])
    city = City(name, plane, streets, spaces, places, rules, zone, credit, warnings)
    for key, section in SECTIONS.items():
        if key in document:
            city = section.read(document[key], city)
    return city
