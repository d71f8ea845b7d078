"""A schedule of faults: drawn from a seed, or read from a TOML file. `docs/swarm.md` has both."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from random import Random
from typing import Any, get_args

from dfps_common.errors import InputError
from dfps_lab.roles import server_names
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.faults import AT_PEERS, MAX_DURATION_S, Kind
from dfps_lab.swarm.roster import DISPATCHER

VERSION = 1
KINDS: tuple[Kind, ...] = get_args(Kind)
GROUPS = ("busy", "manager", "replica", "family", "driver", "parked")
MAX_FILE_BYTES = 2**20
MAX_AT_S = 86_400.0
RESTARTS = 2
"""How often a drawn schedule restarts the broker, the dispatcher and each server."""


@dataclass(frozen=True)
class Step:
    at_s: float
    """Real seconds after the first departure."""
    kind: Kind
    target: str = "busy"
    """One of GROUPS, "region:PATH", or a process's name."""
    count: int = 1
    duration_s: float = 10.0
    delay_s: float = 0.3


def choose_kinds(text: str, config: Config) -> list[Kind]:
    """From `--faults`. "all" is every kind that this swarm allows, but for losing a node."""
    names = [name.strip() for name in text.split(",")]
    if names == ["all"]:
        return [kind for kind in KINDS if kind != "node" and not _obstacle(kind, config)]
    for name in names:
        if obstacle := _obstacle(name, config):
            raise InputError(f"--faults: {obstacle}")
    return [kind for kind in KINDS if kind in names]


def draw_schedule(
    config: Config, kinds: Sequence[Kind], share: float, departures_s: float
) -> list[Step]:
    """`share` × the number of peers is how many faults are aimed at peers."""
    rng, settings = Random(f"chaos {config.seed}"), config.settings
    # From when the first cars park until the last ones do.
    first_s = settings.approach_s / settings.speedup

    def moment(start: float = 0.0, end: float = 1.0) -> float:
        return round(first_s + departures_s * rng.uniform(start, end), 2)

    steps = []
    if at_peers := [kind for kind in kinds if kind in AT_PEERS]:
        for number in range(round(share * config.peers)):
            # From too short to be noticed to longer than a region's lease.
            duration_s = round(rng.uniform(settings.heartbeat_s, 1.25 * settings.region_lease_s), 2)
            kind, delay_s = at_peers[number % len(at_peers)], round(rng.uniform(0.05, 1.0), 2)
            steps.append(Step(moment(), kind, duration_s=duration_s, delay_s=delay_s))
    restarted: list[tuple[Kind, str]] = [("broker", "busy"), ("dispatcher", "busy")]
    restarted += [("server", name) for name in server_names(config.extras)]
    for kind, target in restarted:
        for turn in range(RESTARTS * (kind in kinds)):
            at_s = moment(turn / RESTARTS, (turn + 0.8) / RESTARTS)
            steps.append(Step(at_s, kind, target, duration_s=round(rng.uniform(0.5, 3.0), 2)))
    if "node" in kinds:
        # With a node gone for good, the cluster can spare no other.
        last_s = max((step.at_s + 1 for step in steps if step.kind == "broker"), default=0.0)
        steps.append(Step(max(moment(0.2, 0.4), last_s), "node"))
    return sorted(steps, key=lambda step: step.at_s)


def schedule_text(steps: Sequence[Step]) -> str:
    tables = (
        "\n[[fault]]\n" + "".join(f"{key} = {json.dumps(v)}\n" for key, v in asdict(step).items())
        for step in steps
    )
    return f"version = {VERSION}\n" + "".join(tables)


def read_schedule(path: Path, config: Config) -> list[Step]:
    with path.open("rb") as file:
        data = file.read(MAX_FILE_BYTES + 1)
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{path}: larger than {MAX_FILE_BYTES >> 20} MB")
    try:
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        document = tomllib.loads(re.sub("\r\n?", "\n", data.decode(encoding)))
    except UnicodeError:
        raise InputError(f"{path}: not text in UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not TOML: {error}") from None
    if (version := document.pop("version", VERSION)) != VERSION:
        raise InputError(f"{path}: it has version {version!r}, and this release reads {VERSION}")
    tables = document.pop("fault", None)
    if document or not tables or not isinstance(tables, list):
        found = f", not {next(iter(document))!r}" if document else ""
        raise InputError(f"{path}: expected one [[fault]] table for each fault{found}")
    steps = []
    for number, table in enumerate(tables, 1):
        if flaw := _flaw(table, config):
            raise InputError(f"{path}, fault {number}: {flaw}")
        steps.append(Step(**table))
    return sorted(steps, key=lambda step: step.at_s)


def _flaw(table: Any, config: Config) -> str | None:
    keys = [field.name for field in fields(Step)]
    if not isinstance(table, dict) or not {"at_s", "kind"} <= table.keys():
        return "it needs at_s and kind"
    if unknown := table.keys() - set(keys):
        return f"unknown key {min(unknown)!r}; the keys are {', '.join(keys)}"
    step = Step(**table)
    for key, most in (("at_s", MAX_AT_S), ("duration_s", MAX_DURATION_S), ("delay_s", 60.0)):
        value = getattr(step, key)
        if type(value) not in (int, float) or not 0 <= value <= most:
            return f"{key} must be a number from 0 to {most:.0f}"
    if type(step.count) is not int or not 1 <= step.count <= config.peers:
        return f"count must be a whole number from 1 to {config.peers}, the number of peers"
    return _obstacle(step.kind, config) or _target_flaw(step, config)


def _target_flaw(step: Step, config: Config) -> str | None:
    servers, target = server_names(config.extras), str(step.target)
    if step.kind == "server":
        return None if target in servers else f"target must be one of {', '.join(servers)}"
    if step.kind not in AT_PEERS:
        plain = (target, step.count) == (Step.target, Step.count)
        return None if plain else f"the kind {step.kind} takes no target or count"
    if peer := re.fullmatch("peer-(0|[1-9][0-9]{0,8})", target):
        return None if int(peer[1]) < config.peers else f"the last peer is peer-{config.peers - 1}"
    names = (*GROUPS, DISPATCHER, *servers)
    if target in names or re.fullmatch("region:[01]+", target):
        return None
    return f"target must be one of {', '.join(names)}, or like peer-7 or region:01"


def _obstacle(kind: object, config: Config) -> str | None:
    if kind not in KINDS:
        return f"{kind!r} is no kind of fault; the kinds are {', '.join(KINDS)}"
    if kind == "broker" and config.brokers:
        return "a broker given with --broker cannot be restarted from here"
    if kind == "node" and not config.cluster:
        return "node needs --cluster"
    if kind == "server" and not server_names(config.extras):
        return "server needs a service, from --with"
    return None
