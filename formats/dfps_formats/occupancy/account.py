"""What was understood of a file of history, and what was not."""

from collections import Counter, defaultdict
from pathlib import Path
from typing import Any

from dfps_formats.importing.parts import counted, listed

_NAMED = 20
"""Records named for each reason. Files have millions, so the rest are only counted."""


class Account:
    """Its records are the table's rows, or the cells of a wide table."""

    def __init__(self, path: Path, form: str, unit: str) -> None:
        self.path, self.form, self.unit = path, form, unit
        self.read = 0
        self.understood: list[str] = []
        self.warnings: list[str] = []
        self._skipped = Counter[str]()
        self._where: dict[str, list[str]] = defaultdict(list)

    def skip(self, place: str, reason: str, count: int = 1) -> None:
        self._skipped[reason] += count
        if len(where := self._where[reason]) < _NAMED and place not in where:
            where.append(place)

    def reasons(self) -> list[str]:
        return [
            f"{counted(count, self.unit)} skipped: {reason} ({listed(self._where[reason][:3])})"
            for reason, count in self._skipped.most_common(5)
        ]

    def as_json(self) -> dict[str, Any]:
        """With the fields of any other source's report."""
        skipped = self._skipped.total()
        return {
            "file": str(self.path),
            "format": f"occupancy, {self.form}",
            "unit": self.unit,
            "read": self.read,
            "kept": self.read - skipped,
            "skipped": skipped,
            "spaces": 0,
            "understood": self.understood,
            "skipped_because": [
                {"reason": reason, "count": count, "where": self._where[reason]}
                for reason, count in self._skipped.most_common()
            ],
            "notes": [],
        }
