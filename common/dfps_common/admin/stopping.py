"""Stopping in order when the user or the service manager asks."""

import asyncio
import signal
from collections.abc import Coroutine
from typing import Any

SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def run_until_signalled(main: Coroutine[Any, Any, object]) -> int:
    """Run `main`, and cancel it at each signal. Gives the first signal's number, or 0."""
    caught: list[int] = []

    async def guarded() -> None:
        task = asyncio.create_task(main)

        def stop(number: int) -> None:
            caught.append(number)
            task.cancel()

        for number in SIGNALS:
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:  # nohup
                asyncio.get_running_loop().add_signal_handler(number, stop, number)
        await asyncio.wait([task])
        if not (caught and task.cancelled()):
            task.result()

    asyncio.run(guarded())
    return caught[0] if caught else 0
