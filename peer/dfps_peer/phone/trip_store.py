"""Where a phone keeps its records. Each trip has a folder, held by one process at a time."""

import fcntl
import logging
import os
import shutil
import tempfile
import time
from collections.abc import Iterator, Mapping
from pathlib import Path

from dfps_common.errors import InputError, JobError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import WireError, unpack
from dfps_common.wire.keys import Identity
from dfps_peer.driver.driver import RECORD, ParkedRecord

log = logging.getLogger(__name__)

_KEY = "identity/1"
_DAMAGED = "damaged-"


class TripRecords(Store):
    """A full disk must not keep "parked" and "leaving" from the network.

    The store serves only the phone's own restart, and no promise rests on it.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.unsaved: dict[str, bytes | None] = {}

    def write(self, records: Mapping[str, bytes | None]) -> None:
        was_full = bool(self.unsaved)
        self.unsaved |= records
        try:
            super().write(self.unsaved)
            self.unsaved = {}
        except JobError as error:
            if not was_full:
                log.warning("%s", error)

    def load(self) -> dict[str, bytes]:
        records = super().load() | self.unsaved
        return {key: record for key, record in records.items() if record is not None}


class TripFolder:
    """Raises `BlockingIOError` if another process holds the folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.store = TripRecords(path / "trip.sqlite")
            self._check()
        except BaseException:
            os.close(self._lock)
            raise

    def _check(self) -> None:
        try:
            if record := self.store.load().get(RECORD):
                unpack(ParkedRecord, record)
        except (InputError, WireError) as error:
            self.store.close()
            raise InputError(f"{self.store.path}: damaged: {error}") from None

    @property
    def holds_car(self) -> bool:
        return RECORD in self.store.load()

    def close(self) -> None:
        """A trip that is over leaves no trace."""
        try:
            keep = self.holds_car
            self.store.close()
            if not keep:
                shutil.rmtree(self._path, ignore_errors=True)
        finally:
            os.close(self._lock)


class TripStore:
    def __init__(self, path: Path) -> None:
        self.path, self._trips = path, path / "trips"
        for folder in (path, self._trips):
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)

    def damaged(self) -> list[Path]:
        """The trips that could not be read, and were set aside."""
        return sorted(self._trips.glob(f"{_DAMAGED}*"))

    def new_trip(self) -> TripFolder | None:
        """None if the disk has no room for one."""
        try:
            return self._make_trip()
        except (OSError, InputError) as error:
            log.warning("this trip cannot be saved: %s", error)
            return None

    def _make_trip(self) -> TripFolder:
        # Named only once it is locked, so that no other process takes it for abandoned.
        draft = Path(tempfile.mkdtemp(dir=self._trips, prefix="."))
        lock = os.open(self._trips, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            return TripFolder(draft.rename(self._trips / f"{time.time_ns()}{draft.name}"))
        finally:
            os.close(lock)

    def abandoned_cars(self) -> Iterator[TripFolder]:
        """The parked cars that no running process looks after, newest first."""
        for path in sorted(self._trips.glob("[0-9]*"), reverse=True):
            lock = os.open(self._trips, os.O_RDONLY)
            try:
                fcntl.flock(lock, fcntl.LOCK_EX)
                folder = TripFolder(path)
            except (BlockingIOError, FileNotFoundError):
                continue
            except InputError as error:
                aside = path.rename(path.with_name(_DAMAGED + path.name))
                log.warning("%s; it is now in %s", error, aside)
                continue
            finally:
                os.close(lock)
            if folder.holds_car:
                yield folder
            else:
                folder.close()

    def lasting(self, name: str) -> tuple[Store, Identity]:
        """A store and a key that are the same at every start."""
        store = Store(self.path / f"{name}.sqlite")
        if secret := store.load().get(_KEY):
            return store, Identity.from_secret(secret)
        identity = Identity.generate()
        store.write({_KEY: identity.secret})
        return store, identity
