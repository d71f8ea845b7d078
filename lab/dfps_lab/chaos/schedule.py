"""What faults a swarm allows, and a schedule of them drawn from its seed."""

from collections.abc import Sequence
from random import Random

from dfps_lab.faults.kinds import AT_PEERS, BACKUP, ONLY_SIMULATED, Cast
from dfps_lab.faults.schedule import Step
from dfps_lab.roles import server_names
from dfps_lab.swarm.config import Config

RESTARTS = 2
"""How often a drawn schedule restarts the broker, the dispatcher and each server."""


def cast_of(config: Config) -> Cast:
    obstacles = {kind: f"only dfps sim can do {kind}" for kind in ONLY_SIMULATED}
    if config.brokers:
        obstacles["broker"] = "a broker given with --broker cannot be restarted from here"
    if not config.cluster:
        obstacles["node"] = "node needs --cluster"
    return Cast(config.peers, tuple(server_names(config.extras)), obstacles)


def draw_schedule(
    config: Config,
    kinds: Sequence[str],
    share: float,
    departures_s: float,
    doze_share: float | None = None,
) -> list[Step]:
    """`share` × the number of peers is how many faults are aimed at peers."""
    rng, settings = Random(f"chaos {config.seed}"), config.settings
    # From when the first cars park until the last ones do.
    first_s = settings.approach_s / settings.speedup

    def moment(start: float = 0.0, end: float = 1.0) -> float:
        return round(first_s + departures_s * rng.uniform(start, end), 2)

    def lasting_s() -> float:
        """From too short to be noticed to longer than a region's lease."""
        return round(rng.uniform(settings.heartbeat_s, 1.25 * settings.region_lease_s), 2)

    steps = []
    if at_peers := [kind for kind in kinds if kind in AT_PEERS]:
        for number in range(round(share * config.peers)):
            kind, duration_s = at_peers[number % len(at_peers)], lasting_s()
            delay_s = round(rng.uniform(0.05, 1.0), 2)
            steps.append(Step(moment(), kind, duration_s=duration_s, delay_s=delay_s))
    restarted = [("broker", "busy"), ("dispatcher", "busy")]
    restarted += [("server", name) for name in server_names(config.extras)]
    for kind, target in restarted:
        for turn in range(RESTARTS * (kind in kinds)):
            at_s = moment(turn / RESTARTS, (turn + 0.8) / RESTARTS)
            steps.append(Step(at_s, kind, target, duration_s=round(rng.uniform(0.5, 3.0), 2)))
    if "node" in kinds:
        # With a node gone for good, the cluster can spare no other.
        last_s = max((step.at_s + 1 for step in steps if step.kind == "broker"), default=0.0)
        steps.append(Step(max(moment(0.2, 0.4), last_s), "node"))
    if "doze" in kinds:
        steps.append(Step(0.0, "doze", duration_s=moment(1.0), share=doze_share))
    if "overload" in kinds:
        steps.append(Step(moment(0.2, 0.8), "overload", duration_s=lasting_s()))
    if "restore" in kinds:
        steps += [Step(moment(0.0, 0.4), BACKUP), Step(moment(0.5), "restore", duration_s=1.0)]
    return sorted(steps, key=lambda step: step.at_s)
