"""What `dfps service transit` builds, and its table in `dfps.toml`."""

from typing import TYPE_CHECKING, cast, get_args

if TYPE_CHECKING:
    from dfps_common.admin.options import Options
    from dfps_common.machine.machine import Machine
    from dfps_common.network import Network
    from dfps_services.transit.server import RewardServer

CONFIG = """\
# "auction": passengers name their cost. "price": they take a posted price, or leave it.
# mode = "auction"
# slot_s = 120
# A table of route,offload: the cars to take off the road in each slot. A column "slot" gives the
# hour of the day, from 0 to 23. Without a table there is one route, which wants 5.
# targets = "targets.csv"
# The most that is paid for a unit of offload, in quotes.
# value = "5.00"
# The most offload that one passenger may claim. The driver's page claims 1.
# max_offload = 1
# Privacy for each slot: smaller is more private.
# epsilon = 1.0
# The auction's noise: "laplace", or "gumbel" as published, which needs much more of it.
# noise = "laplace"
# Posted prices stop learning for the day once they have spent this much epsilon. 0 is no limit.
# daily_budget = 0
"""
DEFAULT_ROUTE, DEFAULT_TARGET = "Public transport", 5


def build(machine: "Machine", network: "Network", options: "Options") -> "RewardServer":
    from dfps_services.money import CENT, UNIT, money_option, money_text
    from dfps_services.transit.auction import MIN_EPSILON, Noise
    from dfps_services.transit.bids import MAX_OFFLOAD, MAX_VALUE
    from dfps_services.transit.messages import Mode
    from dfps_services.transit.reading import read_targets
    from dfps_services.transit.server import RewardServer, Scheme

    path = options.path("targets")
    targets = read_targets(path, last_slot=23) if path else None
    usual = {DEFAULT_ROUTE: DEFAULT_TARGET * UNIT}
    scheme = Scheme(
        {hour: targets.at(hour) if targets else usual for hour in range(24)},
        cast(Mode, options.text("mode", Scheme.mode, get_args(Mode))),
        options.number("slot_s", Scheme.slot_s, 0.1, 86_400),
        money_option(options, "value", money_text(Scheme.value)),
        options.number("epsilon", Scheme.epsilon, MIN_EPSILON, 1000),
        options.number("daily_budget", Scheme.daily_budget),
        round(options.number("max_offload", 1, 1, MAX_OFFLOAD) * UNIT),
        cast(Noise, options.text("noise", Scheme.noise, get_args(Noise))),
    )
    if not CENT <= scheme.value <= MAX_VALUE * UNIT or scheme.value % CENT:
        options.fail("value", f"must be from 0.01 to {MAX_VALUE}, with two decimal places at most")
    return RewardServer(machine, network, scheme)
