"""The Curb Data Specification's zones, policies and spaces, from one file or several."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import shapely

from dfps_common.city.rules import ALWAYS, NO_LIMIT, Clause, Period, Rule
from dfps_formats.geojson.read import shape_of
from dfps_formats.importing.documents import listed_in, well_formed
from dfps_formats.importing.layout import lay_out, offsets_in, pitch_m
from dfps_formats.importing.parts import Part, Source, Unusable, clean_name, counted
from dfps_formats.regulations import (
    ORDINARY_CAR,
    Regulation,
    hours_of,
    public_rule,
    stay_min,
    without_exemptions,
)
from dfps_formats.rules.amounts import UNITS_MIN
from dfps_formats.rules.clock import between
from dfps_formats.rules.periods import month_day_bits, weekday_bits
from dfps_formats.tables.shapes import middle

_KINDS = {"spaces": "curb_space_id", "zones": "curb_zone_id", "policies": "curb_policy_id"}


def cds_objects(document: Any) -> Iterator[tuple[str, Any]]:
    """The zones, policies and spaces in an API response, a bare list, or a GeoJSON layer."""
    body = document.get("data", document) if isinstance(document, dict) else document
    if isinstance(body, dict) and "data" in document:
        yield from ((kind, each) for kind in _KINDS for each in listed_in(body.get(kind)))
    elif isinstance(body, dict):
        body = [x for name in (*_KINDS, "features") for x in listed_in(body.get(name))] or body
    for each in listed_in(body):
        if isinstance(each, dict) and isinstance(each.get("properties"), dict):
            each = {**each["properties"], "geometry": each.get("geometry")}
        kinds = (kind for kind, id_ in _KINDS.items() if isinstance(each, dict) and id_ in each)
        if kind := next(kinds, None):
            yield kind, each


def read_cds(documents: list[tuple[Source, Any]]) -> list[Part]:
    parts, zones = [], []
    policies: dict[str, Any] = {}
    spaces: dict[str, list[Any]] = defaultdict(list)
    for source, document in documents:
        parts.append(part := Part(source.path, "Curb Data Specification", "zone"))
        if isinstance(document, dict):
            part.time_zone = str(document.get("time_zone", ""))
            part.credit = clean_name(document.get("author", ""))
        counts = dict.fromkeys(_KINDS, 0)
        for kind, each in cds_objects(document):
            counts[kind] += 1
            with well_formed(source, f"{kind}, number {counts[kind]}"):
                if kind == "zones":
                    zones.append((source, part, f"zone {clean_name(each['curb_zone_id'])}", each))
                elif kind == "policies":
                    policies[each["curb_policy_id"]] = source, each
                else:
                    spaces[each["curb_zone_id"]].append(each)
        part.understood += [f"{kind}: {count:,}" for kind, count in counts.items() if count]
    for source, part, record, zone in zones:
        part.read += 1
        try:
            with well_formed(source, record):
                _add_zone(part, record, zone, policies, spaces.pop(zone["curb_zone_id"], []))
        except Unusable as reason:
            part.skip(record, str(reason))
    if orphans := sum(map(len, spaces.values())):
        parts[0].warnings.append(f"{counted(orphans, 'space')} left out: their zones are missing")
    return parts


def _add_zone(
    part: Part, record: str, zone: dict[str, Any], policies: dict[str, Any], spaces: list[Any]
) -> None:
    regulations: list[Regulation] = []
    for policy_id in listed_in(zone["curb_policy_ids"]):
        if policy_id not in policies:
            raise Unusable("its policy is in none of the sources; add the policies file")
        source, policy = policies[policy_id]
        with well_formed(source, f"policy {clean_name(policy_id)}"):
            regulations += _regulations(policy, partial(part.note, record))
    rule = public_rule(without_exemptions(regulations), otherwise_open=False) + _validity(zone)
    add = partial(part.add_spaces, record, rule=rule, paid=any(each.paid for each in regulations))
    if spaces:
        positions = [middle(shape_of(space, None)) for space in spaces]
        for space, position in zip(spaces, positions, strict=True):
            add([position], occupied=space.get("available") is False)
        return
    pitch, capacity = pitch_m(zone.get("parking_angle")), zone.get("num_spaces")
    if capacity is None and zone.get("length"):
        capacity = len(offsets_in([(0, float(zone["length"]) / 100)], pitch))
    shape = shape_of(zone, None)
    shape = shapely.Point(shape) if isinstance(shape, tuple) else shape
    add(lay_out(shape, pitch, None if capacity is None else max(int(capacity), 0)))


def _regulations(policy: dict[str, Any], note: Callable[[str], None]) -> Iterator[Regulation]:
    hours = hours_of(listed_in(policy.get("time_spans")), _time_span, note)
    mine, others = [], []
    for rule in listed_in(policy["rules"]):
        activity = clean_name(rule["activity"]).lower().replace("_", " ")
        users = [clean_name(user) for user in listed_in(rule.get("user_classes"))]
        excepted = listed_in(rule.get("user_classes_except"))
        users = [
            user for user in users + listed_in(rule.get("purposes")) if user not in ORDINARY_CAR
        ]
        if policy.get("data_source_operator_id"):
            users.append("named operators")
        if excepted and set(excepted) <= ORDINARY_CAR:
            users.append("other vehicles")
        unit_min = UNITS_MIN.get(rule.get("max_stay_unit") or "minute", 0)
        parks = activity == "parking" and not users
        summary = f"{activity} only for {', '.join(users)}" if users else activity
        limit = stay_min(rule.get("max_stay"), unit_min, note) if parks else 0
        paid = parks and any(rate.get("rate") for rate in listed_in(rule.get("rate")))
        privilege = activity == "parking" and not parks
        regulation = Regulation(float(policy["priority"]), hours, limit, summary, paid, privilege)
        if not users and activity != "no travel":
            mine.append(regulation)
        elif users and not activity.startswith("no "):
            others.append(regulation)
    # A curb given to one class is read as closed to the rest, unless the policy also names them.
    yield from mine or others


def _time_span(span: dict[str, Any]) -> tuple[list[Period], bool]:
    period = _while(span)
    if span.get("days_of_week"):
        period = period._replace(weekdays=weekday_bits(span["days_of_week"]))
    if span.get("days_of_month"):
        period = period._replace(month_days=month_day_bits(span["days_of_month"]))
    start, end = span.get("time_of_day_start") or "00:00", span.get("time_of_day_end") or "24:00"
    period, months = between(period, start, end), listed_in(span.get("months"))
    if not set(months) <= set(range(1, 13)):
        raise ValueError(months)
    periods = [period._replace(first_day=m * 100 + 1, last_day=m * 100 + 31) for m in months]
    certain = not span.get("designated_period") and not span.get("weeks_of_month")
    return periods or [period], certain


def _while(item: dict[str, Any]) -> Period:
    """Between `start_date` and `end_date`, which are Unix milliseconds."""
    start, end = item.get("start_date") or 0, item.get("end_date") or NO_LIMIT * 60_000
    start, end = (min(max(int(time) // 60_000, 0), NO_LIMIT) for time in (start, end))
    return Period(from_unix_min=start, until_unix_min=end)


def _validity(zone: dict[str, Any]) -> Rule:
    """A zone's start only dates its survey, but after its end the curb is something else."""
    end = _while({"end_date": zone.get("end_date")}).until_unix_min
    return ((Clause(ALWAYS._replace(from_unix_min=end), 0),),) if end < NO_LIMIT else ()
