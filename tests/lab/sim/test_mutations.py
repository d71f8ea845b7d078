"""With a safeguard taken out, seeded faults lead to a violation that the checker reports."""

import pytest

from dfps_common.city.generate import generate_city
from dfps_common.overlay import recovery, replica
from dfps_common.overlay.node import Node
from dfps_common.settings import Settings
from dfps_lab.faults.schedule import Step
from dfps_lab.sim.search import simulate
from dfps_lab.sim.simulation import Setup

CITY = generate_city(0, 64, 40)


def no_fence(patch):
    patch.setattr(replica, "is_fenced", lambda *_: False)


def no_wait_for_replicas(patch):
    patch.setattr(Node, "answer", lambda node, to, message: node._machine.send(to, message))


def no_closed_period(patch):
    patch.setattr(Node, "is_closed", lambda *_: False)


def no_late_copies(patch):
    patch.setattr(recovery, "on_disowned", lambda host, _, __, m: host.copies.pop(m.incarnation))


def at_both_halves(at_s, kind, **how):
    return [Step(at_s, kind, f"region:{half}", **how) for half in "01"]


SPLIT_BRAIN = [Step(40, "partition", "lineage", count=4, duration_s=150)]
RESTORED = [
    Step(60, "freeze", "volunteer", count=6, duration_s=90),
    Step(61, "restore", duration_s=1),
]
LATE = [
    Step(300, "kill", "parked", count=8),
    Step(400, "freeze", "replica", count=4, duration_s=600),
    *at_both_halves(401, "kill"),
]


@pytest.mark.parametrize(
    ("mutate", "schedule", "first_seed"),
    [
        (no_fence, SPLIT_BRAIN, 5),
        (no_wait_for_replicas, SPLIT_BRAIN, 1),
        (no_closed_period, RESTORED, 0),
        (no_late_copies, LATE, 0),
    ],
)
def test_without_a_safeguard_a_promise_is_broken(monkeypatch, mutate, schedule, first_seed):
    """The search starts at a seed that is known to find one, and goes on if that has changed."""

    def violations(seed):
        crowd = {"drivers": 16, "destinations": 1, "rate_per_s": 0.1, "volunteers": 6, "k": 1}
        settings = Settings(replicas=1, min_region_spaces=32)
        setup = Setup(**crowd, seed=seed, settings=settings, schedule=tuple(schedule))
        return simulate(CITY, setup).checker.finish()

    with monkeypatch.context() as patch:
        mutate(patch)
        seeds = range(first_seed, first_seed + 20)
        # A member that stops on an assertion is reported under promise 3, which is not enough.
        seed = next(seed for seed in seeds if any(v.promise < 3 for v in violations(seed)))
    assert violations(seed) == []
