"""A rule as one line that a person can read and edit, and that the importers read back.

    no parking Mo-Fr 07:00-09:00; parking for permit A else max 2 h pay 1.50 EUR per 1 h

Semicolons part the signs, of which the strictest wins. Within a sign, "else" leads to the clause
that holds where those before it do not.
"""

import json
import re
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from itertools import groupby

from dfps_common.city.rules import ALWAYS, DAY_MIN, NO_LIMIT, Clause, Period, Rule, Users

_DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


def format_rule(rule: Rule) -> str:
    return "; ".join(" else ".join(map(_clause, sign)) for sign in rule if sign) or "open"


def _clause(clause: Clause) -> str:
    words = [] if clause.certain else ["maybe"]
    if clause.max_stay_min < NO_LIMIT:
        words.append(f"max {_span(clause.max_stay_min)}" if clause.max_stay_min else "no parking")
    elif not clause.fee:
        words.append("parking")
    if fee := clause.fee:
        words.append("pay")
        if fee.amount:
            words += [fee.amount, fee.currency and _word(fee.currency), f"per {_span(fee.per_min)}"]
    if users := " and ".join(_users(clause.users)):
        words.append(f"for {users}")
    return " ".join(filter(None, [*words, *_period(clause.period)]))


def _span(minutes: int) -> str:
    return f"{minutes} min" if minutes % 60 else f"{minutes // 60} h"


def _word(text: str) -> str:
    plain = re.fullmatch(r"[\w$€£¥-]+", text) and text.lower() not in ("else", "per")
    return text if plain else json.dumps(text, ensure_ascii=False)


def _users(users: Users) -> Iterator[str]:
    if users.permit:
        yield f"permit {_word(users.permit)}"
    yield from (name for name in ("disabled", "ev") if getattr(users, name))
    if users.longer_than_cm:
        yield f"over {users.longer_than_cm / 100:.10g} m"
    if users.heavier_than_kg:
        yield f"over {users.heavier_than_kg / 1000:.10g} t"


def _period(period: Period) -> Iterator[str]:
    if period[3:5] != ALWAYS[3:5]:
        yield "-".join(dict.fromkeys(map(_date, period[3:5])))
    if period.month_days != ALWAYS.month_days:
        yield "days " + _runs(period.month_days, 31, lambda bit: str(bit + 1))
    if period.weekdays != ALWAYS.weekdays:
        yield _runs(period.weekdays, 7, _DAYS.__getitem__)
    if period[1:3] != ALWAYS[1:3]:
        start, end = period[1:3]
        end -= DAY_MIN * (DAY_MIN < end <= start + DAY_MIN)
        yield f"{start // 60:02}:{start % 60:02}-{end // 60:02}:{end % 60:02}"
    yield ("", "if holiday", "except holidays")[period.holidays]
    for word, field in (("since", 6), ("before", 7)):
        if period[field] != ALWAYS[field]:
            yield f"{word} {datetime.fromtimestamp(period[field] * 60, UTC):%Y-%m-%dT%H:%MZ}"


def _date(number: int) -> str:
    year, month, day = number // 10000, number // 100 % 100, number % 100
    return f"{year or ''} {_MONTHS[(month - 1) % 12]} {day}".strip()


def _runs(bits: int, count: int, name: Callable[[int], str]) -> str:
    """Such as "Mo-We,Fr"."""
    runs = (list(run) for on, run in groupby(range(count), lambda bit: bits >> bit & 1) if on)
    return ",".join("-".join(dict.fromkeys(map(name, (run[0], run[-1])))) for run in runs)
