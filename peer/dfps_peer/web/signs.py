"""A space's time limit, next ban and fee, in a driver's words."""

import time
from typing import Any

from dfps_common.city.model import City
from dfps_common.city.rules import Fee
from dfps_common.city.vehicle import Vehicle
from dfps_peer.web.language import t
from dfps_peer.web.moments import moment_text

REMINDER_S = 600.0
"""Beyond the walk back to the car."""
BAN_NOTICE_S = 36 * 3600.0


def describe_signs(city: City, space: int, arrival_unix_s: float, vehicle: Vehicle) -> list[str]:
    terms, texts = city.terms(space, arrival_unix_s, vehicle), []
    if terms.limit_s == 0:
        return [t("No parking here now.")]
    if terms.limit_s:
        texts.append(t("Time limit {minutes} min.", minutes=round(terms.limit_s / 60)))
    if (ban := terms.next_ban_unix_s) and ban < arrival_unix_s + BAN_NOTICE_S:
        texts.append(t("No parking from {at}.", at=moment_text(city, ban)))
    if terms.fee:
        texts.append(_fee_text(terms.fee))
    if city.spaces.estimated[space]:
        texts.append(t("This space is estimated from the map: check the signs."))
    return texts


def _fee_text(fee: Fee) -> str:
    if not fee.amount:
        return t("There is a fee.")
    price = f"{fee.amount} {fee.currency}".strip()
    return t("Fee {price} for {minutes} min.", price=price, minutes=fee.per_min)


def reminder(city: City, leave_by_unix_s: float, walk_s: float) -> dict[str, Any]:
    """When the car must be gone, and how long until the driver is to be told so."""
    at, left_s = moment_text(city, leave_by_unix_s), leave_by_unix_s - time.time()
    text = t("Move your car by {at}.", at=at)
    if left_s <= 0:
        text = t("The car had to be moved by {at}.", at=at)
    return {"text": text, "due": left_s <= REMINDER_S + walk_s}
