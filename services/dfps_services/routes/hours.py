"""Times of day, in the city's own zone."""

import math
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from dfps_common.city.model import City
from dfps_common.city.rules import DAY_MIN
from dfps_common.errors import InputError
from dfps_formats.rules.clock import clock_min
from dfps_formats.tables.reader import shown

_PAST_S = 12 * 3600


def local(city: City, unix_s: float) -> datetime:
    return datetime.fromtimestamp(round(unix_s), ZoneInfo(city.time_zone))


def clock(city: City, unix_s: float, since_unix_s: float) -> str:
    """Such as 09:30, or 09:30+1 on the day after."""
    moment = local(city, unix_s)
    days = (moment.date() - local(city, since_unix_s).date()).days
    return f"{moment:%H:%M}{days:+}" if days else f"{moment:%H:%M}"


def departure(city: City, day: date | None, clock: str | None, now_unix_s: float) -> float:
    """In the city's own time. What is not given is as now."""
    now = datetime.fromtimestamp(int(now_unix_s), ZoneInfo(city.time_zone))
    moment = datetime.combine(day or now, now.timetz())
    if clock is None:
        return moment.timestamp()
    try:
        minute = clock_min(clock)
    except ValueError:
        minute = DAY_MIN
    if minute >= DAY_MIN:
        raise InputError(f"--depart {shown(clock)}: expected a time of day such as 08:30")
    return _on_day(city, moment.timestamp(), minute)


def _on_day(city: City, unix_s: float, minute: int) -> float:
    zone = ZoneInfo(city.time_zone)
    midnight = datetime.combine(datetime.fromtimestamp(unix_s, zone), time(), zone)
    return (midnight + timedelta(minutes=minute)).timestamp()


def stop_times(
    city: City, depart_unix_s: float, opens: int | None, closes: int | None, deadline: int | None
) -> tuple[float, float, float]:
    """A stop's times, from minutes of the day. One that is over 12 hours past means tomorrow."""

    def coming(minute: int) -> int:
        return minute + DAY_MIN * (_on_day(city, depart_unix_s, minute) < depart_unix_s - _PAST_S)

    if closes is not None:
        overnight = opens is not None and opens >= closes
        closed = _on_day(city, depart_unix_s, closes) <= depart_unix_s
        closes = closes + DAY_MIN * closed if overnight else coming(closes)
    deadline = None if deadline is None else coming(deadline)
    ends = deadline if closes is None else closes
    if opens is not None and ends is not None:
        opens = ends - ((ends - opens) % DAY_MIN or DAY_MIN * (closes is not None))

    def moment(minute: int | None, otherwise: float) -> float:
        return otherwise if minute is None else _on_day(city, depart_unix_s, minute)

    return moment(opens, -math.inf), moment(closes, math.inf), moment(deadline, math.inf)
