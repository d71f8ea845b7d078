"""What a swarm is asked to do."""

from dataclasses import dataclass, field
from datetime import timedelta
from pathlib import Path
from typing import Any

from dfps_common.city.model import City
from dfps_common.settings import SWARM, Settings
from dfps_common.transport.connection import KEEPALIVE_S
from dfps_formats.demand import Demand
from dfps_lab.environment import Conditions, load_demand
from dfps_lab.roles import Chosen
from dfps_lab.sim.run import Setup


@dataclass(frozen=True)
class Config(Conditions):
    city: City
    peers: int
    settings: Settings = SWARM
    extras: Chosen = field(default_factory=dict)
    volunteers: int = 0
    """Further processes, which serve without parking."""
    seed: int = 0
    destinations: int = 8
    k: int | None = None
    rate_per_s: float = 3.0
    """Departures per real second."""
    leave_share: float = 0.2
    mean_stay_s: float = 300.0
    """Of the cars that leave, in uncompressed seconds."""
    out: Path | None = None
    kind: str = "swarm"
    """The start of the folder's name."""
    brokers: tuple[str, ...] = ()
    """Outside brokers, or the nodes of an outside cluster. None starts the embedded one."""
    cluster: bool = False
    """Embed three brokers that form a cluster, in place of one."""
    hosts: tuple[str, ...] = ()
    """For each further host, the command that runs `dfps` there."""
    breakable: bool = False
    """Give each process a proxy, so that it can be cut off."""
    keepalive_s: int = KEEPALIVE_S
    restartable: bool = False
    """Give each peer a Store, so that it can be restarted. Servers always have one."""

    def own_demand(self) -> Demand | None:
        return None if self.demand is None else load_demand(self.demand, self.city, self.start)

    def conditions(self) -> dict[str, Any]:
        """Hosts need no file of trips. The run starts with the first of those."""
        if not (demand := self.own_demand()):
            return super().conditions()
        start = demand.start + timedelta(seconds=demand.trips[0].depart_s)
        return super().conditions() | {"demand": None, "start": start}

    def for_simulator(self) -> Setup:
        """The same streets and curb for the simulator. It has no trips until it is given them."""
        names = ("settings", "extras", "seed", "destinations", "k", "leave_share", "rate_per_s")
        return Setup(
            drivers=0,
            stay_s=self.mean_stay_s,
            volunteers=self.volunteers,
            **{name: getattr(self, name) for name in names},
            **self.conditions(),
        )
