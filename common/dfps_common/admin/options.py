"""Typed access to one table of `dfps.toml`."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NoReturn

from dfps_common.errors import InputError


class Options:
    """Each getter raises an `InputError` that names the file, the table and the option."""

    def __init__(
        self,
        values: Mapping[str, Any] | None = None,
        file: Path = Path("dfps.toml"),
        table: str = "",
    ) -> None:
        self._values, self._file, self._table = values or {}, file, table
        self._asked: list[str] = []

    def number(self, name: str, default: float, low: float = 0, high: float = 1e9) -> float:
        value = self._get(name, default)
        if type(value) not in (int, float) or not low <= value <= high:
            self.fail(name, f"must be a number from {low:g} to {high:g}")
        return float(value)

    def integer(self, name: str, default: int, low: int = 0, high: int = 10**9) -> int:
        value = self._get(name, default)
        if type(value) is not int or not low <= value <= high:
            self.fail(name, f"must be a whole number from {low} to {high}")
        return value

    def flag(self, name: str, default: bool) -> bool:
        value = self._get(name, default)
        if not isinstance(value, bool):
            self.fail(name, "must be true or false")
        return value

    def text(self, name: str, default: str = "", choices: Sequence[str] = ()) -> str:
        value = self._get(name, default)
        if choices and value not in choices:
            self.fail(name, f"must be one of {', '.join(choices)}")
        if not isinstance(value, str) or not value.isprintable():
            self.fail(name, "must be one line of text in quotes")
        return value

    def texts(self, name: str) -> list[str]:
        values = self._get(name, [])
        if not isinstance(values, list) or not all(isinstance(each, str) for each in values):
            self.fail(name, 'must be a list of texts, such as ["one", "two"]')
        return values

    def path(self, name: str) -> Path | None:
        """Relative to the folder of `dfps.toml`."""
        text = self.text(name)
        return self._file.parent / text if text else None

    def table(self, name: str) -> "Options":
        values = self._get(name, {})
        if not isinstance(values, dict):
            self.fail(name, f"must be a table, written [{name}]")
        return Options(values, self._file, name)

    def require_version(self, version: int) -> None:
        if (found := self.integer("version", version)) != version:
            self.fail("version", f"is {found}, but this DFPS reads {version}; upgrade it")

    def refuse_unknown(self) -> None:
        """Call once every option has been read, so that a misspelt one is not ignored."""
        for name in self._values:
            if name not in self._asked:
                known = ", ".join(difflib.get_close_matches(name, self._asked) or self._asked)
                self.fail(ascii(name)[1:-1], f"is not an option; try {known or 'removing it'}")

    def fail(self, name: str, cause: str) -> NoReturn:
        table = f"[{self._table}] " if self._table else ""
        raise InputError(f"{self._file}: {table}{name} {cause}")

    def _get(self, name: str, default: Any) -> Any:
        if name not in self._asked:
            self._asked.append(name)
        return self._values.get(name, default)
