"""Numbers as people and spreadsheets write them. Errors are ValueErrors that give the cause."""

import re
from collections.abc import Iterable


class Exact(str):
    """A cell that was stored as a number, so its point can only be a decimal point."""


_SPACING = str.maketrans({"−": "-", "–": "-", "\u00a0": " ", "\u202f": " ", "\u2009": " "})
_SPACING |= {code: chr(code - 0xFEE0) for code in range(0xFF0B, 0xFF1A)}  # full-width digits
_PLAIN = re.compile(r"[+-]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eE][+-]?\d{1,3})?", re.ASCII)
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_GROUPED = re.compile(
    r"([+-]?[1-9]\d{0,2}([., '’])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?", re.ASCII
)
_ANGLE = re.compile(
    r"([NSEW])? ?([+-]?)(\d+(?:[.,]\d+)?) ?[°º]?"
    r"(?:(?<=[°º ]) ?(\d+(?:[.,]\d+)?) ?['\u2032’]"
    r"(?: ?(\d+(?:[.,]\d+)?) ?(?:\"|″|”|''))?)? ?([NSEW])?"
)


is_simple = re.compile(r"-?\d{1,15}(?:\.(?!\d{3}$)\d+)?", re.ASCII).fullmatch
"""Matches numbers that mean the same in any table."""


def plain_number(text: str, decimal_mark: str | None) -> str:
    """The number as Python writes it. `decimal_mark` settles "1,234", which may be 1234."""
    if isinstance(text, Exact):
        return text
    text = text.translate(_SPACING)
    if _EITHER.fullmatch(text):
        mark = text[-4]
        if decimal_mark is None and mark == ",":
            whole, fraction = text.replace(",", ""), text.replace(",", ".")
            raise ValueError(f"could be {whole} or {fraction}; write one of those")
        return text.replace(mark, "." if mark == (decimal_mark or ".") else "")
    if _PLAIN.fullmatch(text):
        return text.replace(",", ".")
    if grouped := _GROUPED.fullmatch(text):
        return grouped[1].replace(grouped[2], "") + (f".{grouped[3]}" if grouped[3] else "")
    raise ValueError("is not a number")


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks of those cells that can be read in only one way."""
    marks = set()
    for cell in cells:
        if isinstance(cell, Exact) or len(cell) > 40 or _EITHER.fullmatch(cell):
            continue
        if _PLAIN.fullmatch(cell):
            marks |= set(cell) & {".", ","}
        elif (grouped := _GROUPED.fullmatch(cell)) and grouped[3]:
            marks.add(cell[grouped.start(3) - 1])
    return marks


def coordinate(text: str, decimal_mark: str | None = None) -> float:
    """Degrees (-37.81, "37,81 S", 37°48'36"S) or metres. A lone mark is a decimal mark."""
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    angle = _ANGLE.fullmatch(text.translate(_SPACING).upper())
    if not angle:
        return float(plain_number(text, decimal_mark))
    before, sign, *parts, after = angle.groups()
    size = sum(float(part.replace(",", ".")) / 60**i for i, part in enumerate(parts) if part)
    return float(-size if sign == "-" or (before or after) in ("S", "W") else size)
