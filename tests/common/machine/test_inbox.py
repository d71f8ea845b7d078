from random import Random

from dfps_common.machine import inbox
from dfps_common.machine.inbox import Inbox
from dfps_common.machine.machine import Machine, Shed
from dfps_common.wire.schema import PRIORITIES, Priority


def test_a_full_inbox_sheds_new_requests_and_still_takes_upkeep_first(monkeypatch):
    monkeypatch.setitem(PRIORITIES, float, Priority.UPKEEP)
    monkeypatch.setitem(PRIORITIES, int, Priority.HOLDS)
    monkeypatch.setitem(inbox.LIMITS, Priority.REQUESTS, 2)
    machine, queue, handled = Machine(b"me", Random(0), 0.0), Inbox(), []
    for kind in (float, int, str):
        machine.on(kind, lambda _, message: handled.append((message, machine.backlog_s)))
    arrivals = ["first", "second", "third", 7, 0.5]
    refused = [queue.put(now, b"you", message) for now, message in enumerate(arrivals)]
    assert refused == [None, None, Shed(b"you", "third", 2), None, None]
    while queue:
        queue.feed(machine, 10)
    assert handled == [(0.5, 6), (7, 7), ("first", 10), ("second", 9)]
