"""What an open dashboard adds to a swarm's processor time, and how smooth its map is."""

import contextlib
import math
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from dfps_common.errors import JobError
from dfps_lab.dashboard.chromium import find_chromium, open_chromium
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

if TYPE_CHECKING:
    import psutil
    from playwright.sync_api import Page

RATE_PER_S = 5.0
WIDTH_PX, HEIGHT_PX = 1440, 900

Row = dict[str, float | str | None]

_DFPS = (sys.executable, "-c", "from dfps_cli.main import main; main()")
_RECORD_FRAMES = """() => {
  const times = (window.frameTimes = []);
  const note = (time) => {
    times.push(time);
    if (times === window.frameTimes) requestAnimationFrame(note);
  };
  requestAnimationFrame(note);
}"""


def _own_s(process: "psutil.Process") -> float:
    return float(sum(process.cpu_times()[:2]))


def _family_s(process: "psutil.Process") -> float:
    """Of a process and all its descendants, those that have ended too."""
    import psutil

    total_s = 0.0
    for member in (process, *process.children(recursive=True)):
        with contextlib.suppress(psutil.NoSuchProcess):
            total_s += sum(member.cpu_times()[:4])
    return total_s


class _Run:
    """The command as a user runs it, measured from when its peers are up."""

    def __init__(self, launcher: "subprocess.Popen[str]") -> None:
        import psutil

        self._launcher, self._process = launcher, psutil.Process(launcher.pid)
        self.await_line(r"peers in ")
        self._began_s = time.monotonic()
        self._before_s = _family_s(self._process), _own_s(self._process)

    def await_line(self, pattern: str) -> str:
        said = ""
        for said in self._launcher.stderr or ():
            if found := re.search(pattern, said):
                return found[0]
        raise JobError(f"the swarm did not start: {said.strip()}")

    def used_s(self, window_s: float) -> tuple[float, float]:
        """By all of the swarm's processes, and by its launcher, when the window has passed."""
        time.sleep(max(0.0, self._began_s + window_s - time.monotonic()))
        if self._launcher.poll() is not None:
            raise JobError("the swarm ended before it had been measured")
        family_s, own_s = self._before_s
        return _family_s(self._process) - family_s, _own_s(self._process) - own_s


@contextlib.contextmanager
def _swarm(trial: Trial, peers: int, *options: str) -> Iterator[_Run]:
    city = [f"--city={trial.city_path}"] if trial.city_path else []
    sizes = [f"--peers={peers}", f"--rate={RATE_PER_S}", f"--seed={trial.seed}"]
    with tempfile.TemporaryDirectory(prefix="dfps-bench-") as folder:
        words = [*_DFPS, "swarm", *city, *sizes, f"--out={folder}", *options]
        launcher = subprocess.Popen(
            words, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True
        )
        try:
            yield _Run(launcher)
        finally:
            launcher.terminate()
            launcher.communicate()


def _frames(page: "Page", doing: str, step: Callable[[float], object], length_s: float) -> Row:
    """`step` is called again and again, with the seconds that have passed."""
    page.evaluate(_RECORD_FRAMES)
    began_s = time.monotonic()
    while (passed_s := time.monotonic() - began_s) < length_s:
        step(passed_s)
    gaps_ms = np.diff(page.evaluate("() => window.frameTimes"))
    if not len(gaps_ms):
        raise JobError(f"the page drew no frame in {length_s:g} s")
    p50_ms, p95_ms = np.percentile(gaps_ms, (50, 95)).tolist()
    return {
        "map": doing,
        "frames_per_s": 1000 / float(gaps_ms.mean()),
        "frame_p50_ms": p50_ms,
        "frame_p95_ms": p95_ms,
        "frame_max_ms": float(gaps_ms.max()),
    }


def _smoothness(page: "Page", length_s: float) -> list[Row]:
    x, y = WIDTH_PX / 2, HEIGHT_PX / 2

    def watch(_: float) -> None:
        page.wait_for_timeout(250)

    def drag(passed_s: float) -> None:
        page.mouse.move(x + 120 * math.sin(3 * passed_s), y + 120 * math.sin(2 * passed_s))

    def zoom(passed_s: float) -> None:
        page.mouse.wheel(0, -12 * math.sin(3 * passed_s))

    rows = [_frames(page, "live", watch, length_s)]
    page.mouse.move(x, y)
    page.mouse.down()
    rows.append(_frames(page, "live, dragged", drag, length_s))
    page.mouse.up()
    rows.append(_frames(page, "live, zoomed", zoom, length_s))
    page.get_by_role("button", name="Pause").click()
    return [*rows, _frames(page, "paused", watch, length_s)]


def _measure(trial: Trial) -> list[Table]:
    if not find_chromium():
        return [
            Table("cost", "Not measured", [], "It needs Chromium and `pip install playwright`.")
        ]
    peers, frames_s = (10, 1.0) if trial.quick else (500, 4.0)
    window_s = peers / RATE_PER_S
    with _swarm(trial, peers, "--headless") as run:
        used = {"--headless": run.used_s(window_s)}
    with open_chromium() as browser, _swarm(trial, peers) as run:
        page = browser.new_page(viewport={"width": WIDTH_PX, "height": HEIGHT_PX})
        page.goto(run.await_line(r"http://\S+"))
        page.get_by_label("Keep running").check()
        used["dashboard open"] = run.used_s(window_s)
        frames = _smoothness(page, frames_s)
    cost: list[Row] = [
        {
            "swarm": name,
            "peers": peers,
            "cpu_s": cpu_s,
            "launcher_cpu_s": launcher_s,
            "added_percent": 100 * (cpu_s / used["--headless"][0] - 1),
        }
        for name, (cpu_s, launcher_s) in used.items()
    ]
    return [
        Table(
            "cost",
            f"Processor time in the {window_s:g} s of departures",
            cost,
            "Two runs of one scenario. Peers, servers, broker and launcher count; the browser does "
            "not. The launcher serves the page. With a dashboard, each peer also has a proxy.",
        ),
        Table(
            "frames",
            "Time between frames, just after the last departure",
            frames,
            f"Headless Chromium at {WIDTH_PX} × {HEIGHT_PX}, beside the swarm. "
            "It draws at most 60 frames a second; the paused page is the baseline.",
        ),
    ]


BENCHMARK = Benchmark("The dashboard's cost and smoothness", _measure)
