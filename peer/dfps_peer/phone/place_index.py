"""Finds destinations, addresses, squares and streets by the words of their names."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from dfps_common.city.addresses import addresses_of
from dfps_common.city.model import City, Point

_PLAIN = str.maketrans("øłđ\u0131", "oldi", "'’") | str.maketrans({"æ": "ae", "œ": "oe"})
"""Letters that Unicode does not take apart into a plain one and an accent."""
_ORDINAL = r"(?:st|nd|rd|th)\b"
_WORD = re.compile(rf"\d+(?:{_ORDINAL})?|[^\W\d]+|[^\w\s,.;:()/#-]")
_STAIRCASE = re.compile(r"(.+ \d+) [a-z]( \d+)?")
_MAX_WORDS = 12

# What it costs a match that a typed word is not a whole word of the name.
_START, _INSIDE, _TYPO = 1, 2, 100


class Match(NamedTuple):
    """Matches sort with the best first."""

    cost: int
    unnamed: int
    """How many of the name's words were not typed."""
    is_address: bool
    name: str
    point: Point

    @property
    def is_whole_name(self) -> bool:
        return not self.unnamed and not self.cost % _TYPO


class PlaceIndex:
    def __init__(self, city: City) -> None:
        self._town = words_of(city.name)
        self._entries: list[tuple[list[str], bool, str, Point]] = []
        self._having: dict[str, list[int]] = defaultdict(list)
        for places, is_address in ((city.destinations, False), (addresses_of(city), True)):
            for name, (x, y) in zip(places.names, places.xy.tolist(), strict=True):
                words = words_of(name)
                for word in words:
                    self._having[word].append(len(self._entries))
                self._entries.append((words, is_address, name, (x, y)))

    def search(self, query: str) -> list[Match]:
        """The names that have every word of the query, in any order. Accents do not count.

        Only if there are none, small typos are forgiven, and then a town or a flat is left out.
        """
        for words in self._readings(query):
            if found := self._matches(words, typos=False) or self._matches(words, typos=True):
                return sorted(found)
        return []

    def _readings(self, query: str) -> Iterator[list[str]]:
        parts = [words for part in query.split(",") if (words := words_of(part))]
        while parts:
            words = list(dict.fromkeys(word for part in parts for word in part))[:_MAX_WORDS]
            yield words
            without_town = [word for word in words if word not in self._town]
            if without_town != words and any(map(str.isalpha, without_town)):
                yield without_town
            if house := _STAIRCASE.fullmatch(" ".join(without_town)):
                yield house[1].split()
            # "Main Street, 10" and "10, Main Street" have no part to spare.
            is_house_number = re.fullmatch(r"\d{1,3}[a-z]?", "".join(parts.pop()))
            if is_house_number or not any(word.isalpha() for part in parts for word in part):
                return

    def _matches(self, words: list[str], *, typos: bool) -> list[Match]:
        totals: dict[int, int] | None = None
        for typed in words:
            costs: dict[int, int] = {}
            for word, entries in self._having.items():
                if (cost := _cost(typed, word, typos=typos)) is not None:
                    # House 1 is not house 10, though "Pier 1" may be the start of "Pier 17".
                    other_number = cost and typed.isdigit() and not re.match(typed + _ORDINAL, word)
                    for entry in entries:
                        if not (other_number and self._entries[entry][1]):
                            costs[entry] = min(cost, costs.get(entry, cost))
            if totals is not None:
                costs = {
                    entry: cost + totals[entry] for entry, cost in costs.items() if entry in totals
                }
            if not (totals := costs):
                break
        return [
            Match(cost, max(len(set(self._entries[i][0])) - len(words), 0), *self._entries[i][1:])
            for i, cost in (totals or {}).items()
        ]


@lru_cache(maxsize=1)
def index_for(city: City) -> PlaceIndex:
    return PlaceIndex(city)


def words_of(text: str) -> list[str]:
    letters = unicodedata.normalize("NFKD", text.casefold().translate(_PLAIN))
    return _WORD.findall("".join(c for c in letters if not unicodedata.combining(c)))


def _cost(typed: str, word: str, *, typos: bool) -> int | None:
    if typed in word:
        return 0 if typed == word else _START if word.startswith(typed) else _INSIDE
    if typos and typed.isalpha():
        for edits in range(1, 1 + (len(typed) >= 4) + (len(typed) >= 10)):
            if _within_edits(typed, word, edits):
                return edits * _TYPO
    return None


def _within_edits(a: str, b: str, edits: int) -> bool:
    """An edit adds, drops or changes a letter, or swaps two neighbours."""
    if abs(len(a) - len(b)) > edits or not edits:
        return a == b
    same = next((i for i, (x, y) in enumerate(zip(a, b, strict=False)) if x != y), None)
    if same is None:
        return True
    a, b = a[same:], b[same:]
    rests = [(a[1:], b[1:]), (a[1:], b), (a, b[1:])]
    rests += [(a[2:], b[2:])] if a[:2] == b[:2][::-1] else []
    return any(_within_edits(*rest, edits - 1) for rest in rests)
