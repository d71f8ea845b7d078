"""Who may park, when, for how long and at what price, in the city's own time.

A space's rule is a set of signs, and the strictest sign wins. A sign is a list of clauses, of
which the first that covers the moment and the vehicle holds. Where none does, the sign allows
parking.
"""

import re
from datetime import date, datetime, timedelta
from enum import IntEnum
from typing import NamedTuple

from dfps_common.city.vehicle import Vehicle

DAY_MIN = 24 * 60
NO_LIMIT = 2**31 - 1
"""As a longest stay: none. As a Unix minute: never."""


class Holidays(NamedTuple):
    """A city's public holidays. Outside `first_year` to `last_year`, any day may be one."""

    first_year: int = 1
    last_year: int = 0
    days: frozenset[date] = frozenset()
    doubtful: frozenset[date] = frozenset()
    """Holidays in some parts of the country, where the city's own part is not known."""
    source: str = ""
    """What `--holidays` would be, to get the same again."""

    def has(self, day: date) -> bool | None:
        """None if the calendar cannot tell."""
        if day in self.doubtful:
            return None
        return day in self.days if self.first_year <= day.year <= self.last_year else None


NO_CALENDAR = Holidays()


class OnHolidays(IntEnum):
    ALSO = 0
    ONLY = 1
    NEVER = 2


class Period(NamedTuple):
    """A recurring stretch of local time. The defaults mean always."""

    weekdays: int = 0b1111111
    """Bit 0 is Monday."""
    start_min: int = 0
    end_min: int = DAY_MIN
    """Beyond 24 hours, the period runs into the morning after each of its days."""
    first_day: int = 101
    last_day: int = 1231
    """As MMDD, which may wrap round New Year, or both as YYYYMMDD."""
    month_days: int = 2**31 - 1
    """Bit 0 is the first of the month."""
    from_unix_min: int = 0
    until_unix_min: int = NO_LIMIT
    holidays: int = OnHolidays.ALSO

    def covers(self, local: datetime, calendar: Holidays = NO_CALENDAR) -> bool | None:
        """None if that depends on whether a day is a holiday, and the calendar cannot tell."""
        if not self.from_unix_min <= local.timestamp() // 60 < self.until_unix_min:
            return False
        minute, day = local.hour * 60 + local.minute, local.date()
        today = self.start_min <= minute < self.end_min and self._starts_on(day, calendar)
        if today or minute + DAY_MIN >= self.end_min:
            return today
        overnight = self._starts_on(day - timedelta(days=1), calendar)
        return today if overnight is False else overnight

    def _starts_on(self, day: date, calendar: Holidays) -> bool | None:
        if not (self.weekdays >> day.weekday() & self.month_days >> (day.day - 1) & 1):
            return False
        if not self._has_date(day):
            return False
        if self.holidays == OnHolidays.ALSO:
            return True
        is_holiday = calendar.has(day)
        return None if is_holiday is None else is_holiday == (self.holidays == OnHolidays.ONLY)

    def _has_date(self, day: date) -> bool:
        number = day.month * 100 + day.day
        if self.last_day > 1231:
            return self.first_day <= day.year * 10000 + number <= self.last_day
        if self.first_day > self.last_day:
            return not self.last_day < number < self.first_day
        return self.first_day <= number <= self.last_day


class Users(NamedTuple):
    """The vehicles that meet all of these conditions. The defaults mean all vehicles."""

    permit: str = ""
    disabled: bool = False
    ev: bool = False
    longer_than_cm: int = 0
    heavier_than_kg: int = 0

    def include(self, vehicle: Vehicle) -> bool:
        return (
            (not self.permit or _zone(self.permit) in map(_zone, vehicle.permits))
            and vehicle.disabled >= self.disabled
            and vehicle.ev >= self.ev
            and round(vehicle.length_m * 100) > self.longer_than_cm
            and round(vehicle.weight_t * 1000) > self.heavier_than_kg
        )


def _zone(permit: str) -> str:
    """ "Zone A", "permit a" and "A" are one zone."""
    return re.sub(r"\b(zone|area|permits?|residents?|residential)\b|\W", "", permit.casefold())


class Fee(NamedTuple):
    """What parking costs. A source may say only that it costs something."""

    amount: str = ""
    """A decimal, or empty."""
    currency: str = ""
    """As the source writes it, or empty."""
    per_min: int = 60


ALWAYS = Period()
ANYONE = Users()


class Clause(NamedTuple):
    """During `period`, `users` may stay this long. A stay of 0 forbids parking."""

    period: Period
    max_stay_min: int
    certain: bool = True
    """If it only may apply (when it snows, say), both it and the next clause are obeyed."""
    users: Users = ANYONE
    fee: Fee | None = None


Sign = tuple[Clause, ...]
Rule = tuple[Sign, ...]

OPEN: Rule = ()
CLOSED: Rule = ((Clause(ALWAYS, 0),),)


def rule_for(rule: Rule, vehicle: Vehicle) -> Rule:
    """The clauses that concern one vehicle."""
    return tuple(tuple(each for each in sign if each.users.include(vehicle)) for sign in rule)


def restricts(rule: Rule, vehicle: Vehicle) -> bool:
    """Whether it has a ban or a time limit for this vehicle. A fee is neither."""
    return any(each.max_stay_min < NO_LIMIT for sign in rule_for(rule, vehicle) for each in sign)
