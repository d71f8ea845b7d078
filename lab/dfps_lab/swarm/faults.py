"""Does faults to the real processes of a swarm, heals them, and records those done by hand."""

import sched
import signal
import time
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

from dfps_common.errors import InputError, JobError
from dfps_common.machine.pacing import Backoff
from dfps_common.transport.restarts import restart_backoff
from dfps_lab.faults.kinds import AT_LINKS, BACKUP, Fault
from dfps_lab.history.checker import is_crash
from dfps_lab.roster import DISPATCHER, Process
from dfps_lab.swarm.broker import LocalBroker
from dfps_lab.swarm.fleet import Fleet
from dfps_lab.swarm.journal import Journal, own_line
from dfps_lab.swarm.orders import Control, Impair, Report
from dfps_lab.swarm.supervisor import Supervisor

SERVER_DOWN_S = 1.0
"""How long a server that ended unasked stays down."""
MAX_CRASHES = 3


class Injector:
    def __init__(
        self,
        fleet: Fleet,
        journal: Journal,
        agenda: sched.scheduler,
        brokers: Sequence[LocalBroker],
        *,
        breakable: bool,
        restartable: bool,
        revive: Callable[[Process, bool], None],
    ) -> None:
        """`revive` gives a process its job again. Its flag says to start from the backup."""
        self.crashes: list[str] = []
        """The processes that ended on an error of their own."""
        self._fleet, self._journal, self._agenda = fleet, journal, agenda
        self._breakable, self._restartable, self._revive = breakable, restartable, revive
        self._brokers = Supervisor(brokers)
        self._down_s: dict[str, float] = {}
        """For each process that was told to die and is to come back, how long it stays down."""
        self._backoffs = defaultdict[str, Backoff](restart_backoff)
        self._restored = False
        self._healing = 0

    @property
    def healed(self) -> bool:
        return not (self._healing or self._down_s) and self._brokers.all_up

    def inject(self, fault: Fault) -> None:
        """Raises InputError, having done nothing, if the fault cannot be done now."""
        if fault.kind in ("broker", "node"):
            down_s = fault.duration_s if fault.kind == "broker" else None
            line = own_line("fault", kind="broker", duration_s=down_s)
            self._journal.add(line | {"node": self._brokers.kill(down_s)})
            return
        if fault.kind == "overload":
            self._overload(fault)
            return
        process = self._target(fault)
        if fault.kind == BACKUP:
            self._fleet.tell(process, Control("backup"))
            return
        if fault.kind == "off" and process.state not in ("parked", "serving"):
            raise InputError("only a parked phone or a volunteer is switched off")
        deadly = fault.kind in ("kill", "restart", "dispatcher", "restore", "server")
        if process.fault == "kill" or (process.fault and not deadly):
            raise InputError(f"{process.name} is already under a fault: {process.fault}")
        if not (self._restartable or process.server) and fault.kind in ("restart", "off"):
            raise InputError("this swarm's peers keep no store to restart from")
        if not self._breakable and fault.kind in AT_LINKS:
            raise InputError("this swarm's links have no proxy")
        for_good = fault.kind == "kill" and not process.server
        self._record(process, fault.kind, duration_s=None if for_good else fault.duration_s)
        if deadly:
            process.fault = "kill"
            self._restored |= fault.kind == "restore"
            if not for_good:
                self._down_s[process.name] = fault.duration_s
            self._fleet.signal(process, signal.SIGKILL)
        else:
            self._disturb(process, fault)

    def watch_brokers(self) -> None:
        for node in self._brokers.killed_by_hand(SERVER_DOWN_S):
            fields = {"node": node, "duration_s": SERVER_DOWN_S, "by": "hand"}
            self._journal.add(own_line("fault", kind="broker", **fields))

    def thaw(self) -> None:
        """Wake whatever was stopped by hand: promise 3 holds only once faults have stopped."""
        for process in self._fleet.roster.by_pid.values():
            if process.fault == "stopped":
                self._fleet.signal(process, signal.SIGCONT)

    def on_report(self, process: Process, report: Report) -> None:
        if report["kind"] == "exited":
            self._ended(process, report["t"], report["status"])
        elif report["kind"] == "stopped" and process.fault is None:
            process.fault = "stopped"
            self._record(process, "freeze", t=report["t"], by="hand")
        elif report["kind"] == "continued" and process.fault == "stopped":
            process.fault = None
            self._journal.add(own_line("healed", kind="freeze", target=process.pid))

    def close(self) -> None:
        self._brokers.close()

    def _target(self, fault: Fault) -> Process:
        roster = self._fleet.roster
        at_root = fault.kind in ("dispatcher", "restore", BACKUP)
        pid = roster.by_name[DISPATCHER].pid if at_root else fault.target
        process = roster.by_pid.get(pid or 0)
        if process is None or (fault.kind == "server" and not process.server):
            raise InputError(f"no live process to {fault.kind} has the pid {pid}")
        return process

    def _record(self, process: Process, kind: str, **fields: Any) -> None:
        if process.server and kind in ("kill", "restart", "server"):
            kind = DISPATCHER if process.name == DISPATCHER else "server"
        about = {"target": process.pid, "name": process.name, "regions": sorted(process.regions)}
        self._journal.add(own_line("fault", kind=kind, **about) | fields)

    def _overload(self, fault: Fault) -> None:
        def slow_down(handling_s: float) -> None:
            for process in self._fleet.roster.by_pid.values():
                self._fleet.tell(process, Control("overload", handling_s))

        if not self._breakable:
            raise InputError("this swarm's processes cannot be slowed")
        lasting = {"duration_s": fault.duration_s, "delay_s": fault.delay_s}
        self._journal.add(own_line("fault", kind=fault.kind, **lasting))
        slow_down(fault.delay_s)
        self._later(fault.duration_s, lambda: slow_down(0.0))

    def _disturb(self, process: Process, fault: Fault) -> None:
        pid, kind, process.fault = process.pid, fault.kind, fault.kind

        def switch(on: bool) -> None:
            if kind in ("freeze", "doze"):
                self._fleet.signal(process, signal.SIGSTOP if on else signal.SIGCONT)
            elif kind == "battery":
                self._fleet.tell(process, Control("battery", on))
            elif kind == "off" and on:
                self._fleet.tell(process, Control("off"))
            elif kind == "off":
                self._revive(process, False)
            else:
                impaired = Impair(kind == "cut", kind == "reset", fault.delay_s * (kind == "slow"))
                self._fleet.tell(process, impaired if on else Impair())

        def heal() -> None:
            if process.pid == pid and process.fault == kind and process.alive:
                process.fault = None
                self._journal.add(own_line("healed", kind=kind, target=pid))
                switch(False)

        switch(True)
        self._later(fault.duration_s, heal)

    def _ended(self, process: Process, t: float, status: int) -> None:
        if crashed := is_crash(status):
            self.crashes.append(process.name)
        elif process.fault != "kill":
            self._record(process, "kill", t=t, by="hand")
        process.fault = None
        line = {"t": t, "event": "died", "pid": process.pid, "name": process.name}
        self._journal.add(line | {"status": status})
        if self.crashes.count(process.name) >= MAX_CRASHES:
            raise JobError(f"{process.name} keeps crashing; see {self._fleet.remotes[0].log}")
        down_s = self._down_s.pop(process.name, SERVER_DOWN_S if process.server else None)
        if crashed and (process.server or process.volunteer or self._restartable):
            down_s = self._backoffs[process.name].next_s()
        if down_s is not None:
            self._later(down_s - (time.time() - t), lambda: self._respawn(process))

    def _respawn(self, process: Process) -> None:
        restored = self._restored and process.name == DISPATCHER
        self._restored &= not restored
        self._fleet.spawn(process)
        self._revive(process, restored)

    def _later(self, delay_s: float, heal: Callable[[], None]) -> None:
        def call() -> None:
            self._healing -= 1
            heal()

        self._healing += 1
        self._agenda.enter(delay_s, 0, call)
