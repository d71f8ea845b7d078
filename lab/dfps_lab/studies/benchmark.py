"""What a benchmark is, and how `dfps bench` finds them."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from dfps_lab.studies import catalogue
from dfps_lab.studies.audit import Table

T = TypeVar("T")


@dataclass(frozen=True)
class Trial:
    city_path: Path | None
    seed: int
    quick: bool
    """Small sizes, which show that the benchmark runs but not how fast things are."""


@dataclass(frozen=True)
class Benchmark:
    title: str
    measure: Callable[[Trial], list[Table]]


def benchmarks() -> dict[str, Benchmark]:
    return catalogue.load_all("benchmark")


def timed(work: Callable[[], T], repeats: int = 1) -> tuple[T, float]:
    """The result, and the least processor time in seconds, which other load barely changes."""
    times_s = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times_s.append(time.process_time() - began)
    return result, min(times_s)
