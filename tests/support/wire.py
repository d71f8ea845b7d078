"""Hypothesis strategies built from the wire's schema, and a few kinds to test the wire with."""

import importlib
import math
from dataclasses import dataclass, is_dataclass
from types import NoneType, UnionType
from typing import Annotated, Literal, Union, get_args, get_origin

import pytest
from hypothesis import strategies as st

from dfps_common.overlay.region import RegionId
from dfps_common.wire.codec import field_types, length_range, number_range
from dfps_common.wire.schema import KINDS, MEMBERS_ONLY, Address, Count, Max, Point, message
from support import ROOT


def product_kinds():
    """Every kind of message that any package declares."""
    for path in sorted(ROOT.glob("*/dfps_*/**/*.py")):
        if "\n@message(" in path.read_text():
            importlib.import_module(".".join(path.relative_to(ROOT).with_suffix("").parts[1:]))
    return [kind for _, kind in sorted(KINDS.items())]


def values(hint, bounds=()):
    """Valid values of a wire type, kept small."""
    origin, args = get_origin(hint), get_args(hint)
    if origin is Annotated:
        return values(args[0], args[1:] + bounds)
    if origin in (Union, UnionType):
        return st.one_of([values(arg, bounds) for arg in args])
    if origin is Literal:
        return st.sampled_from(args)
    if hint in (bool, NoneType):
        return st.from_type(hint)
    if hint is int:
        low, high = number_range(int, bounds)
        return st.integers(math.ceil(low), math.floor(high))
    if hint is float:
        return st.floats(*map(float, number_range(float, bounds)))
    if hint is RegionId:
        cuts = st.lists(st.tuples(st.sampled_from("01"), st.integers(0, 999)), max_size=4)
        return cuts.map(lambda cut: RegionId("".join(b for b, _ in cut), tuple(p for _, p in cut)))
    if is_dataclass(hint):
        return st.deferred(lambda: st.builds(hint, *map(values, field_types(hint).values())))
    if origin is tuple and args[1:] != (...,):
        return st.tuples(*map(values, args))
    low, high = length_range(origin or hint, bounds)
    if origin is tuple:
        return st.lists(values(args[0]), min_size=low, max_size=min(high, low + 3)).map(tuple)
    return {str: st.text, bytes: st.binary}[hint](min_size=low, max_size=min(high, low + 40))


@dataclass(frozen=True, slots=True)
class Note:
    text: str = ""
    blob: Annotated[bytes, Max(2_000_000)] = b""


@dataclass(frozen=True, slots=True)
class MemberNote:
    text: str


@dataclass(frozen=True, slots=True)
class Everything:
    address: Address
    count: Count
    point: Point
    share: float
    mode: Literal["walk", "drive"]
    notes: Annotated[tuple[Note, ...], Max(3)]
    name: Annotated[str | None, Max(8)]
    urgent: bool = False


SAMPLE_KINDS = {9001: Note, 9002: MemberNote, 9003: Everything}


@pytest.fixture(scope="module", autouse=True)
def sample_kinds():
    """Import this to have the sample kinds registered for one test file only."""
    for number, kind in SAMPLE_KINDS.items():
        message(number, members_only=kind is MemberNote)(kind)
    yield
    for number in SAMPLE_KINDS:
        MEMBERS_ONLY.discard(KINDS.pop(number))
