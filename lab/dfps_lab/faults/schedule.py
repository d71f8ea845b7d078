"""A schedule of faults, and its TOML file. `docs/faults.md` has the format."""

import json
import re
import tomllib
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from dfps_common.errors import InputError
from dfps_lab.faults.kinds import (
    AT_MESSAGES,
    AT_PEERS,
    AT_PROCESSES,
    BACKUP,
    MAX_DURATION_S,
    Cast,
)
from dfps_lab.faults.targets import GROUPS
from dfps_lab.roster import DISPATCHER

VERSION = 1
MAX_FILE_BYTES = 2**20
MAX_AT_S = 86_400.0
_LIMITS = {"at_s": MAX_AT_S, "delay_s": 60.0, "every_s": MAX_DURATION_S, "share": 1.0}
_USUAL_SHARES = {"doze": 0.5, "partition": 0.0, **dict.fromkeys(AT_MESSAGES, 0.1)}


@dataclass(frozen=True)
class Step:
    at_s: float
    """Seconds on the run's clock after the first departure."""
    kind: str
    target: str = "busy"
    """One of GROUPS, "region:PATH", or a process's name."""
    count: int = 1
    duration_s: float = 10.0
    delay_s: float = 0.3
    every_s: float | None = None
    """The time from one of the `count` victims to the next."""
    share: float | None = None

    @property
    def chosen_share(self) -> float:
        return _USUAL_SHARES.get(self.kind, 0.0) if self.share is None else self.share


def schedule_text(steps: Sequence[Step]) -> str:
    def table(step: Step) -> str:
        given = ((key, value) for key, value in asdict(step).items() if value is not None)
        return "\n[[fault]]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in given)

    return f"version = {VERSION}\n" + "".join(map(table, steps))


def read_schedule(path: Path, cast: Cast) -> list[Step]:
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
        if flaw := _flaw(table, cast):
            raise InputError(f"{path}, fault {number}: {flaw}")
        steps.append(Step(**table))
    return sorted(steps, key=lambda step: step.at_s)


def _flaw(table: Any, cast: Cast) -> str | None:
    keys = [field.name for field in fields(Step)]
    if not isinstance(table, dict) or not {"at_s", "kind"} <= table.keys():
        return "it needs at_s and kind"
    if unknown := table.keys() - set(keys):
        return f"unknown key {min(unknown)!r}; the keys are {', '.join(keys)}"
    step = Step(**table)
    longest_s = MAX_AT_S if step.kind == "doze" else MAX_DURATION_S
    for key, most in (_LIMITS | {"duration_s": longest_s}).items():
        value = table.get(key, 0)
        if type(value) not in (int, float) or not 0 <= value <= most:
            return f"{key} must be a number from 0 to {most:.0f}"
    if type(step.count) is not int or not 1 <= step.count <= cast.peers:
        return f"count must be a whole number from 1 to {cast.peers}, the number of peers"
    if step.kind != BACKUP and (obstacle := cast.obstacle(step.kind)):
        return obstacle
    if step.share is not None and step.kind not in _USUAL_SHARES:
        return f"the kind {step.kind} takes no share"
    if step.every_s is not None and step.count == 1:
        return "every_s needs a count above 1"
    return _target_flaw(step, cast)


def _target_flaw(step: Step, cast: Cast) -> str | None:
    target = str(step.target)
    if step.kind == "server":
        servers = ", ".join(cast.servers)
        return None if target in cast.servers else f"target must be one of {servers}"
    if step.kind not in (*AT_PEERS, "partition"):
        plain = (target, step.count) == (Step.target, Step.count)
        return None if plain else f"the kind {step.kind} takes no target or count"
    if peer := re.fullmatch("peer-(0|[1-9][0-9]{0,8})", target):
        return None if int(peer[1]) < cast.peers else f"the last peer is peer-{cast.peers - 1}"
    names = (*GROUPS, DISPATCHER, *cast.servers) if step.kind in AT_PROCESSES else GROUPS
    if target in names or re.fullmatch("region:[01]+", target):
        return None
    return f"target must be one of {', '.join(names)}, or like peer-7 or region:01"
