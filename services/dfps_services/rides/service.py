"""What `dfps service rides` builds, and its table in `dfps.toml`."""

from typing import TYPE_CHECKING, cast, get_args

if TYPE_CHECKING:
    from dfps_common.admin.options import Options
    from dfps_common.machine.machine import Machine
    from dfps_common.network import Network
    from dfps_services.rides.matchmaker import Matchmaker

CONFIG = """\
# Seconds between matchings.
# round_s = 15
# The privacy fee for each kilometre of a cloak's side, in quotes.
# fee_per_km = "2.00"
# The riders' part of the fees, and the drivers' part of the rest. The operator keeps what remains.
# riders_part = 0.5
# drivers_part = 0.5
# How riders share their part: "contribution", "loss" or "joint". With the last two, each rider
# reports a rounded loss, which says a little about where they are.
# strategy = "contribution"
# What "joint" shares by loss.
# loss_weight = 0.5
"""


def build(machine: "Machine", network: "Network", options: "Options") -> "Matchmaker":
    from dfps_services.money import money_option, money_text
    from dfps_services.rides.discounts import MAX_FEE_PER_KM, DiscountConfig, Strategy
    from dfps_services.rides.matchmaker import ROUND_S, Matchmaker

    terms = DiscountConfig(
        cast(Strategy, options.text("strategy", "contribution", get_args(Strategy))),
        money_option(options, "fee_per_km", money_text(DiscountConfig.fee_per_km)),
        options.number("riders_part", DiscountConfig.riders_part, 0, 1),
        options.number("drivers_part", DiscountConfig.drivers_part, 0, 1),
        options.number("loss_weight", DiscountConfig.loss_weight, 0, 1),
    )
    if terms.fee_per_km > MAX_FEE_PER_KM:
        options.fail("fee_per_km", f"is more than {money_text(MAX_FEE_PER_KM)}")
    return Matchmaker(machine, network, terms, options.number("round_s", ROUND_S, 0.1, 3600))
