"""Spaces' ids, which outlast an edition of the city. A space's index does not."""

from collections import Counter
from collections.abc import Iterable


def position_id(lon: float, lat: float) -> str:
    """For a space that its source does not name: where it is, to about a metre."""
    return f"@{lat:.5f},{lon:.5f}"


def distinct(ids: Iterable[str]) -> tuple[str, ...]:
    """The second space with an id becomes `ID~2`, and so on."""
    wanted = list(ids)
    taken, seen = set(wanted), Counter[str]()
    if len(taken) == len(wanted):
        return tuple(wanted)
    for index, name in enumerate(wanted):
        seen[name] += 1
        if seen[name] > 1:
            while f"{name}~{seen[name]}" in taken:
                seen[name] += 1
            wanted[index] = f"{name}~{seen[name]}"
    return tuple(wanted)
