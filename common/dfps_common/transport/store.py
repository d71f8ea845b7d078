"""A machine's records on disk."""

import os
import shutil
import sqlite3
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Self

from dfps_common.errors import InputError, JobError

VERSION = 1
_APPLICATION_ID = int.from_bytes(b"DFPS")
_LOCK_WAIT_S = 2.0
_WAL_HEADER_BYTES = 32
_COPY_TRIES = 20


class Store:
    """Keys to bytes in an SQLite file, which only its owner can read and one process can open."""

    def __init__(self, path: Path | str) -> None:
        self.path = Path(path)
        try:
            self.path.parent.mkdir(parents=True, exist_ok=True)
            # Only if absent: closing any descriptor of a file drops this process's locks on it.
            if not self.path.exists():
                os.close(os.open(self.path, os.O_CREAT | os.O_WRONLY, 0o600))
            self._db = sqlite3.connect(self.path, timeout=_LOCK_WAIT_S)
        except (OSError, sqlite3.Error) as error:
            raise self._unusable(error) from None
        try:
            self._prepare()
        except (ValueError, sqlite3.Error) as error:
            self._db.close()
            raise self._unusable(error) from None

    def load(self) -> dict[str, bytes]:
        try:
            return dict(self._db.execute("SELECT key, value FROM records ORDER BY key"))
        except sqlite3.Error as error:
            raise self._unusable(error) from None

    def write(self, records: Mapping[str, bytes | None]) -> None:
        """Store all of these durably, or none. A record of None is a deletion."""
        try:
            with self._db:
                for key, value in records.items():
                    if value is None:
                        self._db.execute("DELETE FROM records WHERE key = ?", (key,))
                    else:
                        self._db.execute("REPLACE INTO records VALUES (?, ?)", (key, value))
        except sqlite3.Error as error:
            raise JobError(f"{self.path}: cannot save: {error}") from None

    def close(self) -> None:
        self._db.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _prepare(self) -> None:
        run = self._db.execute
        run("PRAGMA locking_mode = EXCLUSIVE")
        empty = not run("SELECT 1 FROM sqlite_master").fetchall()
        if not empty and run("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
            raise ValueError("it is another program's database")
        if not empty and (version := run("PRAGMA user_version").fetchone()[0]) != VERSION:
            raise ValueError(f"it has version {version}, and this release reads {VERSION}")
        # fullfsync is for macOS, whose plain fsync does not reach the disk.
        for setting in ("journal_mode=WAL", "synchronous=FULL", "fullfsync=ON", "secure_delete=ON"):
            run(f"PRAGMA {setting}")
        with self._db:
            run("BEGIN EXCLUSIVE")
            if empty:
                run(f"PRAGMA application_id = {_APPLICATION_ID}")
                run(f"PRAGMA user_version = {VERSION}")
                run(
                    "CREATE TABLE records (key TEXT PRIMARY KEY, value BLOB NOT NULL) WITHOUT ROWID"
                )

    def _unusable(self, error: Exception) -> InputError:
        busy = getattr(error, "sqlite_errorname", "") == "SQLITE_BUSY"
        cause = "it is already in use" if busy else getattr(error, "strerror", None) or error
        return InputError(f"{self.path}: cannot open this state file: {cause}")


def read_live(path: Path) -> dict[str, bytes]:
    """The records of a store that another process may have open."""
    with tempfile.TemporaryDirectory(prefix="dfps-store-") as scratch:
        copy = Path(scratch) / path.name
        try:
            _copy_database(path, copy)
            with Store(copy) as store:
                return store.load()
        except OSError as error:
            raise InputError(f"{path}: cannot be read: {error.strerror}") from None
        except InputError as error:
            raise InputError(f"{path}: {str(error).removeprefix(f'{copy}: ')}") from None


def _copy_database(path: Path, copy: Path) -> None:
    """A running server holds its file's only lock, so read a copy.

    Until SQLite starts its write-ahead log afresh, which changes the log's header, the log has
    every page that was changed in the main file meanwhile. A torn end of the log is ignored.
    """
    log, log_copy = Path(f"{path}-wal"), Path(f"{copy}-wal")
    for _ in range(_COPY_TRIES):
        before = _log_header(log)
        shutil.copyfile(path, copy)
        log_copy.unlink(missing_ok=True)
        with suppress(FileNotFoundError):
            shutil.copyfile(log, log_copy)
        if _log_header(log) == before:
            return
    raise JobError(f"{path}: changes too fast to be read; try again")


def _log_header(log: Path) -> bytes:
    with suppress(FileNotFoundError), log.open("rb") as file:
        return file.read(_WAL_HEADER_BYTES)
    return b""
