"""Writes and reads `history.jsonl`. `docs/history.md` lists the events."""

import json
import math
import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_common.city.model import City

Line = dict[str, Any]
Ending = Literal["ended", "interrupted", "unfinished"]

HISTORY = "history.jsonl"
VERSION = 1
"""Stated on the `end` or `interrupted` line. A history that states none has version 1."""
MAX_LINE_BYTES = 64 * 2**20
"""The longest line is a census, at about 50 bytes for each space."""

_IDS = frozenset({"trip", "space", "spaces", "hold", "holds"})
_POSITIONS = frozenset({"destination", "centre", "position"})


def to_line(city: "City", t: float, pid: int, name: str, fields: Mapping[str, Any]) -> Line:
    """An event as it is stored: ids are strings, and positions [lon, lat]."""
    line: Line = {"t": t, "event": name, "pid": pid}
    if name in ("end", "interrupted"):
        line["version"] = VERSION
    for key, value in fields.items():
        if value is None:
            line[key] = None
        elif key in _POSITIONS:
            line[key] = _lonlat(city, *value)
        elif key == "box":
            line[key] = _box(city, value)
        else:
            line[key] = _plain(value, as_id=key in _IDS)
    return line


def _lonlat(city: "City", x: float, y: float) -> list[float]:
    return [round(float(degrees), 9) for degrees in city.to_lonlat((x, y))]


def _box(city: "City", box: tuple[float, float, float, float]) -> list[float]:
    """Regions at the edge may be unbounded, which has no longitude: cut them at the city's."""
    layers = (city.streets.node_xy, city.spaces.xy)
    low = [min(xy[:, axis].min() for xy in layers) - 50 for axis in (0, 1)]
    high = [max(xy[:, axis].max() for xy in layers) + 50 for axis in (0, 1)]
    x0, y0, x1, y1 = (min(max(edge, low[i % 2]), high[i % 2]) for i, edge in enumerate(box))
    lons, lats = zip(*(_lonlat(city, x, y) for x in (x0, x1) for y in (y0, y1)), strict=True)
    return [min(lons), min(lats), max(lons), max(lats)]


def _plain(value: Any, *, as_id: bool) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, bytes):
        return value.hex()
    if isinstance(value, set | frozenset):
        value = sorted(value)
    if isinstance(value, list | tuple | range):
        return [_plain(item, as_id=as_id) for item in value]
    return str(value) if as_id and value is not None else value


class HistoryWriter:
    """Appends each line in one write, so that any number of processes can share a file."""

    def __init__(self, path: Path) -> None:
        self._descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_APPEND, 0o644)

    def write(self, line: Line) -> None:
        data = (json.dumps(line, separators=(",", ":")) + "\n").encode()
        # Only a full disk writes short. The next write then raises its error.
        while data:
            data = data[os.write(self._descriptor, data) :]

    def close(self) -> None:
        os.close(self._descriptor)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300 and math.isfinite(value)


def _is_id(value: Any) -> bool:
    return type(value) in (str, int)


def _list_of(valid: Callable[[Any], bool], length: int | None = None) -> Callable[[Any], bool]:
    return lambda value: (
        isinstance(value, list) and length in (None, len(value)) and all(map(valid, value))
    )


_ID = ("a string", _is_id)
_NUMBER = ("a number", _is_number)
_TEXT = ("a string", lambda value: isinstance(value, str))
_FORMS: dict[str, tuple[str, Callable[[Any], bool]]] = {
    **dict.fromkeys(("t", "until", "duration_s", "grant_lease_s", "recovery_s"), _NUMBER),
    **dict.fromkeys(("pid", "trip", "space", "hold"), _ID),
    **dict.fromkeys(("event", "region", "kind", "reason"), _TEXT),
    "target": ("a pid or a list of them", lambda v: _is_id(v) or _list_of(_is_id)(v)),
    "position": ("[lon, lat]", _list_of(_is_number, 2)),
    "box": ("[west, south, east, north]", _list_of(_is_number, 4)),
    "spaces": ("a list of ids", _list_of(_is_id)),
    "peers": ("a list of keys", _list_of(lambda value: isinstance(value, str))),
    "space_count": ("a count up to 10,000,000", lambda v: type(v) is int and 0 <= v <= 10**7),
    "holds": (
        "a list of [space, trip, state]",
        _list_of(_list_of(lambda value: value is None or _is_id(value), 3)),
    ),
    "copies.holds": ("a list of [space, trip]", _list_of(_list_of(_is_id, 2))),
    "copies.epoch": _NUMBER,
}
_REQUIRED = {
    **dict.fromkeys(("grant", "renew", "parked"), ("pid", "trip", "space", "until")),
    **dict.fromkeys(("request", "taken", "leave", "cancel", "lapse", "refused"), ("pid", "trip")),
    **dict.fromkeys(("manage", "resign", "rebuild", "merge", "serving"), ("region",)),
    **dict.fromkeys(("died", "stopped"), ("pid",)),
    "alias": ("trip", "hold"),
    "crashed": ("pid", "reason"),
    "copies": ("pid", "region", "holds", "peers"),
    "fault": ("kind",),
    "census": ("pid", "spaces", "holds"),
}


def _flaw(line: object) -> str | None:
    """Why the checker could not judge this line. Unknown events and fields are welcome."""
    if not isinstance(line, dict):
        return "not a JSON object"
    event = line.get("event")
    if event in ("end", "interrupted") and line.get("version", VERSION) != VERSION:
        return "written in a newer format; upgrade dfps"
    required = _REQUIRED.get(event, ()) if isinstance(event, str) else ()
    for key in ("t", "event", *required):
        if line.get(key) is None:
            return f"the field {key} is missing"
    for key in line if required or event in ("end", "setup") else ("t", "event"):
        form = _FORMS.get(f"{event}.{key}") or _FORMS.get(key)
        if form and line[key] is not None and not form[1](line[key]):
            return f"the field {key} must be {form[0]}"
    return None


def ending_of(lines: Iterable[Line]) -> Ending:
    """A run is unfinished while it goes on, and for good if its launcher was killed."""
    events = {line["event"] for line in lines}
    return (
        "ended" if "end" in events else "interrupted" if "interrupted" in events else "unfinished"
    )


def read_history(folder: Path) -> list[Line]:
    """A run's lines in order of time. A last line that a crash cut short is left out."""
    path = folder if folder.is_file() else folder / HISTORY
    if not path.is_file():
        cause = f"holds no {HISTORY}" if folder.is_dir() else "no such run folder"
        raise InputError(f"{folder}: {cause}")
    lines: list[Line] = []
    with path.open("rb") as file:
        for number, raw in enumerate(iter(lambda: file.readline(MAX_LINE_BYTES), b""), 1):
            if len(raw) == MAX_LINE_BYTES:
                raise InputError(f"{path}, line {number}: longer than {MAX_LINE_BYTES >> 20} MB")
            if raw.isspace():
                continue
            try:
                line = json.loads(raw.decode("utf-8-sig"))
            except (ValueError, RecursionError):
                if lines and not raw.endswith(b"\n") and raw.startswith(b"{") and b"\r" not in raw:
                    break
                raise InputError(f"{path}, line {number}: not JSON in UTF-8") from None
            if flaw := _flaw(line):
                raise InputError(f"{path}, line {number}: {flaw}")
            lines.append(line)
    return sorted(lines, key=lambda line: line["t"])
