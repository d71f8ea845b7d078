"""A GeoPackage is an SQLite database, so it can hold code, which must go before GDAL opens it."""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

from dfps_common.errors import InputError
from dfps_formats.importing.parts import Source, clean_name, listed

SIGNATURE = b"SQLite format 3\x00"
LOG = "-wal"
"""The ending of the side file that holds the latest edits while a GIS has the file open."""


def keep_only_tables(source: Source, copy: Path) -> list[str]:
    """Views, triggers and virtual tables could call GDAL's functions. Returns warnings."""
    try:
        with closing(sqlite3.connect(copy, isolation_level=None)) as database:
            database.execute("PRAGMA trusted_schema = OFF")
            rows = database.execute("SELECT rowid, type, name, sql FROM sqlite_master").fetchall()
            if not any(name == "gpkg_contents" for _, _, name, _ in rows):
                raise InputError(f"{source.path}: an SQLite database, but not a GeoPackage")
            code = [row for row in rows if row[3] and not _is_data(str(row[3]))]
            database.execute("PRAGMA writable_schema = ON")
            database.executemany("DELETE FROM sqlite_master WHERE rowid = ?", [r[:1] for r in code])
    except (sqlite3.Error, UnicodeDecodeError) as error:
        raise InputError(f"{source.path}: damaged or cut off: {clean_name(error)}") from None
    views = [repr(clean_name(name)) for _, kind, name, _ in code if kind == "view"]
    return [f"views are not read; save them as layers ({listed(views)})"] if views else []


def _is_data(sql: str) -> bool:
    return re.match(r"CREATE\s+(TABLE|(UNIQUE\s+)?INDEX)\s", sql, re.IGNORECASE) is not None
