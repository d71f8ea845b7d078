"""What a section of the audit is, and how `dfps audit` finds them."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

from dfps_common.city.model import City
from dfps_lab.studies import catalogue


@dataclass(frozen=True)
class Study:
    """What to measure."""

    city: City
    ks: tuple[int, ...] = (3, 5, 7, 9)
    seed: int = 0
    quick: bool = False
    """Take fewer samples."""


@dataclass(frozen=True)
class Table:
    name: str
    """Its key in the JSON."""
    title: str
    rows: Sequence[Mapping[str, float | str | None]]
    note: str = ""
    """How the figures were measured, and how to read them."""


@dataclass(frozen=True)
class Section:
    title: str
    measure: Callable[[Study], list[Table]]
    order: int = 50


def sections() -> dict[str, Section]:
    """Every section by its name, in order."""
    found: dict[str, Section] = catalogue.load_all("audit")
    return dict(sorted(found.items(), key=lambda item: item[1].order))
