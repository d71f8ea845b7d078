"""Public holidays, worked out at import so that phones need no calendar."""

import re
from datetime import date
from importlib.resources import files
from pathlib import Path

import holidays

from dfps_common.city.rules import NO_CALENDAR, Holidays
from dfps_common.errors import InputError
from dfps_common.files import decode, read_bytes

YEARS_BACK, YEARS_AHEAD = 5, 10
_EXPECTED = "expected a code such as DE-BE, a file of dates, or none"


def country_of(zone: str) -> str:
    """The ISO code of the country that has this time zone, or nothing."""
    table = (files("tzdata") / "zoneinfo/zone.tab").read_text("utf-8")
    rows = (line.split("\t") for line in table.splitlines())
    return next((row[0] for row in rows if row[2:3] == [zone]), "")


def read_holidays(source: str) -> Holidays:
    """From "none", a code such as DE or DE-BE, or dates with commas between them."""
    if source.lower() == "none":
        return NO_CALENDAR
    if re.fullmatch(r"[A-Za-z]{2}(-\w{1,3})?", source):
        return _of_place(*source.upper().split("-"))._replace(source=source.upper())
    try:
        days = frozenset(map(date.fromisoformat, source.split(",")))
    except ValueError:
        raise InputError(f"--holidays {source[:40]!r}: {_EXPECTED}") from None
    return Holidays(min(days).year, max(days).year, days, source=source)


def dates_in_file(path: Path) -> str:
    """What `read_holidays` takes, from a file whose lines each begin with a date."""
    dates = []
    for number, line in enumerate(decode(path, read_bytes(path))[0].splitlines(), 1):
        try:
            if text := re.split(r"[\s,;#]", line.strip())[0]:
                dates.append(date.fromisoformat(text).isoformat())
        except ValueError:
            raise InputError(f"{path}: line {number}: expected a date such as 2027-01-01") from None
    if not dates:
        raise InputError(f"{path}: holds no dates")
    return ",".join(dates)


def _of_place(country: str, region: str | None = None) -> Holidays:
    """Without a region, a day that only some regions keep is in doubt."""
    years = range(date.today().year - YEARS_BACK, date.today().year + YEARS_AHEAD + 1)
    try:
        own = holidays.country_holidays(country, region, years)
    except NotImplementedError as error:
        raise InputError(f"--holidays: {error}; {_EXPECTED}") from None
    regions = (
        [] if region else [holidays.country_holidays(country, r, years) for r in own.subdivisions]
    )
    everywhere = frozenset(own).intersection(*regions)
    return Holidays(years[0], years[-1], everywhere, frozenset(own).union(*regions) - everywhere)
