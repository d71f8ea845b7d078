"""The records of a CSV or TSV file, whichever separator it uses."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path

from dfps_common.errors import InputError

MAX_LINE_CHARS = 2**22
MAX_COLUMNS = 16_384

Record = tuple[int, list[str]]
"""The line on which a row starts, and its cells."""

_SEPARATORS = ("\t", ";", "|", ",")  # commas last: they also occur in numbers and positions
_LINE = re.compile(r"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_PADDING = " \t\r\n\u00a0\u202f\u3000\u200b\u200e\u200f\ufeff"
_SNIFFED_ROWS = 100


def find_separator(path: Path, text: str, is_header: Callable[[list[str]], bool] | None) -> str:
    """The one that gives a header, and then the one that gives most rows the same width."""
    if declared := re.match(r'"?sep=(.)"?\s*[\r\n]', text):
        return declared[1]

    def merit(separator: str) -> tuple[bool, float]:
        rows: list[list[str]] = []
        try:
            rows.extend(cells for _, cells in islice(records(path, text, separator), _SNIFFED_ROWS))
        except InputError:
            rows.append([])
        widths = Counter(len(cells) for cells in rows if len(cells) > 1)
        agreement = max(widths.values(), default=0) / max(len(rows), 1)
        return is_header is not None and any(map(is_header, rows)), agreement

    merits = {separator: merit(separator) for separator in reversed(_SEPARATORS)}
    if not any(agreement for _, agreement in merits.values()):
        return "," if is_header else " "
    return max(_SEPARATORS, key=lambda separator: merits[separator])


def records(path: Path, text: str, separator: str) -> Iterator[Record]:
    """Rows that hold anything, with their cells trimmed."""
    exhausted = False

    def lines() -> Iterator[str]:
        for number, found in enumerate(_LINE.finditer(text), 1):
            if found.end() - found.start() > MAX_LINE_CHARS:
                cause = f"longer than the limit of {MAX_LINE_CHARS:,} characters"
                raise InputError(f"{path}: line {number}: {cause}")
            yield found[0]
        nonlocal exhausted
        exhausted = True

    csv.field_size_limit(max(csv.field_size_limit(), MAX_LINE_CHARS))
    # Not strict, which would refuse a space after a closing quote.
    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if exhausted:
                cause = "a quote opens here and never closes; is the file cut off?"
                raise InputError(f"{path}: line {line}: {cause}")
            if len(cells) > MAX_COLUMNS:
                raise InputError(f"{path}: line {line}: over the limit of {MAX_COLUMNS:,} columns")
            if reader.line_num > line:
                _check_quotes(path, line, cells, separator)
            cells = [cell.strip(_PADDING) for cell in cells]
            if any(cells) and not (line == 1 and cells[0].startswith("sep=")):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"{path}: line {line}: {error}; is a quote left open?") from None


def _check_quotes(path: Path, line: int, cells: list[str], separator: str) -> None:
    """A stray quote swallows the rows up to the next one, which must not vanish unnoticed."""
    for cell in cells:
        inner = cell.splitlines()[1:-1]
        if inner and len(cells) > 2 and all(t.count(separator) >= len(cells) - 1 for t in inner):
            raise InputError(f"{path}: line {line}: a quote opens here and swallows the next rows")
