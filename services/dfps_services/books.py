"""A service's books: trades and awards, each entered once and on disk before anyone hears of it.

Entries are records of the service's machine, so one step's entries and its other records reach
SQLite in one transaction, before any of its messages is sent.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Generic, TypeVar

from dfps_common.errors import InputError, JobError
from dfps_common.machine.machine import Machine
from dfps_common.transport.store import read_live
from dfps_common.wire.codec import WireError, pack, unpack
from dfps_formats.tables.writer import csv_text, write_csv

T = TypeVar("T")

MAX_ENTRIES = 1_000_000


class Book(Mapping[str, T], Generic[T]):
    """Frozen dataclasses by key. `name` ends in the version of their format, as in "trade/1"."""

    def __init__(
        self, machine: Machine, name: str, kind: type[T], limit: int = MAX_ENTRIES
    ) -> None:
        self._machine, self._name, self._limit = machine, name, limit
        self._entries = _entries(machine.stored, name, kind)

    @property
    def room(self) -> int:
        """How many more entries fit. Ask before accepting work that would make some."""
        return self._limit - len(self._entries)

    def enter(self, key: str, entry: T) -> T:
        """The entry that stands under this key: the first one, however often it is repeated."""
        if key not in self._entries:
            self.amend(key, entry)
        return self._entries[key]

    def amend(self, key: str, entry: T) -> None:
        """Enter or replace. For what is still open, such as an order."""
        if key not in self._entries and self.room <= 0:
            raise JobError(f"the book {self._name} is full at {self._limit:,} entries")
        self._machine.save(f"{self._name}/{key}", pack(entry))
        self._entries[key] = entry

    def strike(self, key: str) -> None:
        if self._entries.pop(key, None) is not None:
            self._machine.save(f"{self._name}/{key}", None)

    def __getitem__(self, key: str) -> T:
        return self._entries[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries)

    def __len__(self) -> int:
        return len(self._entries)


def read_book(folder: Path, service: str, name: str, kind: type[T]) -> dict[str, T]:
    """One book of a network's service, in the order of its keys. The service may be running."""
    from dfps_dispatcher.admin.folder import CONFIG, STATE

    path = folder / STATE / f"{service}.sqlite"
    if not path.is_file():
        made = (folder / CONFIG).is_file()
        cause = f"its {service} service has never run" if made else "not a network's folder"
        raise InputError(f"{folder}: {cause}")
    records = read_live(path)
    try:
        return _entries(records, name, kind)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def export_csv(
    folder: Path, out: Path | None, header: Sequence[str], rows: Iterable[Sequence[object]]
) -> str:
    """Write the table to `out`, which must be none of the network's own files, or else give it."""
    from dfps_dispatcher.admin.folder import STATE

    if out is None:
        return csv_text(header, rows)
    inside = out.resolve().parent in (folder.resolve(), (folder / STATE).resolve())
    if inside and out.exists() and out.resolve().suffix.lower() != ".csv":
        raise InputError(f"-o {out}: that is one of the network's own files")
    write_csv(out, header, rows)
    return ""


def _entries(stored: Mapping[str, bytes], name: str, kind: type[T]) -> dict[str, T]:
    family, prefix = name.rpartition("/")[0] + "/", name + "/"
    entries = {}
    for key, record in stored.items():
        if key.startswith(prefix):
            try:
                entries[key.removeprefix(prefix)] = unpack(kind, record)
            except WireError as error:
                raise InputError(f"the stored record {key!r} is damaged: {error}") from None
        elif key.startswith(family):
            raise InputError(f"the stored record {key!r} is not of this release's format, {name}")
    return entries
