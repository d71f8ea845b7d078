"""The machine that the emulator runs on: its tools, its folders, and how a failure is told."""

import os
import shutil
import subprocess
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

HERE = Path(__file__).resolve().parent
CHECKOUT = HERE.parents[1]
CACHE = Path(os.environ.get("DFPS_ARM_CACHE") or Path.home() / ".cache/dfps-arm").resolve()
TOOLS = {
    "cpio": "cpio",
    "debootstrap": "debootstrap",
    "depmod": "kmod",
    "dpkg-scanpackages": "dpkg-dev",
    "git": "git",
    "mke2fs": "e2fsprogs",
    "qemu-system-aarch64": "qemu-system-arm",
    "ssh": "openssh-client",
}
"""Each program, and the Debian package that has it."""

_began = time.monotonic()


class Failure(Exception):
    """A step did not go as it must."""


def say(text: str) -> None:
    minutes, seconds = divmod(round(time.monotonic() - _began), 60)
    print(f"{minutes:3}:{seconds:02} {text}", flush=True)


def check(holds: object, claim: str, seen: object = "") -> None:
    if not holds:
        raise Failure(f"not so: {claim}\n{seen}")
    say(f"  ok: {claim}")


def run(*command: object, **options: Any) -> str:
    """The command's standard output. Raises `Failure` with all it said if it fails."""
    words = [str(word) for word in command]
    done = subprocess.run(words, capture_output=True, text=True, errors="replace", **options)
    if done.returncode:
        said = (done.stdout + done.stderr)[-6000:]
        raise Failure(f"{' '.join(words)}: exit status {done.returncode}\n{said}")
    return str(done.stdout)


def wait_for(attempt: Callable[[], T | None], what: str, tries: int = 300) -> T:
    """Repeat `attempt` until it gives something true and raises no `Failure`.

    Tries are counted, not seconds, since an emulator is as slow as its host is busy.
    """
    last = ""
    for _ in range(tries):
        try:
            if result := attempt():
                return result
        except Failure as failure:
            last = str(failure)
        time.sleep(2.0)
    raise Failure(f"waited in vain for {what}\n{last}")


def install_tools() -> None:
    if missing := [package for tool, package in TOOLS.items() if not shutil.which(tool)]:
        say(f"Installing {', '.join(missing)}")
        run("apt-get", "update", "-qq")
        quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
        run("apt-get", "install", "-y", "--no-install-recommends", *missing, env=quiet)


def emptied(folder: Path) -> Path:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    return folder
