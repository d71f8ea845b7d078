"""The nodes, ways and relations of a map that matter to a city, however the file spells them."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

Position = tuple[float, float]
Tags = dict[str, str]
Pieces = list[list[Position]]

PLACE_KEYS = ("shop", "amenity", "tourism", "office", "leisure", "craft", "healthcare")
_OBSTACLE_KEYS = ("obstacle:parking", "area:highway", "road_marking", "traffic_calming", "bus")
KEYS = (
    *_OBSTACLE_KEYS,
    "highway",
    "crossing",
    "railway",
    "barrier",
    "place",
    "addr:housenumber",
    *PLACE_KEYS,
)
"""Nodes and ways with none of these are read only as parts of others."""


class Node(NamedTuple):
    id: int
    tags: Tags
    position: Position


class Way(NamedTuple):
    id: int
    tags: Tags
    pieces: Pieces
    """The runs of its nodes that the file holds."""
    whole: bool

    @classmethod
    def of(cls, number: int, tags: Tags, positions: Iterable[Position | None]) -> "Way":
        """None stands for a node that the file lacks."""
        pieces: Pieces = [[]]
        for position in positions:
            if position is None:
                pieces.append([])
            else:
                pieces[-1].append(position)
        return cls(number, tags, [piece for piece in pieces if piece], len(pieces) == 1)


class Member(NamedTuple):
    role: str
    pieces: Pieces
    """As a way's. A node is one piece of one position, and what the file lacks has none."""


class Relation(NamedTuple):
    id: int
    tags: Tags
    members: list[Member]


class Extract(NamedTuple):
    nodes: list[Node]
    ways: list[Way]
    relations: list[Relation]
    remarks: tuple[str, ...] = ()
    """What the server that made the file said about it."""

    @property
    def parking_relations(self) -> list[tuple[int, Tags]]:
        return [(r.id, r.tags) for r in self.relations if r.tags.get("amenity") == "parking"]


def is_wanted_relation(tags: Mapping[str, str]) -> bool:
    kind = tags.get("type", "")
    is_area = kind == "multipolygon" and any(key in tags for key in KEYS)
    return is_area or kind.startswith("restriction") or tags.get("amenity") == "parking"
