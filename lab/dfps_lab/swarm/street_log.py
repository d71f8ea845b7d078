"""What the launcher adds to a swarm's history: its setup, the other cars, and times with no app."""

import time
from pathlib import Path
from typing import Any

from dfps_lab.scenario import Plan
from dfps_lab.sim.baseline import has_twin, twin
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.journal import Journal, own_line
from dfps_lab.swarm.orders import Report
from dfps_lab.traffic.curb import Curb, OtherCarsWatch


class StreetLog:
    """Follows the swarm in real time, with a curb of its own and a twin run."""

    def __init__(self, config: Config) -> None:
        self._config, city = config, config.city
        self._twin = twin(city, config.for_simulator(), self._log)
        world, speedup = self._twin.world, config.settings.speedup
        self._curb = Curb(city, lambda: world.now * speedup, self._twin.environment.other_cars())
        self._watch = OtherCarsWatch(self._curb)

    def describe(self) -> dict[str, Any]:
        config = self._config
        return self._twin.describe() | {
            "kind": config.kind,
            "policy": self._twin.setup.policy,
            "drivers": config.peers,
            "demand": Path(config.demand).name if config.demand else None,
        }

    def begin(self, journal: Journal) -> float:
        """Returns the Unix time at which the other cars begin to come and go."""
        self._journal, line = journal, own_line("setup", **self.describe())
        journal.add(line)
        self._began_unix_s = float(line["t"])
        return self._began_unix_s

    def on_departure(self, plan: Plan) -> None:
        if has_twin(self._twin.setup):
            self._twin.depart(plan)

    def on_report(self, report: Report) -> None:
        for line in report.get("lines", ()):
            if line["event"] in ("arrive", "leave") and line.get("space") is not None:
                self._curb.move(int(line["space"]), parked=line["event"] == "arrive")

    def advance(self) -> None:
        self._twin.world.run_until(time.time() - self._began_unix_s)
        if self._config.occupancy and (changes := self._watch.changes()):
            self._log("others", changes)

    def finish(self) -> None:
        """The twin's cars that are still searching go on, in virtual time."""
        self._twin.finish(self._twin.traffic.now_s)

    def _log(self, event: str, fields: dict[str, Any]) -> None:
        self._journal.add(own_line(event, **fields))
