"""What the tags of one curb or bay say about who may park there, and when."""

import re
from collections.abc import Callable, Mapping

from dfps_common.city.rules import ALWAYS, NO_LIMIT, Clause, Rule, Sign
from dfps_common.city.timetable import ever_open
from dfps_formats.importing.parts import UNREADABLE, Unusable, clean_name
from dfps_formats.osm.roads import ACCESS_KEYS, PUBLIC
from dfps_formats.rules.amounts import duration_min
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import UNKNOWN, Hours

HOLIDAYS = "a rule depends on holidays, so it is taken at its strictest on all days"

_OPEN_CONDITIONS = {"free", "ticket", "disc", "yes", "none"}
_CARS = {"car", "motorcar", "motor_vehicle", "vehicle"}
_RESERVED_FOR = """disabled taxi bus psv hgv goods motorcycle moped bicycle emergency police
car_sharing diplomatic electric_vehicle"""
_CONDITIONAL = re.compile(
    r"\s*([^@;()]+(?:;[^@;()]+)*?)\s*@\s*(?:\(([^@]*)\)|([^;@()]+))\s*(?:;|$)"
)


def side_tags(tags: Mapping[str, str], side: str) -> dict[str, str]:
    """A way's parking tags for one side, without "parking" and the side in their keys."""
    found = {}
    for wanted in ([], ["both"], [side]):
        for key, value in tags.items():
            first, *words = key.split(":")
            sides = [word for word in words if word in ("left", "right", "both")]
            if first == "parking" and sides == wanted:
                found[":".join(word for word in words if word not in sides)] = value.strip()
    return found


def is_paid(tags: Mapping[str, str]) -> bool:
    conditions = " ".join(value for key, value in tags.items() if key.startswith("condition"))
    fee = tags.get("fee", "no") != "no" or "yes" in tags.get("fee:conditional", "")
    return fee or "ticket" in conditions or "fee:times" in tags


def rule_of(tags: Mapping[str, str], note: Callable[[str], None]) -> Rule:
    """Raises `Unusable`, naming the tag, if the public may never park."""
    for user in _RESERVED_FOR.split():
        if tags.get(user) in ("designated", "only") and tags.get("access") not in PUBLIC:
            raise Unusable(f"not for the public: {user}")
    reader = _Reader(tags, note)
    access = next((key for key in ACCESS_KEYS if key in tags), "access")
    exceptions = [f"{key}:conditional" for key in ACCESS_KEYS]
    signs = [
        reader.sign(access, _access_min, exceptions),
        reader.sign("restriction", _restriction_min),
        reader.sign("restriction:motorcar", _restriction_min),
        reader.sign("maxstay", reader.stay_min),
        reader.sign("condition:maxstay", reader.stay_min, with_base=False),
        reader.opening_hours(),
        *reader.old_scheme(),
    ]
    rule = tuple(sign for sign in signs if any(c.max_stay_min < NO_LIMIT for c in sign))
    if not ever_open(rule):
        raise Unusable(reader.cause or "parking is never allowed")
    return rule


def _access_min(value: str) -> int:
    return NO_LIMIT if value in PUBLIC else 0


def _restriction_min(value: str) -> int:
    return NO_LIMIT if value in ("none", "no") else 0


def _condition_min(value: str) -> int:
    # "ticket;residents" means that either will do.
    values = {part.strip() for part in value.split(";")}
    forbidden = any(part.startswith("no_") for part in values)
    return NO_LIMIT if values & _OPEN_CONDITIONS and not forbidden else 0


class _Reader:
    def __init__(self, tags: Mapping[str, str], note: Callable[[str], None]) -> None:
        self._tags, self._note = tags, note
        self.cause = ""
        """The weightiest reason found so far for not parking."""

    def _limit(self, value: str, limit_of: Callable[[str], int]) -> int:
        limit = limit_of(value)
        if not limit and not self.cause:
            self.cause = f"not for the public: {clean_name(value)[:40].replace('_', ' ')}"
        return limit

    def _unreadable(self, text: str) -> None:
        self._note(f"{UNREADABLE}: {clean_name(text)!r}")
        self.cause = "a rule could not be read"

    def stay_min(self, value: str) -> int:
        try:
            # A bare number is hours to some mappers and minutes to others.
            return duration_min(value, "h" if re.fullmatch(r"\d(\.\d+)?", value) else "min")
        except ValueError:
            if value not in ("load-unload", "loading"):
                self._unreadable(value)
            return 0

    def _hours(self, text: str | None) -> Hours:
        if text is None:
            return Hours()
        try:
            hours = read_hours(text, osm=True)
        except ValueError:
            self._unreadable(text)
            return UNKNOWN
        if hours.maybe:
            self._note(HOLIDAYS)
        return hours

    def _exceptions(self, text: str, limit_of: Callable[[str], int]) -> Sign:
        """The clauses of "value @ (hours); ...", in which the last that applies wins."""
        if _CONDITIONAL.sub("", text).strip():
            self._unreadable(text)
            return UNKNOWN.clauses(0)
        clauses: Sign = ()
        for value, bracketed, bare in _CONDITIONAL.findall(text):
            limit, condition = self._limit(value.strip(), limit_of), (bracketed or bare).strip()
            exempts_others = limit == NO_LIMIT and re.fullmatch(r"[a-z_]{4,}", condition)
            if not exempts_others:  # such as "none @ residents"
                clauses = self._hours(condition).clauses(limit) + clauses
        return clauses

    def sign(
        self,
        key: str,
        limit_of: Callable[[str], int],
        exception_keys: list[str] | None = None,
        *,
        with_base: bool = True,
    ) -> Sign:
        base: Sign = ()
        if with_base and key in self._tags:
            limit = self._limit(self._tags[key], limit_of)
            base = self._hours(self._tags.get(f"{key}:times")).clauses(limit)
        texts = [self._tags.get(k, "") for k in exception_keys or [f"{key}:conditional"]]
        return (*(c for text in texts for c in self._exceptions(text, limit_of)), *base)

    def opening_hours(self) -> Sign:
        hours = self._hours(self._tags.get("opening_hours"))
        return () if hours == Hours() else (*hours.clauses(NO_LIMIT), Clause(ALWAYS, 0))

    def old_scheme(self) -> list[Sign]:
        """parking:condition:*, with its numbered conditions, time intervals and default."""
        tags, limits = self._tags, []
        timed: list[Clause] = []
        always: list[Clause] = []
        for key in ("condition", *(f"condition:{number}" for number in range(1, 10))):
            vehicles = tags.get(f"{key}:vehicles", "car")
            value = tags.get(key, "residents" if f"{key}:residents" in tags else None)
            if not _CARS & set(vehicles.split(";")):
                if value is None or _condition_min(value):
                    raise Unusable(f"not for the public: {clean_name(vehicles)[:40]}")
                if value.startswith("no_"):
                    continue  # a ban on lorries is none on cars
            interval = tags.get(f"{key}:time_interval")
            hours = self._hours(interval)
            if value is not None:
                limit = self._limit(value, _condition_min)
                (always if interval is None else timed).extend(hours.clauses(limit))
            if f"{key}:maxstay" in tags:
                limits.append(hours.clauses(self.stay_min(tags[f"{key}:maxstay"])))
        default = self._limit(tags.get("condition:default", "free"), _condition_min)
        # Where two conditions overlap, the one that forbids wins.
        timed.sort(key=lambda clause: clause.max_stay_min)
        always.sort(key=lambda clause: clause.max_stay_min)
        exceptions = self._exceptions(tags.get("condition:conditional", ""), _condition_min)
        return [(*exceptions, *timed, *always, Clause(ALWAYS, default)), *limits]


def capacity_of(tags: Mapping[str, str], note: Callable[[str], None]) -> tuple[int | None, int]:
    """The tagged number of spaces, if any, and how many of them are set aside."""
    text = tags.get("capacity", tags.get("lane:capacity"))
    number = re.fullmatch(r"~?(\d{1,9})", text or "")
    if text is not None and not number:
        note("a capacity is not a number, so the length decides")
    set_aside = 0
    for user in ("disabled", "charging", "parent", "women", "car_sharing", "taxi"):
        value = tags.get(f"capacity:{user}", tags.get(f"lane:capacity:{user}", "no"))
        set_aside += int(value) if re.fullmatch(r"\d{1,9}", value) else value == "yes"
    return int(number[1]) if number else None, set_aside
