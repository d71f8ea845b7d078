"""A member whose step raised may be corrupt, so it is dropped and built again from its store."""

import asyncio
import logging
import traceback
from collections.abc import Awaitable, Callable
from random import SystemRandom

from dfps_common.errors import JobError, PolicyError
from dfps_common.machine.pacing import Backoff
from dfps_common.transport import clock

log = logging.getLogger(__name__)

FIRST_PAUSE_S, LONGEST_PAUSE_S = 0.5, 30.0
STABLE_S = 300.0
"""A life this long resets the back-off."""


class StepError(JobError):
    """A step raised, and none of it was stored, logged or sent."""

    def __init__(self, doing: str, error: Exception) -> None:
        # An exception's own text may quote a destination. A policy is never given one.
        cause = error if isinstance(error, PolicyError) else type(error).__name__
        super().__init__(f"{cause} while handling {doing}")
        self.where = "".join(traceback.format_tb(error.__traceback__)).rstrip()
        self.add_note(self.where)


def restart_backoff() -> Backoff:
    return Backoff(SystemRandom(), FIRST_PAUSE_S, LONGEST_PAUSE_S, growth=2.0)


async def restarting(
    life: Callable[[], Awaitable[object]], on_failure: Callable[[], object] = lambda: None
) -> None:
    """Run `life` again after each `StepError`. `on_failure` is called before the pause."""
    backoff = restart_backoff()
    while True:
        began = clock.now()
        try:
            await life()
            return
        except StepError as error:
            if clock.now() - began > STABLE_S:
                backoff.reset()
            pause_s = backoff.next_s()
            log.error("%s; restarting in %.1f s:\n%s", error, pause_s, error.where)
        on_failure()
        await asyncio.sleep(pause_s)
