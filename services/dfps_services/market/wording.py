"""The market's news and hours, in a driver's words."""

import time

from dfps_common.city.model import City
from dfps_services.market.messages import HOUR_S, Obstacle
from dfps_services.money import money_text
from dfps_services.routes.hours import local

NO_PAYMENT = "DFPS records the price. It carries out no payment."

BID_NEWS = {
    "outbid": "Others bid as much or more. You can bid again.",
    "too far": "The spaces found were too far away.",
    "unanswered": "A space was found while this phone was out of reach, and has gone.",
    "ended": "No space was found in time.",
    "untimely": "The market refused the bid. Is this phone's clock right?",
}
OFFER_NEWS = {
    "open": "On offer",
    "busy": "The market is full; trying again",
    "ended": "Ended",
    "withdrawn": "Withdrawn",
    "clash": "Refused: this space is already offered or let for some of these hours",
    "untimely": "Refused: is this phone's clock right?",
}


def moment_text(city: City, unix_s: float) -> str:
    moment = local(city, unix_s)
    today = moment.date() == local(city, time.time()).date()
    return f"{moment:%H:%M}" if today else f"{moment:%a %H:%M}"


def span_text(city: City, start: int, end: int) -> str:
    return " to ".join(moment_text(city, hour * HOUR_S) for hour in (start, end))


def obstacle_text(city: City, obstacle: Obstacle, *, owner: bool = False) -> str:
    if obstacle.cause == "no offer near":
        return "No private space is on offer within that walk just now."
    if obstacle.cause == "too short":
        until = moment_text(city, obstacle.value * HOUR_S)
        return f"The spaces near there are free only until {until}. Try a shorter stay."
    price = money_text(obstacle.value)
    if obstacle.cause == "dear offers":
        return f"The owners near there ask more than {price} an hour, which is the price just now."
    beyond = "you ask more" if owner else "your bid is lower"
    return f"While the market is quiet, spaces are let at {price} an hour, and {beyond}."
