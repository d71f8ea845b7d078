"""The Curb Data Specification's zones, policies and spaces, from one file or several."""

from collections import defaultdict
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from typing import Any

import shapely

from dfps_common.city.rules import ALWAYS, ANYONE, NO_LIMIT, Clause, Fee, Period, Rule, Users
from dfps_formats.geojson.read import shape_of
from dfps_formats.importing.documents import listed_in, well_formed
from dfps_formats.importing.layout import lay_out, offsets_in, pitch_m
from dfps_formats.importing.parts import Label, Part, Source, Unusable, clean_name, counted
from dfps_formats.regulations import (
    MALFORMED,
    Doubt,
    Regulation,
    activity_of,
    curb_rule,
    designated,
    hours_of,
    regulation,
    stay_min,
    unknown_fields,
    user_class,
    with_exemptions,
)
from dfps_formats.rules.amounts import UNITS_MIN
from dfps_formats.rules.clock import between
from dfps_formats.rules.periods import (
    NEVER,
    Hours,
    month_day_bits,
    nth_week_bits,
    weekday_bits,
)
from dfps_formats.rules.restrictions import in_both, no_longer_than
from dfps_formats.tables.shapes import middle

_RULE_FIELDS = """activity max_stay max_stay_unit no_return no_return_unit user_classes
user_classes_except purposes rate name description"""
_TIME_FIELDS = {
    "start_date",
    "end_date",
    "days_of_week",
    "days_of_month",
    "weeks_of_month",
    "months",
}
_TIME_FIELDS |= {"time_of_day_start", "time_of_day_end"}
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
        currency = clean_name(document.get("currency") or "") if isinstance(document, dict) else ""
        counts = dict.fromkeys(_KINDS, 0)
        for kind, each in cds_objects(document):
            counts[kind] += 1
            with well_formed(source, f"{kind}, number {counts[kind]}"):
                if kind == "zones":
                    zones.append((source, part, f"zone {clean_name(each['curb_zone_id'])}", each))
                elif kind == "policies":
                    policies[each["curb_policy_id"]] = source, each, currency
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
        source, policy, currency = policies[policy_id]
        with well_formed(source, f"policy {clean_name(policy_id)}"):
            regulations += _regulations(policy, currency, partial(part.doubt, record))
    rule = curb_rule(tuple(with_exemptions(regulations)), otherwise_open=False) + _validity(zone)
    add = partial(part.add_spaces, record, paid=any(each.fee for each in regulations))
    zone_id, street = clean_name(zone["curb_zone_id"]), clean_name(zone.get("street_name") or "")
    positions = [middle(shape_of(space, None)) for space in spaces]
    for space, position in zip(spaces, positions, strict=True):
        # Beside the curb, an angled space's length is a car's width.
        fits = space.get("length") and zone.get("parking_angle") in (None, "parallel")
        add(
            [position],
            rule + ((no_longer_than(min(max(int(space["length"]), 1), 10_000)),) if fits else ()),
            occupied=space.get("available") is False,
            label=Label(clean_name(space["curb_space_id"]), street, curb=zone_id),
        )
    if spaces:
        return
    pitch, capacity = pitch_m(zone.get("parking_angle")), zone.get("num_spaces")
    if capacity is None and zone.get("length"):
        capacity = len(offsets_in([(0, float(zone["length"]) / 100)], pitch))
    shape = shape_of(zone, None)
    shape = shapely.Point(shape) if isinstance(shape, tuple) else shape
    laid_out = lay_out(shape, pitch, None if capacity is None else max(int(capacity), 0))
    add(laid_out, rule, label=Label(zone_id, street, curb=zone_id))


def _regulations(policy: dict[str, Any], currency: str, doubt: Doubt) -> list[Regulation]:
    hours, found = _hours(listed_in(policy.get("time_spans")), doubt), []
    for rule in listed_in(policy["rules"]):
        activity = activity_of(rule["activity"], doubt)
        if activity == "no travel":
            continue
        is_ban = activity.startswith("no ")
        names = [
            clean_name(n) for key in ("user_classes", "purposes") for n in listed_in(rule.get(key))
        ]
        users: tuple[Users, ...] = (ANYONE,)
        for name in names:  # a vehicle must be in every class
            users = in_both(users, user_class(name, is_ban, doubt))
        if policy.get("data_source_operator_id"):
            users, names = (), [*names, "named operators"]
        excepted = listed_in(rule.get("user_classes_except"))
        others = tuple(users for n in excepted for users in user_class(n, not is_ban, doubt))
        unit = str(rule.get("max_stay_unit") or "minute").lower().removesuffix("s")
        if unit not in UNITS_MIN:
            doubt(f"the unit {clean_name(unit)!r} is not understood, so its rule allows no parking")
        stay = stay_min(rule.get("max_stay"), UNITS_MIN.get(unit, 0), doubt)
        stay = 0 if activity == "parking" and unknown_fields(rule, _RULE_FIELDS, doubt) else stay
        if ANYONE in others:
            users, names = (), [*names, "other vehicles"]
        own = regulation(float(policy["priority"]), hours, activity, stay, users, ", ".join(names))
        if activity == "parking":
            found.append(own._replace(fee=_fee(listed_in(rule.get("rate")), currency)))
            found += [own._replace(max_stay_min=0, users=others)] if others and users else []
        else:
            found.append(own._replace(exempt=others if is_ban else ()))
    # A class shuts out the rest, unless the policy has a rule for them too.
    if any(ANYONE in each.users for each in found):
        return [each._replace(shuts_out=NEVER) for each in found]
    return found


def _fee(rates: list[Any], currency: str) -> Fee | None:
    if not any(rate.get("rate") for rate in rates):
        return None
    try:
        [rate] = rates
        amount = Decimal(int(rate["rate"])).scaleb(0 if currency in ("JPY", "KRW") else -2)
        minutes = int(UNITS_MIN[rate["rate_unit"]])
        return Fee(str(amount), currency, minutes) if amount > 0 and minutes else Fee()
    except MALFORMED:
        return Fee()  # a price that changes during the stay


def _hours(spans: list[Any], doubt: Doubt) -> Hours:
    """An exception takes from the other spans, unless it names a period and has its own times."""

    def is_cut(span: Any) -> bool:
        if (
            not isinstance(span, dict)
            or str(span.get("designated_period_except")).lower() != "true"
        ):
            return False
        return not (span.get("designated_period") and any(map(span.get, _TIME_FIELDS)))

    read = partial(_time_span, doubt=doubt)
    hours = hours_of([span for span in spans if not is_cut(span)], read, doubt)
    for span in filter(is_cut, spans):
        if span.get("designated_period"):
            hours = designated(hours, span["designated_period"], True, doubt)
        elif any(map(span.get, _TIME_FIELDS)):
            hours = hours.minus(hours_of([span], read, doubt))
        else:
            doubt("an exception names no period, so its rule is taken at its strictest")
            hours = hours.doubted()
    return hours


def _time_span(span: dict[str, Any], doubt: Doubt) -> Hours:
    if any(v for k, v in span.items() if k not in _TIME_FIELDS and not k.startswith("designated")):
        raise ValueError(span)
    period = _while(span)
    if span.get("days_of_week"):
        period = period._replace(weekdays=weekday_bits(span["days_of_week"]))
    if span.get("days_of_month"):
        period = period._replace(month_days=month_day_bits(span["days_of_month"]))
    if weeks := span.get("weeks_of_month"):
        period = period._replace(month_days=period.month_days & nth_week_bits(weeks))
    start, end = span.get("time_of_day_start") or "00:00", span.get("time_of_day_end") or "24:00"
    period, months = between(period, start, end), listed_in(span.get("months"))
    if not set(months) <= set(range(1, 13)) or not period.month_days:
        raise ValueError(months)
    periods = [period._replace(first_day=m * 100 + 1, last_day=m * 100 + 31) for m in months]
    hours = Hours(tuple(periods or [period]))
    if name := span.get("designated_period"):
        return designated(
            hours, name, str(span.get("designated_period_except")).lower() == "true", doubt
        )
    return hours


def _while(item: dict[str, Any]) -> Period:
    """Between `start_date` and `end_date`, which are Unix milliseconds."""
    start, end = item.get("start_date") or 0, item.get("end_date") or NO_LIMIT * 60_000
    start, end = (min(max(int(time) // 60_000, 0), NO_LIMIT) for time in (start, end))
    return Period(from_unix_min=start, until_unix_min=end)


def _validity(zone: dict[str, Any]) -> Rule:
    """A zone's start only dates its survey, but after its end the curb is something else."""
    end = _while({"end_date": zone.get("end_date")}).until_unix_min
    return ((Clause(ALWAYS._replace(from_unix_min=end), 0),),) if end < NO_LIMIT else ()
