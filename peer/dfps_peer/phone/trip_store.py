"""Where a phone keeps its records. Each trip has a folder, held by one process at a time."""

import fcntl
import os
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from dfps_common.transport.store import Store
from dfps_common.wire.keys import Identity
from dfps_peer.driver.driver import RECORD

_KEY = "identity/1"


class TripFolder:
    """Raises `BlockingIOError` if another process holds the folder."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._lock = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            self.store = Store(path / "trip.sqlite")
        except BaseException:
            os.close(self._lock)
            raise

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

    def new_trip(self) -> TripFolder:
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
