"""CSV that a spreadsheet opens as data: nobody's text becomes a formula."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from dfps_common.files import replacing


def csv_text(header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> str:
    """Pass numbers as numbers: text that starts like a formula gets an apostrophe in front."""
    text = io.StringIO()
    plain, quoting = csv.writer(text), csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    for row in [header, *rows] if header else rows:
        # Quoting all text keeps a cell whole where a spreadsheet splits at semicolons or tabs.
        risky = any(isinstance(cell, str) and (";" in cell or "\t" in cell) for cell in row)
        (quoting if risky else plain).writerow(map(_inert, row))
    return text.getvalue()


def write_csv(path: Path, header: Sequence[str] | None, rows: Iterable[Sequence[object]]) -> None:
    """Written whole or not at all, as UTF-8; with a byte-order mark if Excel would need one."""
    text = csv_text(header, rows)
    with replacing(path) as file:
        file.write(text.encode("utf-8" if text.isascii() else "utf-8-sig", "replace"))


def _inert(cell: object) -> object:
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell
