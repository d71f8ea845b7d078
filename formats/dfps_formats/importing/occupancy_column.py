"""The column that says how many of a row's spaces have a car in them."""

import re
from collections.abc import Mapping
from contextlib import suppress

from dfps_formats.tables.numbers import plain_number
from dfps_formats.tables.reader import Row, Table, key
from dfps_formats.tables.states import FREE, NO, TAKEN, YES

SPACES = "(parking|car)?(spaces|spots|bays|stalls|places)"
_CAR = "(vehicle|car)s?"
_NAMES = {
    "occupied": rf"(is|num|n)?({_CAR}|bay|space)?(is)?(occupied|taken|inuse|busy)({SPACES})?"
    rf"|(is|has)?{_CAR}(is)?(present|presence|detected|parked)|has{_CAR}|parked{_CAR}|presence|present"
    r"|(paid|pct|percent)?occ(upancy)?(state|status|flag|count|rate|ratio|share|pct|percent(age)?)?"
    r"|belegt|belegung|besetzt|auslastung|occupee?s?|ocupad[oa]s?|bezet|varattu",
    "available": rf"(is|num|n)?(available|vacant|empty|unoccupied)({SPACES})?|availability|vacancy"
    rf"|free{SPACES}|{SPACES}(free|available|vacant)|freie(platze|stellplatze)|libres?",
}


class OccupancyColumn:
    """Its cells are words, flags, counts or shares, of spaces taken or of spaces free."""

    def __init__(self, table: Table, named: Mapping[str, str]) -> None:
        self.kind, self.index = _find(table, named)
        self._whole: float | None = None
        """What a full row of spaces has in a column of shares."""
        if self.index is None:
            return
        name, numbers = table.columns[self.index].lower(), []
        for value in table.values(self.index):
            with suppress(ValueError):
                numbers.append(float(plain_number(value, table.decimal_mark(self.index))))
        most = max(numbers, default=0)
        if re.search("%|pct|percent|rate|ratio|share|auslastung", name):
            self._whole = 100 if most > 2 or (most > 1 and "%" in name) else 1
        elif any(number % 1 for number in numbers):
            self._whole = 1 if most <= 2 else None
        elif most <= 1 and any(re.search(r"[.,]0", value) for value in table.values(self.index)):
            self._whole = 1 if self.kind == "occupied" else None

    def taken(self, row: Row, spaces: int) -> int | None:
        """How many of `spaces` are taken, or None if the cell is blank. Raises `CellError`."""
        if self.index is None or row.is_blank(self.index):
            return None
        cell = row.cell(self.index).lower().replace("_", " ")
        if cell in TAKEN or cell in FREE:
            return spaces * (cell in TAKEN)
        if cell in YES | NO and not cell.isdigit():
            number = float(spaces * (cell in YES))
        elif found := re.fullmatch(r"(\d{1,3}(?:[.,]\d+)?) ?%", cell):
            number = min(float(found[1].replace(",", ".")) / 100, 1) * spaces
        elif not re.match(r"[-+.,\d]", cell):
            raise row.refusal(self.index, "is not 1 or 0, nor a word such as occupied or vacant")
        else:
            number = row.number(self.index, 0)
            if self._whole or 0 < number < 1:
                number = min(number / (self._whole or 1), 1) * spaces
        if number > spaces:
            raise row.refusal(self.index, "is more than there are spaces")
        return round(number if self.kind == "occupied" else spaces - number)


def _find(table: Table, named: Mapping[str, str]) -> tuple[str, int | None]:
    for kind in _NAMES:
        if named.get(kind, "none") != "none":
            return kind, table.index(named[kind])
    keys = list(map(key, table.columns))
    for kind, pattern in _NAMES.items():
        found = [i for i, name in enumerate(keys) if re.fullmatch(pattern, name)]
        if found and kind not in named:
            return kind, next((i for i in found if keys[i] == kind), found[0])
    for index, name in enumerate([] if named.keys() & _NAMES.keys() else keys):
        states = [value.lower() in TAKEN or value.lower() in FREE for value in table.values(index)]
        has_car = any(value.lower() in TAKEN for value in table.values(index))
        if re.search("stat|occup|sensor", name) and 4 * sum(states) > len(states):
            return "occupied", index
        if has_car and all(states):
            return "occupied", index
    return "occupied", None
