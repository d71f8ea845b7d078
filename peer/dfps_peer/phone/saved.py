"""A value that outlives a restart, in a small file of its own in the phone's folder."""

import logging
from pathlib import Path
from typing import Generic, TypeVar

from dfps_common.errors import InputError, JobError
from dfps_common.transport.store import Store
from dfps_common.wire.codec import WireError, pack, unpack

log = logging.getLogger(__name__)

T = TypeVar("T")


class Saved(Generic[T]):
    """One frozen dataclass under `key`, which ends in the version of its format.

    A file that cannot be read is an InputError, and is left as it is.
    """

    def __init__(self, path: Path, key: str, default: T) -> None:
        self._path, self._key, self.value = path, key, default
        if not path.exists():
            return
        with Store(path) as store:
            records = store.load()
        if records.keys() - {key}:
            raise InputError(f"{path}: not of this release's format, {key}")
        try:
            self.value = unpack(type(default), records[key]) if records else default
        except WireError as error:
            raise InputError(f"{path}: damaged: {error}") from None

    @classmethod
    def or_afresh(cls, path: Path, key: str, default: T) -> "Saved[T]":
        """For what the driver can do without. A file that cannot be read is set aside."""
        try:
            return cls(path, key, default)
        except InputError as error:
            aside = path.rename(path.with_suffix(".damaged"))
            log.warning("%s; it is now %s", error, aside.name)
            return cls(path, key, default)

    def commit(self, value: T) -> None:
        """Take the value only if it can be stored. Raises an InputError otherwise."""
        try:
            with Store(self._path) as store:
                store.write({self._key: pack(value)})
        except JobError as error:
            raise InputError(str(error)) from None
        self.value = value

    def set(self, value: T) -> None:
        """Take the value, and store it if the disk allows."""
        if value != self.value:
            try:
                self.commit(value)
            except InputError as error:
                log.warning("%s", error)
                self.value = value
