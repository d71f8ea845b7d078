"""The queue between a runtime and its machine. The simulator and the MQTT runtime share it."""

from collections import deque

from dfps_common.machine.machine import Machine, Output, Shed
from dfps_common.wire.schema import PRIORITIES, Address, Priority

LIMITS = {Priority.UPKEEP: 4096, Priority.HOLDS: 1024, Priority.REQUESTS: 128}
"""Each priority has its own room, so that new requests cannot crowd out a heartbeat."""


class Inbox:
    """Messages that wait for a busy machine: by priority, then in order of arrival."""

    def __init__(self) -> None:
        self._queues: dict[Priority, deque[tuple[float, Address, object]]] = {
            priority: deque() for priority in Priority
        }

    def __len__(self) -> int:
        return sum(map(len, self._queues.values()))

    def put(self, now: float, sender: Address, message: object) -> Shed | None:
        """Queue a message. If there is no room, returns the signal to give the machine instead."""
        priority = PRIORITIES.get(type(message), Priority.REQUESTS)
        queue = self._queues[priority]
        if len(queue) >= LIMITS[priority]:
            return Shed(sender, message, now - queue[0][0])
        queue.append((now, sender, message))
        return None

    def feed(self, machine: Machine, now: float) -> Output:
        """Have the machine handle the message whose turn it is. There must be one."""
        arrived_at, sender, message = next(filter(None, self._queues.values())).popleft()
        machine.backlog_s = now - arrived_at
        return machine.receive(now, sender, message)
