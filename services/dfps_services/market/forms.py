"""What the driver's and the owner's forms share."""

from decimal import Decimal

from dfps_common.errors import InputError
from dfps_peer.web.language import t
from dfps_services.market.messages import Overview
from dfps_services.money import Money, money, money_text

MAX_STAY_H = 168


def read_price(typed: Decimal) -> Money:
    try:
        return money(typed)
    except ValueError:
        raise InputError(t("that price has too many decimal places")) from None


def usual_price(overview: Overview) -> str:
    return "" if overview.posted_price is None else money_text(overview.posted_price)
