"""Sets a nemesis on a running swarm."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import replace

from dfps_lab.faults.doze import CONNECTION_S
from dfps_lab.faults.nemesis import Nemesis
from dfps_lab.faults.schedule import Step, schedule_text
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.run import Swarm

_KEEPALIVES_MISSED = 1.5
"""MQTT has a broker drop a client that is silent for this many keep-alive periods."""


class Chaos:
    def __init__(self, config: Config, steps: Sequence[Step]) -> None:
        if any(step.kind == "doze" for step in steps):
            keepalive_s = CONNECTION_S / _KEEPALIVES_MISSED / config.settings.speedup
            config = replace(config, keepalive_s=max(round(keepalive_s), 1))
        self.swarm = Swarm(replace(config, kind="chaos", breakable=True, restartable=True))
        self.nemesis = Nemesis(steps, config.settings, config.seed)
        self._steps = steps

    @contextlib.contextmanager
    def attend(self, swarm: Swarm) -> Iterator[None]:
        """Enter it before `swarm.run()`. The run does not end until every step has had its turn."""
        if self._steps:
            (swarm.folder / "logs" / "schedule.toml").write_text(schedule_text(self._steps))
        with contextlib.ExitStack() as hold:
            hold.enter_context(swarm.hold())

            def strike() -> None:
                self.nemesis.strike(swarm, swarm.elapsed_s)
                if self.nemesis.done:
                    hold.close()

            swarm.every(self.nemesis.period_s, strike)
            yield
