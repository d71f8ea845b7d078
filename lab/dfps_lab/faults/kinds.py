"""The kinds of fault. `docs/faults.md` says what each does."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from dfps_common.errors import InputError

AT_LINKS = ("cut", "reset", "slow")
AT_PROCESSES = ("kill", "restart", "freeze", *AT_LINKS)
"""These can be aimed at a server too. A killed server is always started again."""
AT_PEERS = (*AT_PROCESSES, "off", "battery")
AT_MESSAGES = ("loss", "delay", "duplicate", "reorder")
KINDS = (
    *AT_PEERS,
    "doze",
    "partition",
    *AT_MESSAGES,
    "clock",
    "overload",
    "broker",
    "node",
    "dispatcher",
    "restore",
    "server",
)
BACKUP = "backup"
"""No fault, but a step of a schedule: it copies the state that a later `restore` goes back to."""
ONLY_SIMULATED = ("partition", *AT_MESSAGES, "clock")

MAX_DURATION_S = 3600.0
OVERLOAD = 5.0
"""Under `overload`, the busiest process gets this many times the messages that it can handle."""
SWITCH_OFF_S = 10.0
"""How long a phone that is switched off may take to hand over, in seconds of driving."""


@dataclass(frozen=True)
class Fault:
    """One fault, with its victim chosen."""

    kind: str
    target: int | None = None
    """A pid from the history, for the kinds that hit one process."""
    duration_s: float = 10.0
    delay_s: float = 0.3
    """What a slow link adds in each direction, or what a message costs under overload."""
    share: float = 0.0
    """Of all messages, or of the other processes that join a partition's side."""
    side: tuple[int, ...] = ()
    only: tuple[int, ...] = ()
    """Whom a partition's side loses. Empty: everyone else."""

    def __post_init__(self) -> None:
        for name in ("duration_s", "delay_s"):
            if not 0 <= getattr(self, name) <= MAX_DURATION_S:
                raise InputError(f"{name} must be from 0 to {MAX_DURATION_S:.0f}")


@dataclass(frozen=True)
class Cast:
    """What a run has for faults to hit."""

    peers: int
    servers: tuple[str, ...] = ()
    """Beside the dispatcher."""
    obstacles: Mapping[str, str] = field(default_factory=dict)
    """The kinds that this run cannot do, each with the reason."""

    def obstacle(self, kind: object) -> str | None:
        if kind not in KINDS:
            return f"{kind!r} is no kind of fault; the kinds are {', '.join(KINDS)}"
        if kind == "server" and not self.servers:
            return "server needs a service, from --with"
        return self.obstacles.get(kind)

    def choose(self, names: Iterable[str]) -> list[str]:
        """From `--faults`. "all" is every kind that the run allows, but for losing a node."""
        chosen = {name.strip() for name in names}
        for name in sorted(chosen - {"all"}):
            if obstacle := self.obstacle(name):
                raise InputError(f"--faults: {obstacle}")
        if "all" in chosen:
            chosen |= {kind for kind in KINDS if kind != "node" and not self.obstacle(kind)}
        return [kind for kind in KINDS if kind in chosen]
