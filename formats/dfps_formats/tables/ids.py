"""The columns and the spellings of the ids that cities give their bays."""

import re

from dfps_formats.tables.reader import Table, key

_NUMBER = "(id|key|no|nr|number)"
_NAMES = (
    rf"(parking)?(kerbside|bay|space|spot|stall){_NUMBER}",
    rf"(meter|post|sensor|marker|stmarker){_NUMBER}",
    rf"id|(curb|kerb|block(face)?|(source)?element){_NUMBER}",
    r"bay|space|meter|sensor|ref|uuid|globalid",
)


def id_columns(table: Table) -> list[int]:
    """Best first. The numbers that a GIS gives its rows, such as OBJECTID, are no lasting ids."""
    keys = list(map(key, table.columns))
    return [i for pattern in _NAMES for i, name in enumerate(keys) if re.fullmatch(pattern, name)]


def plain_id(name: str) -> str:
    """Spreadsheets turn the id 01017 into 1017, 1,017 or 1017.0."""
    number = re.fullmatch(r"0*(\d+(?:,\d{3})*)(?:\.0+)?", name)
    return number[1].replace(",", "") if number else name.casefold()
