"""What `dfps service market` builds, and its table in `dfps.toml`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dfps_common.admin.options import Options
    from dfps_common.machine.machine import Machine
    from dfps_common.network import Network
    from dfps_services.market.exchange import Exchange

CONFIG = """\
# Seconds between rounds, and the side of the squares that hold separate auctions.
# round_s = 10
# area_m = 2000
# A round with fewer offers or fewer bids than this trades at the posted price, for an hour.
# auction_from = 5
# posted_price = "2.00"
# Who gains from a better price in an earlier round: "owners" or "drivers".
# favour = "owners"
# Count supply and demand in "spaces", or in "hours" as the paper does.
# supply = "spaces"
# Phones blur destinations: two within radius_m differ in likelihood by at most exp(epsilon).
# epsilon = 1.0
# radius_m = 100
"""


def build(machine: "Machine", network: "Network", options: "Options") -> "Exchange":
    from typing import cast, get_args

    from dfps_services.market.auction import Favoured, Rules, Supply
    from dfps_services.market.blur import Blur
    from dfps_services.market.exchange import Exchange, MarketConfig
    from dfps_services.market.messages import MAX_OPEN
    from dfps_services.money import money_option, money_text

    usual = MarketConfig()
    rules = Rules(
        cast(Favoured, options.text("favour", usual.rules.favour, get_args(Favoured))),
        cast(Supply, options.text("supply", usual.rules.supply, get_args(Supply))),
        money_option(options, "posted_price", money_text(usual.rules.posted_price or 0)),
        options.integer("auction_from", usual.rules.auction_from, 2, MAX_OPEN + 1),
    )
    blur = Blur(
        options.number("epsilon", usual.blur.epsilon, 0.01, 10),
        options.number("radius_m", usual.blur.radius_m, 10, 5000),
    )
    area_m = options.number("area_m", usual.area_m, 100, 1e6)
    round_s = options.number("round_s", usual.round_s, 0.05, 1800)
    return Exchange(machine, network, MarketConfig(rules, area_m, blur, round_s))
