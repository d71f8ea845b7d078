"""The table reader: CSV, TSV and xlsx, compressed or not, however they were saved.

    for row in read_table(path, ["id", "price"]):
        offers[row.text("id")] = row.decimal("price", low=0)

Columns match whatever their case, spacing and punctuation. Each error names file, line and column.
"""

import logging
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property, lru_cache, partial
from itertools import islice
from pathlib import Path

from dfps_common.errors import InputError
from dfps_common.files import decode, read_bytes
from dfps_formats.tables import delimited, workbook
from dfps_formats.tables.delimited import Record
from dfps_formats.tables.numbers import decimal_marks, is_simple, plain_number

log = logging.getLogger(__name__)

MAX_ROWS = 2_000_000
MAX_TITLE_ROWS = 50
SAMPLE_ROWS = 1000

Column = str | int
"""A name, or an index from 0."""
HeaderTest = Callable[[list[str]], bool]

BLANKS = {"", "-", "–", "—", "n/a", "na", "#n/a", "null", "none", "nan"}
_TOTALS = {"total", "totals", "grand total", "sum"}
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|\ufffd")
_QUOTED_FORMULA = re.compile(r"""'([=+\-@].*)|="(.*)\"""", re.DOTALL)


class CellError(InputError):
    """One row is bad. A caller that skips such rows can group them by `reason`."""

    def __init__(self, message: str, reason: str) -> None:
        super().__init__(message)
        self.reason = reason


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """("max", "stay") for "maxStay", "MAX_STAY" and "Max. stay (min)"."""
    name = re.sub(r"(?<=\S)\s*[(\[][^()\[\]]*[)\]]$", "", name[:200])
    name = unicodedata.normalize("NFKD", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)).casefold()
    return tuple(re.findall(r"[^\W_]+", "".join(c for c in name if not unicodedata.combining(c))))


def key(name: str) -> str:
    return "".join(words(name))


def shown(text: str) -> str:
    """Someone's text, quoted and short enough for a message."""
    return repr(text if len(text) <= 40 else text[:39] + "…")


class Table:
    """Iterate over it, as often as needed, for its rows. Empty rows and comments are left out."""

    def __init__(
        self,
        path: Path,
        columns: Sequence[str],
        records: Callable[[], Iterable[Record]],
        *,
        form: str = "",
        unit: str = "line",
        guessed_encoding: bool = False,
        max_rows: int = MAX_ROWS,
    ) -> None:
        self.path, self.columns, self.form, self.unit = path, list(columns), form, unit
        self.guessed_encoding = guessed_encoding
        self.warnings: list[str] = []
        self._records, self._max_rows = records, max_rows
        self._marks: dict[int, str | None] = {}
        self._indexes: dict[str, list[int]] = {}
        for index, name in enumerate(columns):
            self._indexes.setdefault(key(name), []).append(index)

    def __iter__(self) -> Iterator["Row"]:
        count = 0
        for line, cells in self._records():
            if cells == self.columns or (cells[0].startswith("# ") and self.unit == "line"):
                continue  # a comment, or the header again where files were joined
            if (count := count + 1) > self._max_rows:
                cause = f"over the limit of {self._max_rows:,} rows"
                raise InputError(f"{self.path}: {self.unit} {line}: {cause}")
            yield Row(self, line, cells)

    @cached_property
    def sample(self) -> list["Row"]:
        """The first rows, from which to tell what a column holds."""
        return list(islice(self, min(SAMPLE_ROWS, 200_000 // (len(self.columns) or 5000))))

    def values(self, column: Column) -> list[str]:
        """The sample's cells in one column, without the blank ones."""
        cells = (row.cell(column, checked=False) for row in self.sample)
        return [cell for cell in cells if cell.lower() not in BLANKS]

    def has(self, *names: str) -> bool:
        return all(key(name) in self._indexes for name in names)

    def index(self, column: Column) -> int:
        if isinstance(column, int):
            return column
        found = self._indexes.get(key(column), [])
        if len(found) > 1:
            found = [index for index in found if self.columns[index] == column] or found
        if len(found) != 1:
            cause = "more than one column is" if found else "no column is"
            raise InputError(f"{self.path}: {cause} called {shown(column)}; {self.listing()}")
        return found[0]

    def called(self, usual: str, pattern: str) -> str:
        """The name of the one column that is called this or matches; else the usual name."""
        found = [name for name in self.columns if re.fullmatch(pattern, key(name))]
        if self.has(usual) or not found:
            return usual
        if len(found) > 1:
            either = " or ".join(map(shown, found[:2]))
            raise InputError(f"{self.path}: {usual} could be in {either}; call one {usual!r}")
        return found[0]

    def warn_of_unread(self, *read: Column) -> None:
        """Log the sheets and the filled columns that the caller does not read."""
        known = {self.index(each) for each in read if isinstance(each, int) or self.has(each)}
        unread = [n for i, n in enumerate(self.columns) if i not in known and self.values(i)]
        names = [f"columns not read: {', '.join(map(shown, unread[:25]))}"] if unread else []
        for warning in (*self.warnings, *names):
            log.warning("%s: %s", self.path, warning)

    def listing(self) -> str:
        more = ", …" if len(self.columns) > 25 else ""
        return f"the columns are {', '.join(map(shown, self.columns[:25]))}{more}"

    def decimal_mark(self, index: int) -> str | None:
        """What the column's other numbers use; failing that, the table's; None if in doubt."""
        if index not in self._marks:
            own = decimal_marks(self.values(index)) if self.columns else set()
            marks = own or self._all_marks or {"," if "semicolon" in self.form else ""}
            self._marks[index] = (next(iter(marks)) or None) if len(marks) == 1 else None
        return self._marks[index]

    @cached_property
    def _all_marks(self) -> set[str]:
        return decimal_marks(cell for row in self.sample for cell in row.cells)


class Row:
    __slots__ = ("cells", "line", "table")

    def __init__(self, table: Table, line: int, cells: list[str]) -> None:
        self.table, self.line, self.cells = table, line, cells

    def __len__(self) -> int:
        """Its cells, without empty ones at the end."""
        return next((i for i in range(len(self.cells), 0, -1) if self.cells[i - 1]), 0)

    @property
    def place(self) -> str:
        return f"{self.table.unit} {self.line}"

    def error(self, column: Column | None, cause: str, reason: str | None = None) -> CellError:
        """For the caller's own checks: `raise row.error("end", "must be after start")`."""
        place, name = self.place, ""
        if column is not None:
            index, names = self.table.index(column), self.table.columns
            name = shown(names[index]) if index < len(names) else str(index + 1)
            place += f", column {name}"
        return CellError(
            f"{self.table.path}: {place}: {cause}", reason or f"{name} {cause}".strip()
        )

    def cell(self, column: Column, *, checked: bool = True) -> str:
        """The trimmed text, which may be empty."""
        width, index = len(self.table.columns), self.table.index(column)
        if checked and 0 < width < len(self.cells) and len(self) > width:
            cause = "more cells than the header has; is a separator in a value not quoted?"
            raise self.error(None, cause)
        cell = self.cells[index] if index < len(self.cells) else ""
        if cell.startswith(("'", "=")) and (quoted := _QUOTED_FORMULA.fullmatch(cell)):
            return quoted[1] or quoted[2]
        return cell

    def is_blank(self, column: Column) -> bool:
        """Empty, or something like "n/a", or in a column that the table lacks."""
        absent = isinstance(column, str) and not self.table.has(column)
        return absent or self.cell(column).lower() in BLANKS

    def text(self, column: Column, default: str | None = None) -> str:
        absent = default is not None and isinstance(column, str) and not self.table.has(column)
        text = "" if absent else self.cell(column)
        if not text and default is None:
            raise self.error(column, "is empty")
        if self.table.guessed_encoding and _NOT_WESTERN.search(text):
            raise self.error(column, "is in an unknown encoding; save the file as UTF-8")
        return unicodedata.normalize("NFC", text) or default or ""

    def label(self, column: Column) -> str:
        """Text that names the row, for tables in which a row of totals would pass for data."""
        if (text := self.text(column)).lower().rstrip(":") in _TOTALS:
            raise self.refusal(column, "looks like a row of totals; remove or rename it")
        return text

    def decimal(self, column: Column, low: float = -1e15, high: float = 1e15) -> Decimal:
        """An exact number, such as money. A currency sign is ignored."""
        cell, index = self.cell(column), self.table.index(column)
        if not cell:
            raise self.error(column, "is empty")
        bare = cell.strip("$€£¥ \u00a0") if cell[0] in "$€£¥" or cell[-1] in "$€£¥" else cell
        try:
            value = Decimal(plain_number(bare, self.table.decimal_mark(index)))
        except ValueError as error:
            raise self.refusal(column, str(error)) from None
        if value < Decimal(str(low)):
            raise self.refusal(column, f"is less than {low:,.15g}")
        if value > Decimal(str(high)):
            raise self.refusal(column, f"is more than {high:,.15g}")
        return value

    def number(
        self, column: Column, low: float = -1e15, high: float = 1e15, default: float | None = None
    ) -> float:
        """A finite number from `low` to `high`."""
        if default is not None and self.is_blank(column):
            return default
        if is_simple(cell := self.cell(column)) and low <= (value := float(cell)) <= high:
            return value  # several times faster, for matrices of a million cells
        value = float(self.decimal(column, low, high))
        if not math.isfinite(value):
            raise self.refusal(column, "is too large")
        return value

    def integer(
        self, column: Column, low: float = -1e15, high: float = 1e15, default: int | None = None
    ) -> int:
        if default is not None and self.is_blank(column):
            return default
        value = self.decimal(column, low, high)
        if value != int(value):
            raise self.refusal(column, "is not a whole number")
        return int(value)

    def refusal(self, column: Column, cause: str) -> CellError:
        """An error that quotes the cell."""
        reason = self.error(column, cause).reason
        return self.error(column, f"{shown(self.cell(column))} {cause}", reason)


def read_table(
    path: Path, required: Sequence[str] = (), *, header: bool = True, max_rows: int = MAX_ROWS
) -> Table:
    """The header is the first row with all `required` columns, so a title may stand above it."""
    wanted = set(map(key, required))

    def is_header(cells: list[str]) -> bool:
        return bool(wanted) and wanted <= set(map(key, cells))

    table = parse_table(path, read_bytes(path), is_header if header else None, max_rows=max_rows)
    for name in required:
        table.index(name)
    return table


def parse_table(
    path: Path,
    data: bytes,
    is_header: HeaderTest | None,
    *,
    encoding: str | None = None,
    sheet: str | None = None,
    max_rows: int = MAX_ROWS,
) -> Table:
    """With `is_header` None there is no header. If no row passes it, the first full one serves."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or encrypted Excel file; save it as .xlsx or CSV")
    if data.startswith(b"PK\x03\x04"):
        return _from_workbook(path, data, is_header, sheet, max_rows)
    text, guessed = decode(path, data, encoding)
    separator = delimited.find_separator(path, text, is_header)
    records = partial(delimited.records, path, text, separator)
    skip, columns = _find_header(path, records(), is_header)

    def body() -> Iterator[Record]:
        line, width, previous = 0, 0, len(columns)
        for line, cells in islice(records(), skip, None):
            previous, width = width or previous, len(cells)
            yield line, cells
        # Some programs leave out empty cells at the end, but then not only in the last row.
        if 1 < width < previous == len(columns) and not text.endswith(("\n", "\r")):
            cause = f"the file ends after {width} of this row's {previous} cells; is it cut off?"
            raise InputError(f"{path}: line {line}: {cause}")

    names = {",": "commas", ";": "semicolons", "\t": "tabs", " ": "spaces"}
    form = f"table with {names.get(separator, repr(separator))}"
    form += ", read as Windows-1252" if guessed else ""
    return Table(path, columns, body, form=form, guessed_encoding=guessed, max_rows=max_rows)


def _from_workbook(
    path: Path, data: bytes, is_header: HeaderTest | None, sheet: str | None, max_rows: int
) -> Table:
    filled = {title: rows for title, rows in workbook.sheets(path, data, sheet) if rows}
    if not filled:
        raise InputError(f"{path}: the workbook is empty")
    fitting = [
        title
        for title, rows in filled.items()
        if is_header is None or any(is_header(cells) for _, cells in rows[:MAX_TITLE_ROWS])
    ]
    title, *others = fitting or list(filled)[:1]
    rows = filled[title]
    skip, columns = _find_header(path, rows, is_header)
    form = f"Excel sheet {shown(title)}"
    table = Table(path, columns, lambda: islice(rows, skip, None), form=form, max_rows=max_rows)
    if others:
        table.warnings.append(f"only sheet {shown(title)} was read, not {shown(others[0])}")
    return table


def _find_header(
    path: Path, records: Iterable[Record], is_header: HeaderTest | None
) -> tuple[int, list[str]]:
    """How many records come before the data, and the column names."""
    top = [cells for _, cells in islice(records, MAX_TITLE_ROWS)]
    if not top:
        raise InputError(f"{path}: the table is empty")
    filled = [sum(map(bool, cells)) for cells in top]
    if is_header is None:
        titles = (
            n == 1 < max(filled) and re.search(r"[^\W\d]{3}", c[0])
            for n, c in zip(filled, top, strict=True)
        )
        return next(index for index, is_title in enumerate(titles) if not is_title), []
    usual = max(Counter(filled).items(), key=lambda item: (item[0] > 1, item[1], item[0]))[0]
    full = [index for index, count in enumerate(filled) if count >= usual]
    passing = [index for index, cells in enumerate(top) if is_header(cells)]
    index = (passing or full)[0]
    return index + 1, top[index]
