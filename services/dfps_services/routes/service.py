"""What `dfps service routes` builds, and its table in `dfps.toml`."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dfps_common.admin.options import Options
    from dfps_common.machine.machine import Machine
    from dfps_common.network import Network
    from dfps_services.routes.publisher import Publisher

CONFIG = """\
# A table of speeds by street and time of day, as for `dfps route plan --speeds`.
# speeds = "speeds.csv"
# Where the table is silent, assume rush hours by road class. If false, the speed limits.
# rush_hours = true
"""


def build(machine: "Machine", network: "Network", options: "Options") -> "Publisher":
    from dfps_services.routes.profile import Profile
    from dfps_services.routes.publisher import Publisher
    from dfps_services.routes.reading import read_speeds

    path, city = options.path("speeds"), network.city
    rules = read_speeds(path, city) if path else ()
    profile = Profile(city, rules, rush_hours=options.flag("rush_hours", True))
    return Publisher(machine, network, profile)
