"""What one source contributes to a city, in degrees, and the account of how it was read."""

from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from dfps_common.city.ids import position_id
from dfps_common.city.plane import Floats
from dfps_common.city.rules import OPEN, Rule
from dfps_common.errors import InputError
from dfps_formats.rules.restrictions import tidy
from dfps_formats.rules.signs import Reading, read_sign

if TYPE_CHECKING:
    from shapely import Geometry

MAX_SPACES = 2_000_000
MAX_CAPACITY = 20_000
"""Of one row or feature."""
MAX_NAME = 120
UNREADABLE = "a rule could not be read, so it is taken at its strictest"
RULE_KINDS = ("type", "max-stay", "no-parking", "hours", "permit", "length", "paid", "ignore")
"""Several columns may be of one of these kinds."""
COLUMN_KINDS = (
    *("lat", "lon", "x", "y", "position", "name", "capacity", "occupied", "available"),
    *("orientation", "id", "street", *RULE_KINDS),
)

Role = Literal["spaces", "streets", "destinations", "corrections"]


class Source(NamedTuple):
    path: Path
    data: bytes
    role: Role = "spaces"
    """What its rows and features are, where they do not say."""
    side_files: Mapping[str, bytes] = MappingProxyType({})
    """The files that belong with it, by their endings."""


@dataclass(frozen=True)
class Options:
    name: str | None = None
    credit: str | None = None
    time_zone: str | None = None
    crs: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column or property that holds each kind of value. "none" stops a guess."""
    layers: Mapping[str, Role] = field(default_factory=dict)
    """The layers of GIS files to read, and as what. A file that has none of them chooses."""
    meanings: Mapping[str, str] = field(default_factory=dict)
    """The sign that a cell or a tag stands for, by its text in lower case."""
    holidays: str | None = None
    estimate: bool = True
    map_spaces: bool = False
    """Keep OpenStreetMap's spaces even though another source lists spaces."""
    clip: "Geometry | None" = None
    """The area to keep, in degrees."""
    progress: Callable[[str], None] = lambda _: None


class Road(NamedTuple):
    """Roads meet where they share a point. A speed of 0 closes that direction."""

    lonlat: Floats
    forward_mps: float
    backward_mps: float
    road_class: int
    name: str = ""


class Turn(NamedTuple):
    """A turn restriction: the last point before it, the points it goes by, and the first after."""

    lonlat: Floats
    only: bool
    """A car that sets out on it must follow it. Otherwise no car may follow it."""
    record: str


class Place(NamedTuple):
    lon: float
    lat: float
    name: str
    record: str = ""


class Label(NamedTuple):
    """What a source calls one record's spaces."""

    id: str = ""
    """Several spaces under one id become `ID/1`, `ID/2` and so on."""
    street: str = ""
    is_curb: bool = False
    """They are a curb of their own. Otherwise they join the others on their side of the block."""
    curb: str = ""
    """The id of a curb that they share with other records."""


NO_LABEL = Label()


class Unusable(Exception):
    """A record gives no space. The message is the reason, shared by records like it."""


SPACE = np.dtype(
    [
        ("position", float, 2),
        ("record", np.intp),
        ("rule", np.intp),
        ("label", np.intp),
        ("id", np.intp),
        ("occupied", bool),
        ("estimated", bool),
        ("paid", bool),
    ]
)
_DETAILS = (SPACE.names or ())[1:]


class Part:
    """A record is a row, a feature or one side of a way; it is kept if it gives anything."""

    def __init__(self, path: Path, kind: str, unit: str) -> None:
        self.path, self.kind, self.unit = path, kind, unit
        self.credit = self.time_zone = self.holidays = ""
        self.layer = ""
        """Its name in a GIS file."""
        self.is_correction = False
        """Its spaces are added to those of the other sources, and replace none."""
        self.is_map = False
        """Its spaces come second to those of a source that lists spaces."""
        self.placeless = False
        """Its coordinates have no place on Earth."""
        self.roads: list[Road] = []
        self.turns: list[Turn] = []
        self.footways: list[Floats] = []
        self.places: list[Place] = []
        self.addresses: list[Place] = []
        self.sumo_ids: dict[str, Floats] = {}
        """As in `City.sumo_ids`, but in degrees."""
        self.read = 0
        self.understood: list[str] = []
        self.warnings: list[str] = []
        self.skipped: dict[str, list[str]] = defaultdict(list)
        self.noted: dict[str, list[str]] = defaultdict(list)
        self.doubts: dict[str, list[str]] = defaultdict(list)
        self.meanings: Mapping[str, str] = {}
        self.meanings_used: set[str] = set()
        self.records: list[str] = []
        """Where each record that gave spaces is in the file, such as "line 7"."""
        self.rules: dict[Rule, int] = {OPEN: 0}
        self._rule_list = [OPEN]
        self.labels: list[Label] = []
        self.space_ids: list[str] = []
        """In the order of `spaces()`."""
        self.spaces_kept = 0
        self.named_columns: set[tuple[str, str]] = set()
        """The kinds and names from `--column` that it has."""
        self._positions, self._details = array("d"), array("q")

    def skip(self, record: str, reason: str) -> None:
        self.skipped[reason].append(record)

    def note(self, record: str, remark: str) -> None:
        """Warn of something about a record, without skipping it."""
        if self.noted[remark][-1:] != [record]:
            self.noted[remark].append(record)

    def doubt(self, record: str, remark: str) -> None:
        """Report what looks like a rule and is not understood, and how it was taken."""
        if self.doubts[remark][-1:] != [record]:
            self.doubts[remark].append(record)

    def meaning(self, text: str) -> Reading | None:
        """What the operator said that a text means."""
        if not self.meanings or (text := text.casefold()) not in self.meanings:
            return None
        self.meanings_used.add(text)
        return read_sign(self.meanings[text])

    def add_spaces(
        self,
        record: str,
        lonlat: Floats | Sequence[tuple[float, float]],
        rule: Rule = OPEN,
        *,
        occupied: int = 0,
        estimated: bool = False,
        paid: bool = False,
        label: Label = NO_LABEL,
        set_aside: Sequence[Rule] = (),
    ) -> None:
        """The first `occupied` have a car in them. The last have the rules `set_aside` as well."""
        if len(self._positions) // 2 + len(lonlat) > MAX_SPACES:
            raise InputError(f"{self.path}: {record}: over the limit of {MAX_SPACES:,} spaces")
        if self.records[-1:] != [record]:
            self.records.append(record)
        index = self._number(rule)
        special = [self._number(tidy(rule + each)) for each in set_aside[: len(lonlat)]]
        rules = [index] * (len(lonlat) - len(special)) + special
        self.labels.append(label)
        for rank, position in enumerate(lonlat):
            shared = len(self.records) - 1, rules[rank], len(self.labels) - 1
            own_id = label.id and label.id + (f"/{rank + 1}" if len(lonlat) > 1 else "")
            self._positions.extend(position)
            self._details.extend((*shared, len(self.space_ids), rank < occupied, estimated, paid))
            self.space_ids.append(own_id or position_id(*position))

    def _number(self, rule: Rule) -> int:
        if rule not in self.rules:
            self.rules[rule] = len(self._rule_list)
            self._rule_list.append(rule)
        return self.rules[rule]

    def amend(self, spaces: range, rule: Rule, occupied: int | None) -> None:
        """Add a rule to spaces that were added before, and replace their occupancy."""
        for rank, space in enumerate(spaces):
            rule_at, occupied_at = (
                space * len(_DETAILS) + _DETAILS.index(n) for n in ("rule", "occupied")
            )
            self._details[rule_at] = self._number(
                tidy(self._rule_list[self._details[rule_at]] + rule)
            )
            if occupied is not None:
                self._details[occupied_at] = rank < occupied

    def spaces(self) -> np.ndarray[Any, np.dtype[np.void]]:
        table = np.zeros(len(self._positions) // 2, SPACE)
        table["position"] = np.reshape(self._positions, (-1, 2))
        for name, column in zip(
            _DETAILS, np.reshape(self._details, (-1, len(_DETAILS))).T, strict=True
        ):
            table[name] = column
        return table

    def records_at(self, indexes: ArrayLike) -> list[str]:
        return [self.records[index] for index in np.unique(indexes)]


def clean_name(text: object) -> str:
    """One line of printable text."""
    printable = "".join(c if c.isprintable() or c in "\u200c\u200d" else " " for c in str(text))
    return " ".join(printable.split())[:MAX_NAME]


def origin(part: Part, record: str) -> str:
    """Such as "meters.csv: line 7"."""
    return f"{clean_name(part.path.name)}: {record}"


def listed(records: Iterable[str], most: int = 5, total: int | None = None) -> str:
    """Such as "line 3, line 9 and 40 more"."""
    records = list(records)
    others = (total or len(records)) - most
    return ", ".join(records[:most]) + (f" and {others:,} more" if others > 0 else "")


def counted(count: int, unit: str) -> str:
    return f"{count:,} {unit}{'' if count == 1 else 's'}"
