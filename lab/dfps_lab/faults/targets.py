"""Chooses a fault's victims, from what the history has said of each process so far."""

from collections.abc import Mapping, Sequence
from random import Random

from dfps_lab.roster import Process

GROUPS = (
    "busy",
    "any",
    "manager",
    "newest",
    "replica",
    "family",
    "lineage",
    "driver",
    "parked",
    "volunteer",
)
PREFERENCE = {"manager": 5, "replica": 3, "driver": 2, "parked": 1}
"""The odds of each group for the target "busy"."""


def aim(
    processes: Sequence[Process], replicas: Mapping[str, Sequence[str]], target: str, rng: Random
) -> list[Process]:
    """One victim, or a manager and then its relatives, or nobody if none fits yet."""
    well = [process for process in processes if process.alive and not process.fault]
    peers = [process for process in well if not process.server]
    managers = [peer for peer in peers if peer.regions]
    keys = {key for peer in managers for region in peer.regions for key in replicas.get(region, ())}
    parked = [peer for peer in peers if peer.state == "parked"]
    groups = {
        "any": [peer for peer in peers if peer.state not in ("new", "idle")],
        **dict.fromkeys(("manager", "family", "lineage"), managers),
        "newest": sorted((p for p in parked if p.regions), key=lambda p: p.managing_t)[-1:],
        "replica": [peer for peer in peers if peer.key in keys],
        "driver": [peer for peer in peers if peer.state == "driving" and peer.trip],
        "parked": parked,
        "volunteer": [peer for peer in peers if peer.state == "serving"],
    }
    if target == "busy" and (names := [name for name in PREFERENCE if groups[name]]):
        [target] = rng.choices(names, [PREFERENCE[name] for name in names])
    if target.startswith("region:"):
        return [peer for peer in managers if target.removeprefix("region:") in peer.regions]
    if not (pool := groups.get(target)):
        return [process for process in well if process.name == target]
    [victim] = rng.choices(pool, [1 + peer.served * (target != "any") for peer in pool])
    others = [peer for peer in peers if peer is not victim]
    if target == "family":
        keys = {key for region in victim.regions for key in replicas.get(region, ())}
        return [victim, *(peer for peer in others if peer.key in keys)]
    if target == "lineage":
        parent = min(victim.regions, key=lambda region: (len(region), region))[:-1]
        return [victim, *(peer for peer in others if parent in peer.regions)]
    return [victim]
