"""The market's news and hours, in a driver's words."""

from dfps_common.city.model import City
from dfps_peer.web.language import t, translatable
from dfps_peer.web.moments import moment_text
from dfps_services.market.messages import HOUR_S, Obstacle
from dfps_services.money import money_text

NO_PAYMENT = translatable("DFPS records the price. It carries out no payment.")

BID_NEWS = {
    "outbid": translatable("Others bid as much or more. You can bid again."),
    "too far": translatable("The spaces found were too far away."),
    "unanswered": translatable(
        "A space was found while this phone was out of reach, and has gone."
    ),
    "ended": translatable("No space was found in time."),
    "untimely": translatable("The market refused the bid. Is this phone's clock right?"),
}
OFFER_NEWS = {
    "open": translatable("On offer"),
    "busy": translatable("The market is full; trying again"),
    "ended": translatable("Ended"),
    "withdrawn": translatable("Withdrawn"),
    "clash": translatable("Refused: this space is already offered or let for some of these hours"),
    "untimely": translatable("Refused: is this phone's clock right?"),
}


def span_text(city: City, start: int, end: int) -> str:
    return "–".join(moment_text(city, hour * HOUR_S) for hour in (start, end))


def obstacle_text(city: City, obstacle: Obstacle, *, owner: bool = False) -> str:
    if obstacle.cause == "no offer near":
        return t("No private space is on offer within that walk just now.")
    if obstacle.cause == "too short":
        until = moment_text(city, obstacle.value * HOUR_S)
        return t(
            "The spaces near there are free only until {until}. Try a shorter stay.", until=until
        )
    price = money_text(obstacle.value)
    if obstacle.cause == "dear offers":
        return t(
            "The owners near there ask more than {price} an hour, which is the price just now.",
            price=price,
        )
    if owner:
        return t(
            "While the market is quiet, spaces are let at {price} an hour, and you ask more.",
            price=price,
        )
    return t(
        "While the market is quiet, spaces are let at {price} an hour, and your bid is lower.",
        price=price,
    )
