"""What `dfps coordinator` builds, and its table in `dfps.toml`."""

from typing import TYPE_CHECKING, cast, get_args

if TYPE_CHECKING:
    from dfps_common.admin.options import Options
    from dfps_common.machine.machine import Machine
    from dfps_common.network import Network
    from dfps_dispatcher.coordinator.coordinator import Coordinator

CONFIG = """\
# "exact" finds the shortest longest walk. "dcp" and "greedy" are there for comparison.
# method = "exact"
"""


def build(machine: "Machine", network: "Network", options: "Options") -> "Coordinator":
    from dfps_common.fair.methods import Method
    from dfps_dispatcher.coordinator.coordinator import Coordinator

    assert machine.member_secret
    method = cast(Method, options.text("method", "exact", get_args(Method)))
    return Coordinator(machine, network, machine.member_secret, method)
