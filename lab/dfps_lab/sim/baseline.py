"""A run's twin: the same trips among the same other cars, made with no app."""

from collections.abc import Callable
from typing import Any

from dfps_common.city.model import City
from dfps_lab.history.record import Line
from dfps_lab.sim.naive import NaiveRun
from dfps_lab.sim.run import Setup


def has_twin(setup: Setup) -> bool:
    """A service changes the trips themselves, so they would not compare."""
    return set(setup.extras) <= {"fair"}


def twin(city: City, setup: Setup, log: Callable[[str, dict[str, Any]], None]) -> NaiveRun:
    """It gives `log` a `baseline` event as each of its cars parks."""

    def hear(line: Line) -> None:
        if line["event"] == "arrive":
            no_app_s = line["drive_s"] + line["walk_s"]
            log("baseline", {"number": line["number"], "no_app_s": no_app_s})

    return NaiveRun(city, setup, hear)
