"""Turn restrictions, from relations of a `from` way, a `via` node or ways, and a `to` way."""

from collections import Counter
from collections.abc import Iterator
from itertools import product

import numpy as np

from dfps_formats.importing.parts import Part, Turn, Unusable, clean_name, counted, listed
from dfps_formats.osm.objects import Extract, Pieces, Position, Relation, Tags

_CARS = ("motorcar", "motor_vehicle", "vehicle")
_KEYS = (*(f"restriction:{kind}" for kind in _CARS), "restriction")
"""From the most specific, which wins."""
_TIMED = ("time", "hour_on", "day_on")
_CUT_OFF = "cut off at the edge of the extract"


def add_turns(part: Part, extract: Extract) -> None:
    counts, unread = Counter[str](), []
    for relation in extract.relations:
        value, timed = _for_cars(relation.tags)
        if value is None:
            continue
        record = f"relation {relation.id}"
        try:
            if not value.startswith(("no_", "only_")):
                raise Unusable(f"of unknown kind {clean_name(value)[:40]!r}")
            paths = list(_paths(relation))
        except Unusable as reason:
            if str(reason) == _CUT_OFF:
                counts[_CUT_OFF] += 1
            else:
                unread.append(f"{record} is {reason}")
            continue
        part.turns += [Turn(np.array(path), value.startswith("only_"), record) for path in paths]
        counts["for some hours, and obeyed at all hours" if timed else "obeyed"] += 1
    if counts:
        found = "; ".join(f"{count:,} {how}" for how, count in counts.most_common())
        part.understood.append(f"turn restrictions: {found}")
    if unread:
        part.warnings.append(
            f"{counted(len(unread), 'turn restriction')} cannot be obeyed ({listed(unread)})"
        )


def _for_cars(tags: Tags) -> tuple[str | None, bool]:
    """The restriction that binds a car, if any, and whether it does so only at times."""
    excepted = {kind.strip() for kind in tags.get("except", "").split(";")}
    if tags.get("type") not in _KEYS or excepted.intersection(_CARS):
        return None, False
    value, timed = "", any(key in tags for key in _TIMED)
    for key in (key for key in _KEYS if key in tags or f"{key}:conditional" in tags):
        value = tags.get(key, "none")
        if value == "none" and (conditional := tags.get(f"{key}:conditional")):
            value, timed = conditional.partition("@")[0].strip(), True
        break
    for_others = not value and any(key.startswith("restriction:") for key in tags)
    return None if for_others or value == "none" or value.endswith("_on_red") else value, timed


def _paths(relation: Relation) -> Iterator[list[Position]]:
    """The last point before the turn, the points that it goes by, and the first point after."""
    froms, vias, tos = (
        [member.pieces for member in relation.members if member.role == role]
        for role in ("from", "via", "to")
    )
    if not (froms and vias and tos and all(map(bool, (*froms, *vias, *tos)))):
        raise Unusable(_CUT_OFF)
    if any(len(pieces) > 1 for pieces in vias):
        raise Unusable(_CUT_OFF)
    found = False
    for chain in _chains([pieces[0] for pieces in vias]):
        # A via way that nobody split where the turn leaves it counts only up to there.
        last = max((i for i, point in enumerate(chain) if _arms(tos, point)), default=0)
        via = chain[: max(last, 1) + 1]
        for before, after in product(_arms(froms, via[0]), _arms(tos, via[-1])):
            found = True
            yield [before, *via, after]
    if not found:
        is_stub = any(len(piece) < 2 for pieces in (*froms, *tos) for piece in pieces)
        raise Unusable(_CUT_OFF if is_stub else "of ways that do not meet end to end")


def _chains(lines: Pieces) -> Iterator[list[Position]]:
    """The lines joined end to end, from either end. Mappers list them in any order."""
    ends = Counter(end for line in lines for end in {line[0], line[-1]})
    for start in (end for end, count in ends.items() if count == 1):
        chain, rest = [start], list(lines)
        while line := next((each for each in rest if chain[-1] in (each[0], each[-1])), None):
            rest.remove(line)
            chain += (line if line[0] == chain[-1] else line[::-1])[1:]
        if not rest:
            yield chain


def _arms(ways: list[Pieces], end: Position) -> list[Position]:
    """The next point along each of the ways that end at a position."""
    runs = [run for pieces in ways for piece in pieces for run in (piece, piece[::-1])]
    return [run[1] for run in runs if run[0] == end and len(run) > 1]
