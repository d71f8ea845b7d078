"""The records of an Excel workbook's sheets."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from pathlib import Path

from dfps_common.errors import InputError
from dfps_common.files import unpacked_limit
from dfps_formats.tables.delimited import Record
from dfps_formats.tables.numbers import Exact

_MAX_SHEET_ROWS = 2**20  # Excel's own


def cell_text(value: object) -> str:
    """A typed value, as the table reader's cells hold it."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float) and abs(value) < 1e300:
        # Spreadsheets show 15 digits; the rest is binary noise, as in 0.1 + 0.2.
        return Exact(value if isinstance(value, int) else f"{value:.15g}")
    if isinstance(value, timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, time):
        return value.isoformat("seconds" if value.second else "minutes")
    return value.isoformat() if isinstance(value, datetime) else str(value).strip()


def sheets(path: Path, data: bytes, only: str | None) -> Iterator[tuple[str, list[Record]]]:
    """The visible sheets in order, or the one named."""
    import openpyxl

    limit, place = unpacked_limit(len(data)), ""
    if sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(data)).infolist()) > limit:
        raise InputError(f"{path}: unpacks to more than the limit of {limit >> 20:,} MB")
    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        if only is not None and only not in book.sheetnames:
            raise InputError(f"{path}: no sheet {only!r}; it has {book.sheetnames}")
        for sheet in book.worksheets:
            if sheet.title == only or (only is None and sheet.sheet_state == "visible"):
                sheet.reset_dimensions()  # the stated size is often wrong
                rows = []
                with warnings.catch_warnings(action="ignore"):
                    for line, values in enumerate(sheet.iter_rows(values_only=True), 1):
                        place = f"sheet {sheet.title!r}, after line {line}: "
                        if line > _MAX_SHEET_ROWS:
                            raise ValueError("more rows than a sheet can have")
                        if any(cells := [cell_text(value) for value in values]):
                            rows.append((line, cells))
                yield sheet.title, rows
    except InputError:
        raise
    except Exception as error:  # the library raises whatever its parsers do
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"{path}: {place}not a readable Excel workbook: {cause}") from None
