"""What every member of one network must agree on. `docs/settings.md` explains the choices."""

import difflib
import re
from collections.abc import Iterable
from dataclasses import dataclass, fields, replace
from numbers import Integral, Real
from typing import Any, Literal, Self, get_args, get_origin

from dfps_common.errors import InputError

Policy = Literal["total", "greedy", "fpa", "fpa1"]
"""The built-in policies."""
POLICY_GROUP = "dfps.policies"
"""The entry points under which installed packages offer more."""
CloakMethod = Literal["grouped", "published"]
Delegation = Literal["load", "parking"]
SplitRule = Literal["median", "published"]

DRIFT = 0.05
"""No clock runs faster or slower than real time by more than this fraction."""

MAX_STAY_S = 7 * 24 * 3600.0
MAX_REPLICAS = 8

TIMES_S = (0.1, 86_400)
"""The range of a time that has none of its own. A message may take longer than a shorter one."""
RANGES: dict[str, tuple[float, float]] = {
    "speedup": (0.1, 1_000),
    "min_region_spaces": (1, 1_000_000_000),
    "split_load": (0.1, 1_000_000),
    "replicas": (1, MAX_REPLICAS),
    "max_served": (0, 1_000_000_000),
    "min_free": (0, 10_000),
    "max_offers": (1, 64),
    "max_reserved_share": (0.001, 1),
    "requests_per_s": (0.01, 1_000_000),
    "mean_stay_s": (0.01, 1_000_000_000),
    "occupancy": (0, 0.99),
}
_RATIOS = (
    ("heartbeat_s", 2, "suspect_s"),
    ("suspect_s", 2, "region_lease_s"),
    ("probe_s", 2, "region_lease_s"),
    ("report_s", 4, "grant_lease_s"),
    ("retry_s", 4, "grant_lease_s"),
    ("period_s", 2, "grant_lease_s"),
)
"""The last setting of each row is at least so many times the first."""


@dataclass(frozen=True)
class Settings:
    """The defaults suit phones. Times are on the clock unless they say "of driving"."""

    policy: str = "total"
    cloak: CloakMethod = "grouped"
    split: SplitRule = "median"
    delegation: Delegation = "load"
    """What splits a region: its load, or as published, every phone that parks in it."""
    central: bool = False
    """No phone joins the tree: the dispatcher serves everyone and sees their destinations."""
    speedup: float = 1.0
    """Seconds of driving per second on the clock. Only a swarm compresses time."""

    min_region_spaces: int = 16
    split_load: float = 12.0
    """A region that makes this many grants in three heartbeats is busy, and splits."""
    probation_s: float = 100.0
    """How long a parked phone must stay awake before it is given work, unless all are busy."""
    replicas: int = 2
    max_served: int = 10
    """α: a phone sheds its regions after serving this many requests, or never if 0."""
    min_free: int = 3
    """P_min: the dispatcher widens a cloak until it holds this many free spaces."""
    max_offers: int = 4
    """The most managers that one cloak is forwarded to."""
    max_reserved_share: float = 1.0
    """The share of an area's spaces that may be granted but not yet parked in."""
    requests_per_s: float = 200.0
    """The dispatcher drops requests beyond this rate."""

    approach_s: float = 150.0
    """A phone sends its request this many seconds of driving before its cloak."""
    laxity_s: float = 20.0
    """A request is urgent this many seconds of driving before its space or destination."""
    mean_stay_s: float = 1800.0
    """FPA-1 returns a taken space after this long, until it has seen stays of its own."""

    occupancy: float = 0.0
    """The share of spaces that other cars are assumed to take, in a city without a history."""

    period_s: float = 2.0
    retry_s: float = 2.0
    report_s: float = 10.0
    """A waiting driver reports its position at least this often."""
    stock_s: float = 20.0
    """How long a manager trusts what it has learned of other regions' free spaces."""
    heartbeat_s: float = 20.0
    suspect_s: float = 50.0
    probe_s: float = 6.0
    region_lease_s: float = 200.0
    grant_lease_s: float = 120.0

    def __new__(cls, *_: Any, **changes: Any) -> Self:
        require_known(changes)
        return super().__new__(cls)

    def __post_init__(self) -> None:
        for setting in fields(self):
            value = getattr(self, setting.name)
            if wanted := _unmet(setting.name, setting.type, value):
                raise InputError(f"setting {setting.name} must be {wanted}, not {value!r}")
        for short, factor, long in _RATIOS:
            if getattr(self, short) * factor > getattr(self, long):
                raise InputError(f"setting {long} must be at least {factor} times {short}")

    @property
    def checkin_s(self) -> float:
        """How often a parked phone checks that its manager still has its record."""
        return self.region_lease_s * 0.75

    @property
    def longest_retry_s(self) -> float:
        """Whatever goes unanswered for long is repeated this seldom."""
        return min(self.grant_lease_s / 4, self.suspect_s / 2)


def require_known(names: Iterable[str]) -> None:
    known = [setting.name for setting in fields(Settings)]
    for name in names:
        if name not in known:
            likely = ", ".join(difflib.get_close_matches(name, known) or known)
            raise InputError(f"no such setting as {name!r}; try {likely}")


def _unmet(name: str, kind: Any, value: Any) -> str | None:
    """What the setting must be, if this value is not that."""
    if name == "policy":
        return _unmet_policy(value)
    if get_origin(kind) is Literal:
        return None if value in get_args(kind) else f"one of {', '.join(get_args(kind))}"
    if kind not in (int, float):
        return None if isinstance(value, kind) else "true or false" if kind is bool else "a name"
    low, high = TIMES_S if name.endswith("_s") and name not in RANGES else RANGES[name]
    is_flag = isinstance(value, bool)
    is_number = isinstance(value, Integral if kind is int else Real) and not is_flag
    if is_number and low <= value <= high:
        return None
    return f"{'a whole number' if kind is int else 'a number'} from {low:,} to {high:,}"


def _unmet_policy(value: Any) -> str | None:
    """Only the name is checked here. Loading a policy runs its code."""
    if value in get_args(Policy) or (isinstance(value, str) and re.fullmatch(r".+:\w+", value)):
        return None
    from importlib.metadata import entry_points

    names = [*get_args(Policy), *sorted(entry_points(group=POLICY_GROUP).names)]
    return None if value in names else f"one of {', '.join(names)}, MODULE:NAME or FILE.py:NAME"


PHONE = Settings()

SWARM = replace(
    PHONE,
    speedup=10.0,
    period_s=0.25,
    retry_s=0.5,
    report_s=2.0,
    stock_s=8.0,
    heartbeat_s=2.0,
    suspect_s=6.0,
    probation_s=10.0,
    probe_s=1.0,
    region_lease_s=24.0,
    grant_lease_s=16.0,
)
"""For processes on one machine, with cars that drive ten times faster than life."""
