"""Teach the forecast the history before a day, and score it on the rest."""

from dataclasses import dataclass
from datetime import date
from typing import NamedTuple

import numpy as np

from dfps_common.city.counts import WEEK_HOURS
from dfps_common.city.forecast import DAY_TYPE, Forecast
from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints
from dfps_common.errors import InputError
from dfps_formats.occupancy.hourly import Hourly, day_text, of_week, weekly_counts

_BANDS = 10


class Band(NamedTuple):
    """The forecasts within one tenth of the range of chances."""

    stated: float
    happened: float
    curb_hours: int


@dataclass(frozen=True)
class Backtest:
    taught_curb_hours: int
    scored_curb_hours: int
    brier: dict[str, float]
    """The mean squared error of the chance of a vacancy, for the forecast and two baselines."""
    calibration: list[Band]


def backtest(city: City, history: list[Hourly], first_scored: date) -> Backtest:
    if not history:
        raise InputError("a typical week has no dates, so it cannot be split at --from")
    rows = Hourly.joined(history)
    early = rows.hour // 24 < (first_scored - date(1970, 1, 1)).days
    known, scored = (rows.where(part & (rows.looks > 0)) for part in (early, ~early))
    if not (len(known.curb) and len(scored.curb)):
        first, last = (day_text(int(hour) // 24) for hour in (rows.hour.min(), rows.hour.max()))
        raise InputError(
            f"--from {first_scored}: there must be counts of whole curbs both before it and from "
            f"it on; the history runs from {first} to {last}"
        )
    forecast = Forecast(city.curbs.xy, city.curbs.size, weekly_counts(rows.where(early)))
    by_hour = np.array([forecast.chance_vacant(hour) for hour in range(WEEK_HOURS)])
    stated = by_hour[of_week(scored.hour), scored.curb]
    overall = _vacant(known).mean(keepdims=True)
    group, size = _group(known), len(city.curbs) * WEEK_HOURS
    hours = np.bincount(group, minlength=size)
    means = np.where(hours, np.bincount(group, _vacant(known), size) / hours.clip(1), overall)
    chances = {"forecast": stated, "mean_by_curb": means[_group(scored)], "one_figure": overall}
    vacant = _vacant(scored)
    brier = {
        name: float(np.mean(vacant * (1 - chance) ** 2 + (1 - vacant) * chance**2))
        for name, chance in chances.items()
    }
    return Backtest(int(early.sum()), len(vacant), brier, _bands(stated, vacant))


def _vacant(rows: Hourly) -> Floats:
    """The share of each hour's looks that found a vacancy."""
    return 1 - rows.full / rows.looks


def _group(rows: Hourly) -> Ints:
    """By curb, kind of day and hour of the day."""
    group: Ints = rows.curb * WEEK_HOURS + DAY_TYPE[of_week(rows.hour)] * 24 + rows.hour % 24
    return group


def _bands(stated: Floats, vacant: Floats) -> list[Band]:
    band = (stated * _BANDS).astype(np.intp)
    members = (band == index for index in np.unique(band))
    return [Band(float(stated[m].mean()), float(vacant[m].mean()), int(m.sum())) for m in members]
