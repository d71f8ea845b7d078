"""Builds emulated ARM machines from Debian's packages, and tries the installers on them.

With no STAGE, it reuses the systems that it has built, and runs every trial. See docs/deploy.md.
"""

import argparse
import os
import signal
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import trials
from host import CACHE, Failure, install_tools, run, say
from images import build_system

SYSTEMS = ("arm64", "armhf")
STAGES: dict[str, tuple[Callable[[Path], None], str | None]] = {
    "arm64": (partial(build_system, "arm64"), None),
    "install": (trials.install, "arm64"),
    "power-cut": (trials.power_cut, "install"),
    "upgrade": (trials.upgrade, "install"),
    "container": (trials.container, "arm64"),
    "armhf": (partial(build_system, "armhf"), None),
    "32-bit": (trials.install_32_bit, "armhf"),
}
"""What makes each stage's disk, and the stage whose disk it starts from."""


def _is_usable(name: str) -> bool:
    """An installed city's ban is for the hours around its making."""
    disk = CACHE / f"{name}.img"
    return disk.exists() and (name in SYSTEMS or time.time() - disk.stat().st_mtime < 3600)


def run_stage(name: str) -> None:
    """A disk gets its stage's name only once the stage has passed."""
    make, origin = STAGES[name]
    if origin and not _is_usable(origin):
        run_stage(origin)
    say(f"Stage {name}")
    draft = CACHE / f"{name}.draft"
    if origin:
        run("cp", "--sparse=always", CACHE / f"{origin}.img", draft)
    make(draft)
    draft.replace(CACHE / f"{name}.img")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("stages", nargs="*", metavar="STAGE", help=", ".join(STAGES))
    names = parser.parse_args().stages or [name for name in STAGES if name not in SYSTEMS]
    if unknown := set(names) - set(STAGES):
        parser.error(f"no stage {min(unknown)}; there are {', '.join(STAGES)}")
    if os.getuid():
        parser.error("debootstrap needs root; run this with sudo")
    # So that the emulator is stopped too.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    CACHE.mkdir(parents=True, exist_ok=True)
    try:
        install_tools()
        for name in names:
            run_stage(name)
    except Failure as failure:
        say(f"FAILED: {failure}")
        return 1
    say(f"Passed: {', '.join(names)}")
    return 0


if __name__ == "__main__":
    sys.exit(main())
