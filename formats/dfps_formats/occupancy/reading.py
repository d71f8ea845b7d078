"""What every layout of a history table needs while it is read."""

from array import array
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from dfps_common.city.counts import NO_COUNTS
from dfps_common.city.model import City
from dfps_common.city.plane import Floats
from dfps_common.errors import InputError
from dfps_formats.importing.parts import Options
from dfps_formats.occupancy.account import Account
from dfps_formats.occupancy.columns import Columns
from dfps_formats.occupancy.places import Ids, Places
from dfps_formats.tables.reader import CellError, Row, Table
from dfps_formats.tables.times import Times

MAX_RECORDS = 10_000_000
"""In one file: rows, or the cells of a wide table."""


class Reading:
    """One table's columns, places and account."""

    def __init__(
        self, table: Table, city: City, ids: Ids, named: Mapping[str, str], options: Options
    ) -> None:
        self.city, self.ids, self.named, self._options = city, ids, named, options
        self.columns = Columns(table, named)
        self.account = Account(table.path, table.form, "row")
        self.places = Places(city, ids, None, None)
        self.is_dated = True
        self.are_payments = False
        self.stays = NO_COUNTS

    def times(self, columns: list[int], headings: Sequence[str] = (), what: str = "times") -> Times:
        table = self.columns.table
        if not columns and not headings:
            raise InputError(
                f"{table.path}: no column of {what} found: expected a date with a time of day, in "
                f"one column or two; name it with --occupancy-column time=NAME; {table.listing()}"
            )
        times = Times(table, columns, self.city.time_zone, headings)
        self.columns.used.update(columns)
        self.account.understood.append(f"{what} from {times}")
        if times.warning and times.warning not in self.account.warnings:
            self.account.warnings.append(times.warning)
        self.is_dated = times.is_dated
        return times

    def find_places(self) -> Places:
        """Call it last, so that no column of times or numbers is taken for ids."""
        self.places = Places(self.city, self.ids, self.columns, self._options.crs)
        return self.places

    def each_row(self, add: Callable[[Row], None]) -> None:
        self.each_cell([0], lambda row, _: add(row))

    def each_cell(self, columns: Sequence[int], add: Callable[[Row, int], None]) -> None:
        """A record for which `add` raises CellError is skipped, and the account says why."""
        account = self.account
        for row in self.columns.table:
            for column in columns:
                account.read += 1
                if not account.read % 50_000:
                    self._options.progress(f"{account.path.name}: {account.read:,} {account.unit}s")
                try:
                    add(row, column)
                except CellError as error:
                    account.skip(row.place, error.reason)
            if account.read > MAX_RECORDS:
                raise too_long(self.columns.table, f"{account.unit}s")

    def skip_lines(self, lines: Floats, reason: str) -> None:
        """For what is found wrong only once all is read."""
        for line in lines.tolist():
            self.account.skip(f"{self.columns.table.unit} {line:.0f}", reason)

    def rows(self, collected: "array[float]", width: int) -> Floats:
        """What `add` collected, as columns."""
        self.require(len(collected))
        return np.frombuffer(collected).reshape(-1, width).T

    def require(self, usable: int) -> None:
        if not usable:
            reasons = "; ".join(self.account.reasons()) or "it shows no curb for a quarter hour"
            hint = f"; {self.ids.example()}" if "an id" in reasons else ""
            raise InputError(f"{self.account.path}: no occupancy could be read: {reasons}{hint}")


def too_long(table: Table, units: str) -> InputError:
    return InputError(
        f"{table.path}: over the limit of {MAX_RECORDS:,} {units}; export the latest weeks or "
        "one district, or give several files"
    )
