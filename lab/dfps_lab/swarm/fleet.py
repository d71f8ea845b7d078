"""All the hosts and processes of a swarm: starts them, hears their reports, and ends them."""

import queue
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from importlib.metadata import version
from pathlib import Path

from dfps_common.errors import InputError, JobError
from dfps_lab.history.record import Line
from dfps_lab.roster import Process, Roster
from dfps_lab.swarm.journal import Journal
from dfps_lab.swarm.orders import Census, Moved, Order, Report, Setup, Signal, Spawn, Tell
from dfps_lab.swarm.remote import Remote

START_S = 300.0
"""For a host to load and warm a city. A small board needs minutes for a large one."""
_FIRST_PINGS = 16


class Fleet:
    def __init__(self, journal: Journal, logs: Path) -> None:
        self.roster = Roster()
        self.remotes: list[Remote] = []
        self.peak_peers = 0
        self.census_round = 0
        self.censuses: dict[int, list[Line]] = {}
        """This round's answers, by pid."""
        self.on_report: Callable[[Process, Report], None] = lambda *_: None
        self._journal, self._logs = journal, logs
        self._reports: queue.SimpleQueue[Report] = queue.SimpleQueue()
        self._peers_alive = 0

    def start(self, commands: tuple[str, ...], setup: Setup) -> None:
        """Return once this machine and every further host is ready to fork."""
        for number, command in enumerate((None, *commands)):
            log = self._logs / f"host-{number}.log"
            self.remotes.append(Remote(command, log, self._reports.put))
        deadline, waiting = time.monotonic() + START_S, set(self.remotes)
        while waiting:
            try:
                report = self._reports.get(timeout=max(deadline - time.monotonic(), 0))
            except queue.Empty:
                raise JobError(f"{waiting.pop().label}: not ready in {START_S:.0f} s") from None
            remote: Remote = report["remote"]
            if report["kind"] == "ready":
                waiting.remove(remote)
            elif report["kind"] != "hello":
                raise InputError(f"{remote.label}: {report.get('cause') or remote.last_words()}")
            elif (theirs := report["version"]) != (ours := version("dfps")):
                raise InputError(f"{remote.label}: it has DFPS {theirs}, and this is {ours}")
            else:
                remote.send(replace(setup, host=self.remotes.index(remote)))
        for _ in range(_FIRST_PINGS if commands else 0):
            self.ping()
            time.sleep(0.02)

    def close(self) -> None:
        for remote in self.remotes:
            remote.close()

    def ping(self) -> None:
        for remote in self.remotes:
            remote.ping()

    def add(self, name: str, *, server: bool = False, volunteer: bool = False) -> Process:
        """Servers run on this machine. Peers are dealt out to the hosts in turn."""
        host = 0 if server else len(self.roster.by_name) % len(self.remotes)
        process = self.roster.by_name[name] = Process(name, host, server, volunteer=volunteer)
        self.spawn(process)
        return process

    def spawn(self, process: Process) -> None:
        process.pid, process.fault = 0, None
        process.state = "serving" if process.server or process.volunteer else "new"
        self.remotes[process.host].send(Spawn(process.name))

    def tell(self, process: Process, order: Order) -> None:
        self.remotes[process.host].send(Tell(process.name, order))

    def signal(self, process: Process, number: int) -> None:
        self.remotes[process.host].send(Signal(process.name, int(number)))

    def call_census(self) -> None:
        self.census_round += 1
        self.censuses = {}
        for process in self.roster.by_pid.values():
            self.tell(process, Census(self.census_round))

    def hear(self) -> None:
        """Take in the reports that have arrived."""
        for _ in range(self._reports.qsize()):
            report = self._reports.get()
            if report["kind"] in ("gone", "error"):
                remote: Remote = report["remote"]
                cause = report.get("cause") or f"its fork server ended; see {remote.log}"
                raise JobError(f"{remote.label}: {cause}")
            process = self.roster.by_name[report["name"]]
            self._take(process, report)
            self.on_report(process, report)

    def _tell_other_hosts(self, process: Process, line: Line) -> None:
        if line["event"] in ("arrive", "leave") and line.get("space") is not None:
            for host, remote in enumerate(self.remotes):
                if host != process.host:
                    remote.send(Moved(int(line["space"]), line["event"] == "arrive"))

    def _take(self, process: Process, report: Report) -> None:
        if "counts" in report:
            self.roster.counts[process.name, process.pid] = Counter(report["counts"])
        match report["kind"]:
            case "lines":
                if not (process.server or process.volunteer):
                    process.state = "parked" if report["parked"] else "driving"
                for line in report["lines"]:
                    self._journal.add(line)
                    self.roster.see(process, line)
                    self._tell_other_hosts(process, line)
            case "census" if report["round"] == self.census_round:
                self.censuses[process.pid] = report["lines"]
            case "spawned":
                process.pid = report["pid"]
                self.roster.by_pid[process.pid] = process
                self._peers_alive += not process.server
                self.peak_peers = max(self.peak_peers, self._peers_alive)
            case "idle":
                process.state, process.regions, process.key = "idle", frozenset(), ""
            case "exited":
                del self.roster.by_pid[process.pid]
                self._peers_alive -= not process.server
                process.state, process.regions, process.key = "dead", frozenset(), ""
