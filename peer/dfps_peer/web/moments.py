"""Times of day, as the page shows them."""

import time
from datetime import datetime
from zoneinfo import ZoneInfo

from dfps_common.city.model import City
from dfps_peer.web.language import t, translatable

_WEEKDAYS = (
    translatable("Mon"),
    translatable("Tue"),
    translatable("Wed"),
    translatable("Thu"),
    translatable("Fri"),
    translatable("Sat"),
    translatable("Sun"),
)


def moment_text(city: City, unix_s: float) -> str:
    """In the city's own time, with the day of the week unless it is today."""
    zone = ZoneInfo(city.time_zone)
    moment, now = datetime.fromtimestamp(unix_s, zone), datetime.fromtimestamp(time.time(), zone)
    day = "" if moment.date() == now.date() else f"{t(_WEEKDAYS[moment.weekday()])} "
    return f"{day}{moment:%H:%M}"
