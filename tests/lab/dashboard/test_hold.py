from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

from dfps_common.web.arguments import Arguments
from dfps_lab.dashboard import live


class HeldSwarm:
    folder, config, holds = Path("run"), SimpleNamespace(city=None), 0

    def every(self, _, call):
        self.tick = call

    @contextmanager
    def hold(self):
        self.holds += 1
        yield
        self.holds -= 1


def test_a_page_that_is_closed_stops_keeping_the_run_going(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0)
    monkeypatch.setattr(live, "time", clock)
    swarm = HeldSwarm()
    run = live.LiveRun(swarm)
    run.hold(Arguments({"on": True}))
    for now, holds in ((1.0, 1), (live.ABSENT_S - 1, 1), (live.ABSENT_S + 1, 0)):
        clock.monotonic = lambda now=now: now
        swarm.tick()
        assert swarm.holds == holds


def test_a_page_that_was_slow_to_ask_again_still_gets_the_verdict(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: 0.0, time=lambda: 0.0)
    monkeypatch.setattr(live, "time", clock)
    monkeypatch.setattr(live, "FAREWELL_S", 0)
    swarm = HeldSwarm()
    swarm.follow = lambda: [{"t": 0, "event": "end"}]
    swarm.status = lambda: SimpleNamespace(phase="ended", violations=[])
    run = live.LiveRun(swarm)
    assert not run.status().over
    clock.monotonic = lambda: live.ABSENT_S - 1
    run.finish()
    assert run.status().ending == "ended"
