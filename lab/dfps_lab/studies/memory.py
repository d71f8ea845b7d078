"""Peak memory, which only a process of its own can give for one piece of work."""

import multiprocessing
import resource
import signal
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from dfps_common.errors import JobError

T = TypeVar("T")


def peak_mb() -> float:
    unit_bytes = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit_bytes / 2**20


def apart(work: Callable[..., T], *arguments: object) -> T:
    """The result of `work`, done in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork"), _end_on_interrupt) as pool:
        try:
            return pool.submit(work, *arguments).result()
        except BrokenProcessPool:
            raise JobError("the measured process died, perhaps for lack of memory") from None


def _end_on_interrupt() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)
