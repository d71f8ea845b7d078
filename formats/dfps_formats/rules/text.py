"""Read back the text that `dfps_common.city.rule_text` writes, also after a person's edits."""

import json
import re
from collections.abc import Iterator
from datetime import datetime
from functools import lru_cache

from dfps_common.city.rules import ANYONE, NO_LIMIT, OPEN, Fee, Rule, Sign, Users
from dfps_formats.rules.amounts import UNITS_CM, UNITS_KG, duration_min, measure
from dfps_formats.rules.hours import read_hours
from dfps_formats.rules.periods import Hours

_QUOTED = r'"(?:[^"\\]|\\.)*"'
_WORD = rf'{_QUOTED}|[^\s;"]+'
_DURATION = r"\d+(?:\.\d+)? ?(?:min(?:ute)?s?|h(?:ou)?rs?|h|days?)\b"
_USER = rf"permit (?:{_WORD})|disabled|ev|over [\d.]+ [mt]"
_MOMENT = r"\d{4}-\d\d-\d\dT\d\d:\d\dZ"
_CLAUSE = re.compile(
    rf"(?P<maybe>maybe )?(?:(?P<ban>no parking)|parking|max (?P<stay>{_DURATION})|(?=pay\b))"
    rf" ?(?P<pay>pay(?: (?P<amount>\d+(?:\.\d+)?)"
    rf"(?: (?P<currency>{_WORD}))? per (?P<per>{_DURATION}))?)?"
    rf" ?(?:for (?P<users>(?:{_USER})(?: and (?:{_USER}))*)(?!\S))?"
    rf"(?P<hours>.*?) ?(?:since (?P<since>{_MOMENT}))? ?(?:before (?P<before>{_MOMENT}))?",
    re.IGNORECASE,
)
MAX_LENGTH = 50_000


@lru_cache(maxsize=4096)
def parse_rule(text: str) -> Rule:
    """Raises ValueError. Hours may be written in any way that `read_hours` knows."""
    if len(text) > MAX_LENGTH or '"' in re.sub(_QUOTED, "", text):
        raise ValueError(text)
    if text.strip().lower() == "open":
        return OPEN
    rule = tuple(
        tuple(clause for words in sign for clause in _clauses(" ".join(words)))
        for sign in _signs(text)
    )
    for sign in rule:
        # "parking for disabled" alone would let everybody park, which nobody means by it.
        if all(c.max_stay_min == NO_LIMIT and not c.fee for c in sign) and sign[-1].users != ANYONE:
            raise ValueError(text)
    return rule


def _signs(text: str) -> Iterator[list[list[str]]]:
    sign: list[list[str]] = [[]]
    for word in re.findall(f"{_WORD}|;", text):
        if word == ";":
            yield sign
            sign = [[]]
        elif word.lower() == "else":
            sign.append([])
        else:
            sign[-1].append(word)
    yield sign


def _clauses(text: str) -> Sign:
    found = _CLAUSE.fullmatch(text)
    if not found or not text:
        raise ValueError(text)
    hours = read_hours(found["hours"]) if found["hours"].strip() else Hours()
    stay_min = 0 if found["ban"] else duration_min(found["stay"] or "none")
    fee = Fee() if found["pay"] else None
    if found["amount"]:
        fee = Fee(found["amount"], _unquoted(found["currency"] or ""), duration_min(found["per"]))
    since, before = (
        int(datetime.fromisoformat(found[name].upper()).timestamp() // 60)
        if found[name]
        else default
        for name, default in (("since", 0), ("before", NO_LIMIT))
    )
    hours = hours.doubted() if found["maybe"] else hours
    if not any(hours) or not 0 <= since <= NO_LIMIT >= before >= 0:
        raise ValueError(text)
    return tuple(
        each._replace(period=each.period._replace(from_unix_min=since, until_unix_min=before))
        for each in hours.clauses(stay_min, _users(found["users"] or ""), fee)
    )


def _users(text: str) -> Users:
    users = ANYONE
    for condition in re.findall(_USER, text, re.IGNORECASE):
        kind, _, value = condition.partition(" ")
        if (kind := kind.lower()) == "permit":
            users = users._replace(permit=_unquoted(value))
        elif kind != "over":
            users = users._replace(disabled=True) if kind == "disabled" else users._replace(ev=True)
        elif value.lower().endswith("m"):
            users = users._replace(longer_than_cm=measure(value, UNITS_CM, "m"))
        else:
            users = users._replace(heavier_than_kg=measure(value, UNITS_KG, "t"))
    return users


def _unquoted(word: str) -> str:
    return str(json.loads(word)) if word.startswith('"') else word
