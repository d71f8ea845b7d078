"""Telling the state file that the dispatcher last wrote from a copy of it, or an empty one.

The state holds the change time of a file beside it, the seal, which the running dispatcher keeps
touching. No tool can copy a change time, so the two agree only if neither has been put back.
"""

from pathlib import Path

from dfps_common.errors import JobError
from dfps_common.machine.machine import Machine

_RECORD = "seal/1"


class Seal:
    """Make it before the state file is opened."""

    def __init__(self, state: Path) -> None:
        self._path = state.with_suffix(".seal")
        self._emptied = state.exists() and not state.stat().st_size

    def is_intact(self, machine: Machine) -> bool:
        """With neither a seal nor a record of one, the network is new or comes from release 1."""
        return not self._emptied and machine.stored.get(_RECORD) == self._stamp()

    def keep(self, machine: Machine, every_s: float) -> None:
        try:
            self._path.touch(mode=0o600)
        except OSError as error:
            raise JobError(f"{self._path}: cannot save: {error.strerror}") from None
        machine.save(_RECORD, self._stamp())
        machine.after(every_s, lambda: self.keep(machine, every_s))

    def _stamp(self) -> bytes | None:
        return str(self._path.stat().st_ctime_ns).encode() if self._path.exists() else None
