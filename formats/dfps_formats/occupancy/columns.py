"""Which of a table's columns holds what, by their names and their first rows."""

import re
from collections import Counter
from collections.abc import Callable, Mapping

from dfps_formats.tables.reader import Table, key, shown
from dfps_formats.tables.states import FREE, TAKEN
from dfps_formats.tables.times import form

COLUMN_KINDS = (
    *("id", "time", "date", "start", "end", "minutes", "seconds", "state"),
    *("cars", "share", "percent", "vacant", "spaces"),
)

_SPACES = "(parking|car)?(spaces?|spots?|bays?|stalls?|places)"
_NAMES = {
    "start": r".*(arriv|start|begin|entry|entered|checkin).*|(time)?(from|in)(time|date)?",
    "end": r".*(depart|expir|until|exit|checkout|finish).*"
    r"|(session|parking|paid|event)?(end|stop).*|(time)?(to|out)(time|date)?",
    "minutes": r"(.*(duration|stay|paid|purchased|parked).*)?min(ute)?s?(paid|purchased|parked)?",
    "seconds": r"(.*(duration|stay|paid|parked).*)s(ec(ond)?s?)|(duration|stay)s",
    "occupied time": r"(total)?occupied(time|seconds|minutes)",
    "vacant time": r"(total)?vacant(time|seconds|minutes)",
    "percent": r".*(occ|utili[sz]ation|full).*(percent(age)?|pct|perc)|(percent|pct).*(occ|full).*",
    "share": r".*(occ|utili[sz]ation).*(rate|ratio|share|frac(tion)?)|share|utili[sz]ation|load"
    r"|auslastung|taux.*occupation",
    "cars": rf"(n|num|total|paid)?(cars|vehicles?)(count|parked)?|count|parked(cars|vehicles)?"
    rf"|(n|num)?occupied{_SPACES}|{_SPACES}occupied",
    "occupancy": r"(paid|avg|average|mean|total)?(occupancy|occupied|occ)|belegung|belegt"
    r"|occupation|ocupacion|taken",
    "vacant": rf"(n|num)?(available|vacant|free|empty)({_SPACES})?|availability|vacanc(y|ies)|frei",
    "spaces": rf"(total)?capacity|(n|num|total)?{_SPACES}(count|total|(?<=s))",
}
_NOT_THE_MOMENT = re.compile(r"transmi|updated|loaded|created|modified|asof|published")
_HOUR = re.compile(r".*(hour|time|hr|stunde|zeit|heure|hora).*")
_PAYMENT = re.compile(r"session|transaction|paid|pay|amount|expir|purchase|meter|ticket")
_STATES = TAKEN | FREE | {"true", "false", "yes", "no", "unknown"}


class Columns:
    """Gives out each column once, and so knows at the end which were not used."""

    def __init__(self, table: Table, named: Mapping[str, str]) -> None:
        self.table = table
        self.named = {kind: table.index(name) for kind, name in named.items() if table.has(name)}
        self._refused = {kind for kind, name in named.items() if name == "none"}
        self._keys = [key(name) for name in table.columns]
        self._forms: dict[int, str] = {}
        self.used: set[int] = set()

    def free(self) -> list[int]:
        taken = self.used | set(self.named.values())
        return [index for index in range(len(self._keys)) if index not in taken]

    def name(self, index: int) -> str:
        return shown(self.table.columns[index])

    def find(self, kind: str, fits: Callable[[int], bool] = lambda _: True) -> int | None:
        """The column that the user named for this, or the first with a fitting name and content."""
        if kind in self.named or kind in self._refused:
            return self.named.get(kind)
        pattern = _NAMES.get(kind, ".*")
        guesses = (i for i in self.free() if re.fullmatch(pattern, self._keys[i]) and fits(i))
        return next(guesses, None)

    def take(self, kind: str, fits: Callable[[int], bool] = lambda _: True) -> int | None:
        if (index := self.find(kind, fits)) is not None:
            self.used.add(index)
        return index

    def form(self, index: int) -> str:
        """What most of the column's first cells are, in the words of `times.form`."""
        if index not in self._forms:
            forms = Counter(map(form, self.table.values(index)[:40]))
            self._forms[index] = forms.most_common(1)[0][0] if forms else ""
        return self._forms[index]

    def is_time(self, index: int) -> bool:
        """Small numbers pass for hours, and long ones for Unix times, only under a time's name."""
        numeric = all(cell.replace(".", "", 1).isdigit() for cell in self.table.values(index)[:40])
        name = self._keys[index]
        named = _HOUR.fullmatch(name) or re.search(
            r"date|epoch|unix|^ts$|start|arriv|end|depart", name
        )
        return bool(self.form(index)) and (not numeric or bool(named))

    def holds_states(self, index: int) -> bool:
        values = [value.lower() for value in self.table.values(index)]
        if not re.search("stat|occup|sensor|present|vacant|avail", self._keys[index]):
            return False
        named = re.search("state|status|present", self._keys[index]) is not None
        known = sum(value in _STATES or (named and value in "01") for value in values)
        return 2 * known > len(values)

    def moment(self, kind: str) -> list[int]:
        """The column for "time", "start" or "end"; with a date's first, if it has none itself."""
        candidates = [i for i in self.free() if self.is_time(i)]
        if kind in self.named:
            candidates = [self.named[kind]]
        elif kind in self._refused:
            return []
        elif kind != "time":
            candidates = [i for i in candidates if re.fullmatch(_NAMES[kind], self._keys[i])]

        def rank(index: int) -> tuple[bool, bool, bool]:
            # UTC has no hour that the clocks repeat.
            name = self._keys[index]
            return not self._has_hours(index), bool(_NOT_THE_MOMENT.search(name)), "utc" not in name

        timed = [i for i in candidates if self._has_hours(i) or self.form(i) == "clock"]
        best = min(
            timed or [i for i in candidates if self.form(i) == "moment" or kind in self.named],
            key=rank,
            default=None,
        )
        if best is None:
            return []
        if self.form(best) != "clock":
            return [best]
        day = self.day(candidates)
        return [] if day is None else [day, best]

    def day(self, preferred: list[int]) -> int | None:
        """A column of dates, or else of weekdays. Several times of day may share it."""
        if "date" in self.named:
            return self.named["date"]
        every = [*preferred, *range(len(self._keys))]
        dates = (i for i in every if self.form(i) in ("date", "moment") and self.is_time(i))
        return next(dates, next((i for i in every if self.form(i) == "weekday"), None))

    def _has_hours(self, index: int) -> bool:
        """Portals and spreadsheets write a plain date as its midnight."""
        cells = self.table.values(index)
        midnights = all(re.search(r"[ T](00:00(:00[.0]*)?|12:00(:00)? AM)$", c) for c in cells)
        return self.form(index) == "moment" and not midnights

    def mentions_payment(self) -> bool:
        return any(_PAYMENT.search(name) for name in self._keys)
