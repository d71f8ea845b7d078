"""The dashboard of a run that has finished."""

import json
from collections.abc import Sequence
from pathlib import Path

from dfps_common.city.load import load_city
from dfps_common.errors import InputError
from dfps_lab.dashboard.feed import RunStatus
from dfps_lab.history.checker import check
from dfps_lab.history.folder import CITY, SUMMARY
from dfps_lab.history.record import Line, ending_of, read_history


class FinishedRun:
    """From a run's folder, or from the history in it."""

    def __init__(self, path: Path, city_path: Path | None = None) -> None:
        self._lines = lines = read_history(path)
        if not lines:
            raise InputError(f"{path}: the history is empty, so there is nothing to replay")
        folder = path.parent if path.is_file() else path
        if city_path is None and not (folder / CITY).exists():
            raise InputError(f"{folder}: holds no {CITY}; name the run's city with --city")
        self.folder, self.city = folder, load_city(city_path or folder / CITY)
        spaces = next((line.get("space_count") for line in lines if line["event"] == "end"), None)
        if spaces not in (None, len(self.city.spaces)):
            raise InputError(
                f"{city_path or folder / CITY}: has {len(self.city.spaces):,} spaces, "
                f"but the run's city had {spaces:,}"
            )
        self._status = RunStatus(
            "replay",
            over=True,
            until_t=lines[-1]["t"],
            violations=check(lines),
            messages=_messages(folder / SUMMARY),
            ending=ending_of(lines),
        )

    def follow(self, seen: int) -> Sequence[Line]:
        return self._lines[seen:]

    def status(self) -> RunStatus:
        return self._status


def _messages(path: Path) -> dict[str, int] | None:
    """A run that crashed has no summary, and can be replayed without."""
    try:
        counts = json.loads(path.read_bytes())["messages"]
        return {name: int(counts[name]) for name in ("total", "dispatcher")}
    except (OSError, ValueError, LookupError, TypeError, OverflowError, RecursionError):
        return None
