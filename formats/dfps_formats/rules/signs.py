"""The text of a sign or a kind of bay, such as "Tow-away 7-9AM Mon-Fri, 2 HR 9AM-6PM".

Known words are picked out, and what lies between them is hours. Words belong to the hours after
them, unless the text begins with hours and ends with words.
"""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from dfps_common.city.rules import NO_LIMIT, Fee, Rule, Sign, Users
from dfps_formats.rules import kinds
from dfps_formats.rules.amounts import duration_min
from dfps_formats.rules.hours import MAX_LENGTH, read_hours
from dfps_formats.rules.periods import UNKNOWN, Hours
from dfps_formats.rules.restrictions import (
    AT_ALL_HOURS,
    DISABLED,
    EV,
    RESIDENT,
    limited,
    permit,
    tidy,
)
from dfps_formats.rules.text import parse_rule

LIMIT = (
    r"(?:\d )?(?:\d/)?\d[\d.,]*[ -]?(?:hrs?|hours?|mins?|minutes?|h|std|stunden?)\b\.?"
    r"(?: \d\d? ?min\w*)?|(?:\d/)?\d\d?p\b"
)
_NOT_HOURS = r"(?![\w:.-]| (?:[ap]m|hours?|hrs?|min\w*|h)\b)"
_ZONE = rf"(?:[a-z]{{1,2}}\d{{1,3}}|\d{{1,3}}[b-gi-oq-z]?|[a-z]){_NOT_HOURS}"
_NAMED_ZONE = rf"(?:zone|area|gebiet|alue) (?!only)\w+{_NOT_HOURS}"
_WORDS = {
    "public": r"(?=no|private.?car)" + kinds.PUBLIC,
    "ban": kinds.BAN,
    "limit": rf"(?<![\w:./-])(?:{LIMIT})(?![\w-])",
    "permit": rf"(?:(?P<before>{_NAMED_ZONE}) )?{kinds.PERMIT}"
    rf"(?: (?:{kinds.PERMIT}|holders?|parking|only))*(?:[:,]? (?P<after>{_NAMED_ZONE}|{_ZONE}))?",
    "disabled": rf"{kinds.DISABLED}(?: permits?\b)?",
    "ev": kinds.EV,
    "others": rf"{kinds.OTHERS}(?: permits?\b)?",
    "paid": rf"{kinds.PAID}|[$€£] ?[\d.,]+(?:/\w+)?",
    "exempt": r"\b(?:exempt(?:ed)?|or)\b|\b(?:except|ausser|sauf)(?: by| for| with)?(?= "
    rf"(?:{_NAMED_ZONE}|{kinds.PERMIT}|{kinds.DISABLED}|{kinds.EV}))",
    "ordinary": kinds.PUBLIC,
    "filler": kinds.FILLER,
    "stop": r"[;|]",
}
_WORD = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _WORDS.items()))
_RANGE = re.compile(r"(\d(?: ?[ap]\.?m?\.?|h)?) ?(?:[-–—]|to|a|bis) ?(?=\d)")
_PUNCTUATION = ' ,:/&+-–()."'


class Reading(NamedTuple):
    rule: Rule = ()
    unknown: str = ""
    """Words that were not understood. What they qualify is taken to hold at all hours."""
    hours: Hours | None = None
    """Hours of which the text does not say what they are for."""
    paid: bool = False


@dataclass
class _Statement:
    found: set[str] = field(default_factory=set)
    users: list[Users] = field(default_factory=list)
    max_stay_min: int = NO_LIMIT
    hours: Hours | None = None

    def add(self, kind: str, word: re.Match[str]) -> None:
        self.found.add(kind)
        if kind == "limit":
            self.max_stay_min = min(self.max_stay_min, duration_min(word[0]))
        elif kind == "permit":
            self.users.append(
                permit((word["before"] or word["after"] or "").split(" ")[-1].upper())
            )
        elif kind in ("disabled", "ev"):
            self.users.append(DISABLED if kind == "disabled" else EV)

    def signs(self) -> list[Sign]:
        hours, users = self.hours or AT_ALL_HOURS, self.users
        if any(each.permit and each != RESIDENT for each in users):
            users = [each for each in users if each != RESIDENT]  # "permit holders, zone A"
        exempt = users if "exempt" in self.found else []
        if "ban" in self.found:
            return [limited(0, hours, exempt)]
        signs = [limited(self.max_stay_min, hours, exempt)]
        if "others" in self.found or (users and not (exempt and self.found & {"limit", "paid"})):
            signs.append(limited(0, hours, [] if "others" in self.found else users))
        if "paid" in self.found and self.hours:
            signs.append(hours.clauses(NO_LIMIT, fee=Fee()))
        return signs


@lru_cache(maxsize=4096)
def read_sign(text: str) -> Reading:
    """Never fails: what is not understood is named in the result."""
    with suppress(ValueError):
        rule = tidy(parse_rule(text))
        return Reading(rule, paid=any(clause.fee for sign in rule for clause in sign))
    try:
        statements, unknown = _statements(_RANGE.sub(r"\1-", kinds.plain(text.replace("\n", ";"))))
    except ValueError:
        return Reading(unknown=text)
    bare = [each.hours for each in statements if each.hours and not each.found]
    return Reading(
        tidy(sign for each in statements for sign in each.signs()),
        " ".join(unknown),
        Hours(*(sum(periods, ()) for periods in zip(*bare, strict=True))) if bare else None,
        any("paid" in each.found for each in statements),
    )


def _statements(text: str) -> tuple[list[_Statement], list[str]]:
    if len(text) > MAX_LENGTH:
        raise ValueError(text)
    pieces, unknown = _pieces(text)
    if pieces and isinstance(pieces[0], Hours) and not isinstance(pieces[-1], Hours):
        pieces.reverse()
    statements = [_Statement()]
    for piece in pieces:
        last = statements[-1]
        if isinstance(piece, Hours):
            last.hours = piece
        elif last.hours or piece.lastgroup == "stop":
            statements.append(_Statement())
        if not isinstance(piece, Hours) and piece.lastgroup != "stop":
            statements[-1].add(piece.lastgroup or "", piece)
    last = statements[-1]
    only_exempts = {"exempt"} < last.found <= {"exempt", "permit", "disabled", "ev"}
    if only_exempts and not last.hours and len(statements) > 1 and not statements[-2].users:
        statements[-2].found.add("exempt")  # "2 HR 8AM-6PM except permit A"
        statements[-2].users = last.users
        statements.pop()
    return statements, unknown


def _pieces(text: str) -> tuple[list[re.Match[str] | Hours], list[str]]:
    """The known words and the hours between them, and whatever is neither."""
    pieces: list[re.Match[str] | Hours] = []
    unknown, between, at, stop = [], "", 0, None
    for word in [*_WORD.finditer(text), None]:
        between += text[at : word.start() if word else None]
        at = word.end() if word else at
        if word and word.lastgroup in ("filler", "stop"):
            stop = word if word.lastgroup == "stop" else stop
            between += ";" if word.lastgroup == "stop" else " "
            continue
        rest = between.strip(_PUNCTUATION + ";")
        rest += ")" * (rest.count("(") > rest.count(")"))
        if stop and between.lstrip(_PUNCTUATION).startswith(";") and not (rest and word is None):
            pieces.append(stop)
        if rest:
            try:
                pieces.append(read_hours(rest))
            except ValueError:
                unknown.append(rest)
                if re.search(r"\d", rest):
                    pieces.append(UNKNOWN)
        if word:
            pieces.append(word)
        between, stop = "", None
    return pieces, unknown
