"""What the tags of one curb or bay say about who may park there, and when."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from dfps_common.city.rules import ALWAYS, ANYONE, CLOSED, NO_LIMIT, Clause, Fee, Rule, Sign, Users
from dfps_common.city.timetable import ever_usable
from dfps_formats.importing.parts import UNREADABLE, Part, Unusable, clean_name
from dfps_formats.osm.conditions import (
    OTHER_USERS,
    RESIDENTS,
    USERS,
    Condition,
    conditionals,
    read_condition,
    users_called,
)
from dfps_formats.osm.roads import PUBLIC
from dfps_formats.rules.amounts import UNITS_CM, UNITS_KG, duration_min, measure, price
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import UNKNOWN, Hours
from dfps_formats.rules.restrictions import (
    AT_ALL_HOURS,
    EV,
    RESIDENT,
    in_both,
    limited,
    no_heavier_than,
    no_longer_than,
    not_applied,
    open_only,
    permit,
    tidy,
    too_large,
)

DISC_MIN = 60
"""The limit that is assumed where a parking disc is needed and no tag gives one."""

_CARS = ("motorcar", "motor_vehicle", "vehicle")
"""The narrowest first: its tag overrides those of the others."""
_OPEN_CONDITIONS = {"free", "ticket", "disc", "yes", "none"}
_RULE_KEY = re.compile(
    r"(^|:)(access|restriction|condition(al)?|max\w+|times|time_interval|opening_hours|permit|zone"
    rf"|residents|seasonal|reserved|reservation|stopping|standing|waiting"
    rf"|{'|'.join((*_CARS, *USERS))})(:|$)"
)
_HARMLESS = re.compile(
    r"(^|:)(reason|source|note|description|check_date|except|operator|ticket|fee|charge|payment|capacity"
    r"|authentication|maxspeed|name|ref)(:|$)|^wheelchair|^condition(:\d)?:private$"
)


class Tagged(NamedTuple):
    rule: Rule
    paid: bool


class _Verdict(NamedTuple):
    """What one value of a tag means."""

    max_stay_min: int
    exempt: tuple[Users, ...] = ()


_Meaning = Callable[[str], _Verdict]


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


def area_tags(tags: Mapping[str, str]) -> dict[str, str]:
    """The old scheme's keys for areas, spelled as those for a side of a street are."""
    return {key.removeprefix("parking:").replace(":area", ""): tags[key] for key in tags}


def tag_columns(names: Sequence[str]) -> list[int]:
    """In a layer that was made from OpenStreetMap, the columns that are for `read_tags`."""
    if not any(name in ("amenity", "parking_space") or ":conditional" in name for name in names):
        return []
    own = ("parking_space", "fee", "charge", *OTHER_USERS)
    return [
        index
        for index, name in enumerate(names)
        if (name in own or ":" in name or _RULE_KEY.search(name)) and "capacity" not in name
    ]


def read_tags(tags: Mapping[str, str], part: Part, record: str) -> Tagged:
    """Raises `Unusable`, naming the cause, if no driver may ever park."""
    meanings = {key: part.meaning(key) or part.meaning(value) for key, value in tags.items()}
    reader = _Reader({k: v for k, v in tags.items() if not meanings[k]}, part, record)
    given = [meaning for meaning in meanings.values() if meaning]
    signs = [*reader.signs(), *(sign for meaning in given for sign in meaning.rule)]
    paid = any(clause.fee for sign in signs for clause in sign) or any(each.paid for each in given)
    # A fee of which nothing more is known needs no sign.
    rule = tuple(sign for sign in tidy(signs) if sign != AT_ALL_HOURS.clauses(NO_LIMIT, fee=Fee()))
    if not ever_usable(rule):
        raise Unusable(reader.cause or "parking is never allowed")
    return Tagged(rule, paid)


class _Reader:
    """Remembers which tags it has read, so that it can report the rest."""

    def __init__(self, tags: Mapping[str, str], part: Part, record: str) -> None:
        self._tags, self._part, self._record = tags, part, record
        self._unread = dict.fromkeys(tags)
        self.cause = ""
        """The weightiest reason found so far for not parking."""
        zones = [
            self._get(key) or "" for key in ("zone", "condition:residents", "condition:2:residents")
        ]
        names = [
            name for zone in zones for name in zone.split(";") if name not in ("", "no", "none")
        ]
        self._zones = tuple(map(permit, names))
        self._permits = self._zones or (RESIDENT,)

    def _get(self, key: str) -> str | None:
        self._unread.pop(key, None)
        return self._tags.get(key)

    def _doubt(self, text: str, outcome: str = UNREADABLE) -> None:
        text = clean_name(text)
        self._part.doubt(
            self._record, f"{outcome}: {text!r}; --value TEXT=MEANING says what it means"
        )
        self.cause = "a rule could not be read" if outcome == UNREADABLE else self.cause

    def signs(self) -> list[Sign]:
        signs = [
            *self._reserved(),
            self._by_vehicle("access", self._access),
            self._by_vehicle("restriction", self._restriction),
            self._by_vehicle("maxstay", self._stay),
            self._conditional("condition:maxstay", self._stay),
            *(self._conditional(key, self._position) for key in ("", "lane")),
            *(self._tag(key, self._access) for key in ("stopping", "standing", "waiting")),
            *self._sizes(),
            open_only(self._hours(self._get("opening_hours"))),
            *self._old_scheme(),
            self._fee(),
        ]
        return [*signs, *self._implied(signs), *self._left_over()]

    # What the values mean

    def _closed(self, value: str, exempt: tuple[Users, ...] = ()) -> _Verdict:
        self.cause = self.cause or f"not for the public: {clean_name(value)[:40].replace('_', ' ')}"
        return _Verdict(0, exempt)

    def _access(self, value: str) -> _Verdict:
        if value in PUBLIC:
            return _Verdict(NO_LIMIT)
        words = ["residents"] if value == "private" and self._zones else value.split(";")
        return self._closed(value, tuple(u for w in words for u in users_called(w, self._permits)))

    def _restriction(self, value: str) -> _Verdict:
        if value in ("none", "no"):
            return _Verdict(NO_LIMIT)
        return self._closed(value, (EV,) if value == "charging_only" else ())

    def _position(self, value: str) -> _Verdict:
        return self._closed(value) if value.startswith(("no", "fire")) else _Verdict(NO_LIMIT)

    def _condition(self, value: str) -> _Verdict:
        values = {part.strip() for part in value.split(";")}  # either will do
        if any(part.startswith("no_") for part in values):
            return self._closed(value)
        return _Verdict(NO_LIMIT) if values & _OPEN_CONDITIONS else self._access(value)

    def _stay(self, value: str) -> _Verdict:
        try:
            # A bare number is hours to some mappers and minutes to others.
            return _Verdict(
                duration_min(value, "h" if re.fullmatch(r"\d(\.\d+)?", value) else "min")
            )
        except ValueError:
            if value not in ("load-unload", "loading"):
                self._doubt(value)
            return self._closed(value)

    # Tags as clauses

    def _hours(self, text: str | None) -> Hours:
        try:
            return AT_ALL_HOURS if text is None else read_hours(text, osm=True)
        except ValueError:
            self._doubt(text or "")
            return UNKNOWN

    def _clauses(self, verdict: _Verdict, hours: Hours, users: tuple[Users, ...]) -> Sign:
        exemptions = (c for each in verdict.exempt for c in hours.clauses(NO_LIMIT, each))
        return (*exemptions, *(c for u in users for c in hours.clauses(verdict.max_stay_min, u)))

    def _conditions(self, key: str) -> Iterator[tuple[str, Condition]]:
        """The last that applies wins, so it comes first."""
        text = self._get(f"{key}:conditional".lstrip(":")) or ""
        try:
            pairs = conditionals(text)
        except ValueError:
            self._doubt(text)
            pairs = []
            yield "no_parking", Condition(UNKNOWN)
        for value, words in reversed(pairs):
            try:
                condition = read_condition(words, self._permits)
            except ValueError:
                self._doubt(text)
                condition = Condition(UNKNOWN)
            if condition.declared and condition.hours == AT_ALL_HOURS:
                self._part.doubt(self._record, not_applied(clean_name(condition.declared)))
            else:
                hours = condition.hours.doubted() if condition.declared else condition.hours
                yield value, condition._replace(hours=hours)

    def _conditional(
        self, key: str, meaning: _Meaning, users: tuple[Users, ...] = (ANYONE,)
    ) -> Sign:
        clauses: list[Clause] = []
        for value, (hours, own, after_min, _) in self._conditions(key):
            verdict = meaning(value)
            if after_min:  # "no_parking @ stay > 2 hours" is a time limit
                verdict = verdict._replace(max_stay_min=max(verdict.max_stay_min, after_min))
                hours = hours.doubted()
            both = in_both(own, users)
            clauses += self._clauses(verdict, hours, both) if both else ()
        return tuple(clauses)

    def _tag(self, key: str, meaning: _Meaning, users: tuple[Users, ...] = (ANYONE,)) -> Sign:
        """A tag and its conditional form."""
        exceptions, value = self._conditional(key, meaning, users), self._get(key)
        if value is None:
            return exceptions
        return exceptions + self._clauses(
            meaning(value), self._hours(self._get(f"{key}:times")), users
        )

    def _by_vehicle(self, key: str, meaning: _Meaning) -> Sign:
        """Such as `maxstay:disabled`, then `maxstay:motorcar`, then `maxstay`."""
        clauses: list[Clause] = []
        for mode in (*USERS, *RESIDENTS, *_CARS, ""):
            users = users_called(mode, self._permits) or (ANYONE,)
            bare = key == "access" and mode in (*_CARS, "disabled", "hgv", "electric_vehicle")
            # `disabled=no` says that no bay is set aside, not that a badge is unwelcome.
            bare &= mode in (*_CARS, "hgv") or self._tags.get(mode) != "no"
            for name in (f"{key}:{mode}".rstrip(":"), *[mode] * bare):
                if name in self._tags or f"{name}:conditional" in self._tags:
                    clauses += self._tag(name, meaning, users)
        return tuple(clauses)

    def _reserved(self) -> Iterator[Sign]:
        """`parking_space=disabled`, `taxi=designated` and their like shut out everybody else."""
        kind = self._get("parking_space") or "normal"
        if kind not in ("normal", "yes", "car", "compact", "standard"):
            yield limited(0, exempt=self._closed(kind, users_called(kind, self._permits)).exempt)
        modes = {key.split(":")[0] for key in self._tags} & {*USERS, *OTHER_USERS}
        for mode in sorted(modes - {"wheelchair", "foot"}):
            hours = [c.hours for v, c in self._conditions(mode) if v in ("designated", "only")]
            if self._get(mode) in ("designated", "only") and self._tags.get("access") not in PUBLIC:
                hours = [AT_ALL_HOURS]
            for each in hours:
                yield limited(0, each, self._closed(mode, users_called(mode, self._permits)).exempt)

    def _sizes(self) -> Iterator[Sign]:
        for what in ("length", "weight", "weightrating", "height", "width"):
            value = self._get(f"max{what}") or "none"
            try:
                if value in ("none", "default", "no"):
                    continue
                if what.startswith("weight"):
                    yield no_heavier_than(measure(value, UNITS_KG, "t"))
                elif what == "length":
                    yield no_longer_than(measure(value, UNITS_CM, "m"))
                else:
                    yield (Clause(ALWAYS, 0, users=too_large(measure(value, UNITS_CM, "m"))),)
            except ValueError:
                self._doubt(f"max{what}")
                yield from CLOSED

    def _fee(self) -> Sign:
        fee, value = Fee(), self._get("fee")
        with suppress(ValueError):
            fee = price(self._get("charge") or "") or fee
        clauses: list[Clause] = []
        # A fee forbids nothing, so a condition that cannot be read needs no report.
        with suppress(ValueError):
            for said, words in reversed(conditionals(self._get("fee:conditional") or "")):
                condition = Condition(UNKNOWN)
                with suppress(ValueError):
                    condition = read_condition(words, self._permits)
                for users in condition.users:
                    clauses += condition.hours.clauses(
                        NO_LIMIT, users, None if said == "no" else fee
                    )
        times = self._get("fee:times")
        if times or (value or ("yes" if fee.amount and not clauses else "no")) != "no":
            hours = AT_ALL_HOURS
            with suppress(ValueError):
                hours = read_hours(times or value or "", osm=True)
            clauses += hours.clauses(NO_LIMIT, fee=fee)
        return tuple(clauses)

    def _old_scheme(self) -> list[Sign]:
        """parking:condition:*, with its numbered conditions, time intervals and default."""
        others: list[Sign] = []
        timed: list[Sign] = []
        always: list[Sign] = []
        numbers = sorted({m[0] for key in self._tags if (m := re.match(r"condition(:\d)?", key))})
        for key in numbers:
            value, interval = self._get(key), self._get(f"{key}:time_interval")
            value = value or ("residents" if f"{key}:residents" in self._tags else None)
            hours, vehicles = (
                self._hours(interval),
                (self._get(f"{key}:vehicles") or "car").split(";"),
            )
            users = (ANYONE,) if {"car", *_CARS} & set(vehicles) else self._called(vehicles)
            verdict = self._condition(value or "free")
            if users != (ANYONE,) and not (value or "").startswith("no_"):
                # A permission for some vehicles shuts out the rest.
                others.append(limited(0, hours, self._closed(";".join(vehicles), users).exempt))
            elif value is not None:
                (always if interval is None else timed).append(self._clauses(verdict, hours, users))
            if stay := self._get(f"{key}:maxstay"):
                others.append(self._clauses(self._stay(stay), hours, users))
            if "ticket" in (value or ""):
                others.append(hours.clauses(NO_LIMIT, fee=Fee()))
        default = self._condition(self._get("condition:default") or "free")
        # Where two conditions overlap, the one that forbids wins.
        ordered = (
            sorted(filter(None, s), key=lambda sign: sign[-1].max_stay_min) for s in (timed, always)
        )
        clauses = (clause for signs in ordered for sign in signs for clause in sign)
        last = self._clauses(default, AT_ALL_HOURS, (ANYONE,))
        return [(*self._conditional("condition", self._condition), *clauses, *last), *others]

    def _called(self, words: list[str]) -> tuple[Users, ...]:
        return tuple(users for word in words for users in users_called(word, self._permits))

    def _implied(self, signs: list[Sign]) -> Iterator[Sign]:
        """Rules that the tags hint at without stating them."""
        stays = {clause.max_stay_min for sign in signs for clause in sign} - {0, NO_LIMIT}
        disc = (
            self._tags.get("authentication:disc") == "yes" or self._tags.get("condition") == "disc"
        )
        if disc and not stays:
            self._doubt("disc", f"no tag gives the limit, so it is taken as {DISC_MIN} minutes")
            yield limited(DISC_MIN, self._hours(self._tags.get("condition:time_interval")))
        stated = ("access", "fee", "maxstay", "restriction", "condition")
        if self._zones and not any(key.startswith(stated) for key in self._tags):
            self._doubt(
                "zone", "no tag says who else may park in a zone, so only its residents may"
            )
            yield limited(0, exempt=self._zones)

    def _left_over(self) -> Iterator[Sign]:
        for key in self._unread:
            for_others = not OTHER_USERS.isdisjoint(key.split(":")) or key.endswith(":hgv")
            harmless = for_others or _HARMLESS.search(key) or self._tags[key] == "none"
            if _RULE_KEY.search(key) and not harmless:
                self._doubt(key, "a tag is not understood, so parking is taken as forbidden")
                self.cause = "a rule could not be read"
                yield from CLOSED


def capacity_of(
    tags: Mapping[str, str], note: Callable[[str], None]
) -> tuple[int | None, list[Rule]]:
    """The tagged number of spaces, if any, and a rule for each of them that is set aside."""
    text = tags.get("capacity", tags.get("lane:capacity"))
    number = re.fullmatch(r"~?(\d{1,9})", text or "")
    if text is not None and not number:
        note("a capacity is not a number, so the length decides")
    set_aside: list[Rule] = []
    for key, value in tags.items():
        user = key.removeprefix("lane:").removeprefix("capacity:")
        if "capacity:" in key and (user in USERS or user in OTHER_USERS or user in RESIDENTS):
            count = int(value) if re.fullmatch(r"\d{1,4}", value) else value not in ("no", "none")
            set_aside += [(limited(0, exempt=users_called(user, (RESIDENT,))),)] * count
    return int(number[1]) if number else None, set_aside
