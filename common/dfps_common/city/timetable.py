"""Apply rules to a vehicle and a stay, by unrolling each rule into its coming week."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple
from zoneinfo import ZoneInfo

from dfps_common.city.rules import (
    ALWAYS,
    ANYONE,
    DAY_MIN,
    NO_CALENDAR,
    NO_LIMIT,
    Fee,
    Holidays,
    OnHolidays,
    Period,
    Rule,
    rule_for,
)
from dfps_common.city.vehicle import CAR, MAX_PERMIT_NAME, MAX_PERMITS, Vehicle
from dfps_common.settings import MAX_STAY_S

_HORIZON_MIN = int(MAX_STAY_S // 60) + DAY_MIN


class _Stretch(NamedTuple):
    """From one Unix minute to another, in which the same terms hold."""

    begin: int
    end: int
    max_stay_min: int
    fee: Fee | None


class ParkingTerms(NamedTuple):
    """What a driver who arrives at some moment needs to know. Times look a week ahead."""

    limit_s: float | None
    """The time limit in force. 0 if parking is forbidden."""
    next_ban_unix_s: float | None
    """When parking is next forbidden, which may be at once."""
    leave_by_unix_s: float | None
    """The end of the longest lawful stay, under bans and time limits together."""
    fee: Fee | None
    """None if no source names a fee at that moment."""


class Timetable:
    """Answers for one city's rules. Keeps each rule's coming week, for two days at a time."""

    def __init__(self, rules: Sequence[Rule], zone: str, holidays: Holidays = NO_CALENDAR) -> None:
        self._rules, self._zone, self._holidays = rules, zone, holidays
        self._for_all = [all(c.users == ANYONE for sign in rule for c in sign) for rule in rules]
        self._unrolled = lru_cache(4 * len(rules))(self._unroll)

    def _unroll(self, rule: int, unix_day: int, vehicle: Vehicle | None) -> list[_Stretch]:
        own = rule_for(self._rules[rule], vehicle or CAR)
        return _timeline(own, self._zone, unix_day, self._holidays)

    def _week(self, rule: int, unix_min: float, vehicle: Vehicle) -> list[_Stretch]:
        key = None if vehicle is CAR or self._for_all[rule] else vehicle
        return self._unrolled(rule, int(unix_min // DAY_MIN), key)

    def allows(self, rule: int, start_unix_s: float, stay_s: float, vehicle: Vehicle = CAR) -> bool:
        arrive = start_unix_s / 60
        leave = arrive + max(stay_s / 60, 1e-3)
        return _leave_by(self._week(rule, arrive, vehicle), arrive, leave) is None

    def terms(self, rule: int, unix_s: float, vehicle: Vehicle = CAR) -> ParkingTerms:
        now = unix_s / 60
        week = [stretch for stretch in self._week(rule, now, vehicle) if stretch.end > now]
        ban = next((stretch.begin for stretch in week if not stretch.max_stay_min), None)
        leave_by = _leave_by(week, now, week[-1].end)
        return ParkingTerms(
            None if week[0].max_stay_min == NO_LIMIT else week[0].max_stay_min * 60.0,
            None if ban is None else max(ban * 60.0, unix_s),
            None if leave_by is None else max(leave_by * 60, unix_s),
            week[0].fee,
        )


def _leave_by(timeline: list[_Stretch], arrive: float, leave: float) -> float | None:
    """When a stay becomes unlawful, if it does. A limit counts only while it applies."""
    limited_since = arrive
    for begin, end, limit, _ in timeline:
        if begin >= leave - 1e-6:
            break
        if end <= arrive:
            continue
        if limit == NO_LIMIT:
            limited_since = end
        elif limit == 0 or min(end, leave) - limited_since > limit + 1e-6:
            return max(begin, limited_since + limit)
    return None


@lru_cache(maxsize=4096)
def ever_open(rule: Rule, vehicle: Vehicle = CAR) -> bool:
    """Whether the vehicle may park at some time of an ordinary week, on some date."""
    hopeful = tuple(
        tuple(
            clause._replace(period=Period(*clause.period[:3]))
            for clause in sign
            if clause.period.holidays != OnHolidays.ONLY
            and (clause.max_stay_min or clause.period[3:8] == ALWAYS[3:8])
        )
        for sign in rule_for(rule, vehicle)
    )
    return any(stretch.max_stay_min for stretch in _timeline(hopeful, "UTC", 10, NO_CALENDAR))


@lru_cache(maxsize=4096)
def ever_usable(rule: Rule) -> bool:
    """Whether some vehicle may ever park: an ordinary car, or a small one with every privilege."""
    permits = sorted({clause.users.permit for sign in rule for clause in sign} - {""})
    privileged = Vehicle(
        tuple(p[:MAX_PERMIT_NAME] for p in permits[:MAX_PERMITS]), True, True, 2.7, 0.9
    )
    return ever_open(rule) or ever_open(rule, privileged)


def _in_force(rule: Rule, local: datetime, holidays: Holidays) -> tuple[int, Fee | None]:
    limit, fee = NO_LIMIT, None
    for sign in rule:
        for clause in sign:
            covers = clause.period.covers(local, holidays)
            if covers is not False:
                limit = min(limit, clause.max_stay_min)
                fee = fee if fee and fee.amount else clause.fee or fee
                if covers and clause.certain:
                    break
    return limit, fee


def _timeline(rule: Rule, zone: str, unix_day: int, holidays: Holidays) -> list[_Stretch]:
    begin, end = unix_day * DAY_MIN, unix_day * DAY_MIN + _HORIZON_MIN
    periods = [clause.period for sign in rule for clause in sign]
    local_marks = {0} | {mark for p in periods for mark in (p.start_min, p.end_min)}
    marks = {mark for p in periods for mark in (p.from_unix_min, p.until_unix_min)}
    offsets, clock_changes = _offsets_min(zone, begin, end)
    marks.update(clock_changes)
    for midnight in range(begin - 2 * DAY_MIN, end + DAY_MIN + 1, DAY_MIN):
        marks.update(midnight + mark - offset for mark in local_marks for offset in offsets)
    timeline: list[_Stretch] = []
    for first, last in pairwise([begin, *sorted(m for m in marks if begin < m < end), end]):
        terms = _in_force(rule, datetime.fromtimestamp(first * 60, ZoneInfo(zone)), holidays)
        if timeline and timeline[-1][2:] == terms:
            first = timeline.pop().begin
        timeline.append(_Stretch(first, last, *terms))
    return timeline


@lru_cache(maxsize=16)
def _offsets_min(zone: str, begin: int, end: int) -> tuple[set[int], list[int]]:
    """The zone's offsets from UTC between two Unix minutes, and when they change."""
    info, minutes = ZoneInfo(zone), range(begin, end, 15)
    deltas = (datetime.fromtimestamp(minute * 60, info).utcoffset() for minute in minutes)
    offsets = [(delta or timedelta()) // timedelta(minutes=1) for delta in deltas]
    changes = [minutes[i] for i in range(1, len(minutes)) if offsets[i] != offsets[i - 1]]
    return set(offsets), changes
