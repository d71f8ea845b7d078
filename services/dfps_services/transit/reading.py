"""Reads targets and bids from tables. In both, a row with no `slot` stands for every slot."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, Decimal
from functools import cached_property
from pathlib import Path

from dfps_common.errors import InputError
from dfps_formats.tables.numbers import is_simple
from dfps_formats.tables.reader import Column, Row, read_table, shown
from dfps_services.money import MAX_UNITS, PLACES, UNIT, Money
from dfps_services.transit.bids import MAX_OFFLOAD, MAX_TARGET, Bids, Offload
from dfps_services.transit.messages import MAX_NAME, MAX_ROUTES

BID_COLUMNS = ("id", "route", "offload", "cost")
LAST_SLOT = 999
MAX_BIDS = 1_500_000
MAX_WORK = 20_000_000
"""Bids, counted once for each slot that they stand in."""

Slot = int | None

_DUST = Decimal("5e-16")
_NONE = Bids.of([])


@dataclass(frozen=True)
class Targets:
    path: Path
    routes: list[str]
    """In the order in which they first appear."""
    wanted: dict[tuple[Slot, str], Offload]

    @cached_property
    def slots(self) -> list[int]:
        return sorted({slot for slot, _ in self.wanted if slot is not None})

    def at(self, slot: Slot) -> dict[str, Offload]:
        usual = {route: self.wanted.get((None, route), 0) for route in self.routes}
        return {route: self.wanted.get((slot, route), usual[route]) for route in self.routes}


@dataclass(frozen=True)
class Passengers:
    path: Path
    names: list[str]
    bids: dict[tuple[Slot, str], Bids]

    @property
    def max_offload(self) -> Offload:
        return max((int(bids.offload.max()) for bids in self.bids.values()), default=UNIT)

    def slots(self, targets: Targets) -> list[int]:
        """Those that either table names."""
        return sorted({*targets.slots, *(slot for slot, _ in self.bids if slot is not None)})

    def at(self, slot: Slot, route: str) -> Bids:
        """The very same object for all slots that have no bids of their own."""
        usual, own = self.bids.get((None, route), _NONE), self.bids.get((slot, route), _NONE)
        return usual if own is _NONE or slot is None else usual + own

    def limit_work(self, slots: int) -> None:
        usual = sum(len(bids) for (slot, _), bids in self.bids.items() if slot is None)
        if usual * slots > MAX_WORK:
            cause = f"{usual:,} rows in each of {slots:,} slots is over the limit of {MAX_WORK:,}"
            raise InputError(f"{self.path}: {cause}")


def read_targets(path: Path, last_slot: int = LAST_SLOT) -> Targets:
    table = read_table(path, ["route", "offload"], max_rows=MAX_ROUTES * (last_slot + 2))
    table.warn_of_unread("route", "offload", "slot")
    wanted: dict[tuple[Slot, str], Offload] = {}
    places: dict[tuple[Slot, str], str] = {}
    routes: dict[str, None] = {}
    for row in table:
        key = _slot(row, last_slot), row.label("route")
        if key in places:
            raise row.refusal("route", f"already has a target, on {places[key]}")
        if len(key[1]) > MAX_NAME:
            raise row.refusal("route", f"is longer than {MAX_NAME} characters")
        wanted[key], places[key] = _millionths(row, "offload", MAX_TARGET), row.place
        routes[key[1]] = None
        if len(routes) > MAX_ROUTES:
            raise row.error("route", f"over the limit of {MAX_ROUTES} routes")
    if not wanted:
        raise InputError(f"{path}: has no targets")
    return Targets(path, list(routes), wanted)


def read_passengers(
    path: Path, targets: Targets, *, one_route: bool = False, max_offload: Offload | None = None
) -> Passengers:
    """With `one_route`, nobody may appear on two routes in one slot."""
    table = read_table(path, BID_COLUMNS, max_rows=MAX_BIDS)
    table.warn_of_unread(*BID_COLUMNS, "slot")
    numbers: dict[str, int] = {}
    seen: dict[tuple[int, str], dict[Slot, int]] = {}
    rows: dict[tuple[Slot, str], list[tuple[int, Offload, Money]]] = {}
    routes, slotted = set(targets.routes), table.has("slot")
    id_at, route_at, offload_at, cost_at = map(table.index, BID_COLUMNS)
    for row in table:
        name, route = row.text(id_at), row.text(route_at)
        number, slot = numbers.setdefault(name, len(numbers)), _slot(row) if slotted else None
        if route not in routes:
            raise row.refusal("route", f"has no target in {targets.path}")
        lines = seen.setdefault((number, "" if one_route else route), {})
        if lines and (slot is None or slot in lines or None in lines):
            line = lines.get(slot) or next(iter(lines.values()))
            where = "" if one_route else f" for route {shown(route)}"
            raise row.refusal("id", f"is repeated{where} from {table.unit} {line}")
        lines[slot] = row.line
        if not (offload := _millionths(row, offload_at, MAX_OFFLOAD)):
            raise row.refusal("offload", "must be above zero")
        if max_offload and offload > max_offload:
            raise row.refusal("offload", "is above --max-offload")
        cost = _millionths(row, cost_at, MAX_UNITS)
        rows.setdefault((slot, route), []).append((number, offload, cost))
    return Passengers(path, list(numbers), {key: Bids.of(each) for key, each in rows.items()})


def _slot(row: Row, last: int = LAST_SLOT) -> Slot:
    return None if row.is_blank("slot") else row.integer("slot", 0, last)


def _millionths(row: Row, column: Column, most: int) -> int:
    """Rounded up, so that nobody is paid less than they asked. A float's dust is not counted."""
    if not (is_simple(cell := row.cell(column)) and 0 <= (number := Decimal(cell)) <= most):
        number = row.decimal(column, 0, most)
    exact = number.scaleb(PLACES)
    return int((exact - exact * _DUST).to_integral_value(ROUND_CEILING))
