"""Tell how a file of history is laid out, read it, and add it to a city."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from dfps_common.city.counts import NO_COUNTS, Counts
from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_common.files import read_bytes
from dfps_formats.geojson.read import records_table
from dfps_formats.importing.documents import parse_json
from dfps_formats.importing.parts import Options, Source, listed
from dfps_formats.occupancy import amounts, hourly, stays
from dfps_formats.occupancy.hourly import Hourly, UnpaidHours
from dfps_formats.occupancy.places import Ids
from dfps_formats.occupancy.reading import MAX_RECORDS, Reading, too_long
from dfps_formats.tables.reader import Table, parse_table

_MANY_SKIPPED = 0.1


@dataclass
class History:
    """What some files say of a city's curbs."""

    dated: list[Hourly] = field(default_factory=list)
    undated: Counts = NO_COUNTS
    """Stays, and figures for a typical week."""
    accounts: list[dict[str, Any]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def added_to(self, city: City) -> City:
        counts = city.history + self.undated
        if self.dated:
            counts += hourly.weekly_counts(Hourly.joined(self.dated))
        return replace(city, history=counts, warnings=(*city.warnings, *self.warnings))


def read_history(
    city: City,
    paths: Sequence[Path],
    options: Options,
    named: Mapping[str, str],
    unpaid: UnpaidHours | None = None,
) -> History:
    """`named` gives the column for any of `COLUMN_KINDS`.

    `unpaid` says how to take hours in which every curb is empty each week: by default as unknown
    in meter sessions, and otherwise as stated.
    """
    history, ids = History(), Ids(city)
    unfound = {kind: name for kind, name in named.items() if name not in ("none", "*")}
    for number, path in enumerate(paths, 1):
        options.progress(f"reading {path.name}")
        table = _table(path, options)
        unfound = {kind: name for kind, name in unfound.items() if not table.has(name)}
        if unfound and number == len(paths):
            kind, name = unfound.popitem()
            cause = f"--occupancy-column {kind}: no column is called {name!r}"
            raise InputError(f"{path}: {cause}; {table.listing()}")
        reading = Reading(table, city, ids, named, options)
        rows = _read(reading, unpaid)
        history.undated += reading.stays
        if reading.is_dated:
            history.dated.append(rows)
        else:
            history.undated += hourly.typical_counts(rows)
        history.accounts.append(account := reading.account.as_json())
        warnings = table.warnings + reading.account.warnings
        if account["skipped"] > _MANY_SKIPPED * account["read"]:
            warnings += reading.account.reasons()
        history.warnings += [f"{path.name}: {warning}" for warning in warnings]
    return history


def _table(path: Path, options: Options) -> Table:
    data = read_bytes(path)
    if data[:100].lstrip(b"\xef\xbb\xbf \t\r\n").startswith((b"[", b"{")):
        records = parse_json(Source(path, data), options.encoding)
        if not (isinstance(records, list) and all(isinstance(item, dict) for item in records)):
            raise InputError(f"{path}: history in JSON must be a list of records")
        table = records_table(Source(path, data), records, "JSON records", "record")
    else:
        table = parse_table(
            path, data, lambda _: False, encoding=options.encoding, max_rows=MAX_RECORDS
        )
        if data.count(b"\n") > MAX_RECORDS + 1:
            raise too_long(table, "rows")
    if not table.sample:
        raise InputError(f"{path}: the table has no rows")
    return table


def _read(reading: Reading, unpaid: UnpaidHours | None) -> Hourly:
    columns, account = reading.columns, reading.account
    layouts = [stays.events_table, stays.states_table, amounts.long_table, amounts.wide_table]
    # A count may have a start and an end too.
    if amounts.has_amounts(columns):
        layouts = layouts[2:]
    finish = next(filter(None, (layout(reading) for layout in layouts)), None)
    if finish is None:
        raise InputError(
            f"{account.path}: no occupancy found: expected a column of shares, counts or states, "
            "a start with an end, or a column for each time or each id; name one with "
            f"--occupancy-column; {columns.table.listing()}"
        )
    if unused := set(columns.named.values()) - columns.used:
        cause = f"--occupancy-column: {columns.name(min(unused))} has no use in such a table"
        raise InputError(f"{account.path}: {cause}")
    rows = finish()
    reading.require(len(rows.curb))
    account.understood.append(str(reading.places))
    if unused := set(columns.free()):
        account.understood.append(f"not used: {listed(map(columns.name, sorted(unused)), 12)}")
    rows = hourly.without_unpaid(
        rows, unpaid or ("unknown" if reading.are_payments else "empty"), account
    )
    if not len(rows.curb):
        raise InputError(f"{account.path}: it shows no car at any time")
    first, last = (hourly.day_text(int(hour) // 24) for hour in (rows.hour.min(), rows.hour.max()))
    period = f"{first} to {last}" if reading.is_dated else "a typical week"
    account.understood.append(f"{period}: {rows.taken.sum() / rows.seen.sum():.0%} of spaces taken")
    return rows
