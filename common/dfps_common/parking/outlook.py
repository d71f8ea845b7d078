"""The forecast as it travels with one request: a byte for each curb near the cloak."""

from functools import lru_cache

import numpy as np

from dfps_common.city.forecast import PRIOR_TAKEN_SHARE, Forecast
from dfps_common.city.model import City
from dfps_common.city.plane import Floats, Ints, Point, norms
from dfps_common.parking.vacancy_messages import MAX_OUTLOOK_CURBS, Outlook
from dfps_common.settings import Settings

_STEPS_PER_E = 36.0
"""A byte is a chance on a logarithmic scale, from 1 down to about 0.001."""
_SURE = 0.999


def starting_forecast(city: City, settings: Settings) -> Forecast | None:
    """None for a network that takes every space for vacant unless it has heard otherwise."""
    if not (settings.occupancy or len(city.history)):
        return None
    curbs = city.curbs
    return Forecast(curbs.xy, curbs.size, city.history, settings.occupancy or PRIOR_TAKEN_SHARE)


def space_chances(city: City, forecast: Forecast, hour: int) -> Floats:
    """For each curb, the chance for one space that gives the whole curb its chance of a vacancy.

    That is less than the share of spaces that are vacant, as vacancies come in bunches.
    """
    vacant = forecast.chance_vacant(hour)
    bunched = 1 - (1 - vacant) ** (1 / city.curbs.size)
    return np.where(vacant < _SURE, bunched, np.maximum(bunched, 1 - forecast.taken_share(hour)))


def pack_chances(chances: Floats) -> bytes:
    steps = np.rint(-np.log(np.maximum(chances, 1e-9)) * _STEPS_PER_E).clip(0, 255)
    return bytes(steps.astype(np.uint8).tobytes())


def unpack_chances(packed: bytes) -> Floats:
    return np.exp(np.frombuffer(packed, np.uint8) / -_STEPS_PER_E)


def pack_outlook(city: City, centre: Point, chances: Floats, stays_s: Floats) -> Outlook:
    """It depends on nothing but the cloak's centre and the forecast."""
    near = _nearest_curbs(city, centre)
    stay_s = float(np.clip(np.median(stays_s[near]), 1, 1e9))
    return Outlook(pack_chances(chances[near]), float(np.median(chances)), stay_s)


def usual_chances(city: City, centre: Point, outlook: Outlook) -> Floats:
    """For each space of the city."""
    chances = np.full(len(city.curbs), max(outlook.elsewhere, 1e-3))
    near = _nearest_curbs(city, centre)
    if len(near) == len(outlook.curbs):
        chances[near] = unpack_chances(outlook.curbs)
    return chances[city.spaces.curb]


@lru_cache(maxsize=256)
def _nearest_curbs(city: City, centre: Point) -> Ints:
    away_cm = np.rint(norms(city.curbs.xy - centre) * 100)
    return np.sort(np.argsort(away_cm, kind="stable")[:MAX_OUTLOOK_CURBS])
