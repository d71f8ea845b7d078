"""Running one seed, or a long search through many on all cores."""

import ast
import gc
import multiprocessing
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import dfps_common.overlay
import dfps_common.parking
import dfps_dispatcher
import dfps_peer.driver
from dfps_common.city.model import City
from dfps_lab.history.record import Line
from dfps_lab.sim.simulation import Setup, Simulation
from dfps_lab.sim.storm import AMBUSH, Storm, under_faults

EVENTS_SHOWN = 24
_ROUTINE = ("route", "depart", "hello", "arrive", "served", "replicas", "copies", "census")


def simulate(
    city: City,
    setup: Setup,
    faults: Collection[str] = (),
    sink: Callable[[Line], None] | None = None,
) -> Simulation:
    simulation = Simulation(city, under_faults(setup, faults) if faults else setup, sink)
    if faults or setup.schedule:
        Storm(simulation, faults)
    simulation.start()
    simulation.run()
    return simulation


def counted_paths() -> list[str]:
    """Every rare path that the protocol marks, read from its source, and the staged crashes."""
    paths = {AMBUSH}
    for package in (dfps_common.overlay, dfps_common.parking, dfps_dispatcher, dfps_peer.driver):
        for source in Path(package.__path__[0]).glob("*.py"):
            for node in ast.walk(ast.parse(source.read_text(encoding="utf-8"))):
                match node:
                    case ast.Call(
                        ast.Attribute(attr="mark") | ast.Name("Mark"), [ast.Constant(str(path))]
                    ):
                        paths.add(path)
    return sorted(paths)


def events_around(simulation: Simulation) -> list[Line]:
    """What led to the first violation: its space and trips, faults, and changes of manager."""
    violation = simulation.checker.finish()[0]
    lines = [line for line in simulation.lines if line["event"] not in _ROUTINE]
    own = [
        line
        for line in lines
        if line.get("trip") in violation.trips or (line.get("space") or "") == violation.space
    ]
    last_renewal = {line["trip"]: line for line in own if line["event"] == "renew"}
    own = [line for line in own if line["event"] != "renew" or line is last_renewal[line["trip"]]]
    own = own[-EVENTS_SHOWN // 2 :]
    until = max((line["t"] for line in own), default=simulation.world.now)
    troubles = [
        line
        for line in lines
        if line["t"] <= until
        and (line["event"] in ("fault", "rebuild") or line.get("cause") == "takeover")
    ][-EVENTS_SHOWN // 2 :]
    return sorted(own + troubles, key=lambda line: line["t"])


@dataclass(frozen=True)
class Outcome:
    seed: int
    failure: str | None
    paths: Counter[str]


_job: tuple[City, Setup, Collection[str]]


def _try_seed(seed: int) -> Outcome:
    city, setup, faults = _job
    try:
        simulation = simulate(city, replace(setup, seed=seed), faults)
    except Exception as error:  # A crash of a role is a finding, like any other.
        return Outcome(seed, f"{type(error).__name__}: {error}", Counter())
    violations = simulation.checker.finish()
    return Outcome(seed, str(violations[0]) if violations else None, simulation.world.marks)


def _cores() -> int:
    """Those that this process may use, so that `taskset` limits a search."""
    return len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count() or 1


def search(city: City, setup: Setup, faults: Collection[str], seeds: int) -> Iterator[Outcome]:
    """Seeds from `setup.seed` on, in order."""
    global _job
    _job = (city, setup, faults)
    Simulation(city, setup)  # Bad input is refused here, once.
    gc.freeze()  # The workers' collectors need not walk the libraries again and again.
    context = multiprocessing.get_context("fork")
    ignore_interrupts = (signal.SIGINT, signal.SIG_IGN)
    with context.Pool(min(_cores(), seeds), signal.signal, ignore_interrupts) as pool:
        yield from pool.imap(_try_seed, range(setup.seed, setup.seed + seeds))
