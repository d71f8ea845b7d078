"""Keeps a roster of a simulation from its history, as a swarm's launcher does from reports."""

from dfps_lab.history.record import Line
from dfps_lab.roster import DISPATCHER, Process, Roster
from dfps_lab.sim.simulation import DISPATCHER_PID, Simulation

_EVENTS = frozenset(
    {"hello", "depart", "request", "parked", "leave", "died", "stopped"}
    | {"manage", "resign", "replicas", "served"}
)


class RosterWatch:
    def __init__(self, simulation: Simulation) -> None:
        self._sim, self._roster, self._seen = simulation, Roster(), 0
        for pid, name in {DISPATCHER_PID: DISPATCHER, **simulation.servers}.items():
            self._roster.by_pid[pid] = Process(name, 0, server=True, pid=pid, state="serving")

    def now(self) -> Roster:
        """Only `by_pid` and `replicas` are kept."""
        lines = self._sim.lines
        for line in lines[self._seen :]:
            if line["event"] in _EVENTS:
                self._see(line)
        self._seen = len(lines)
        return self._roster

    def mark(self, pid: int, fault: str | None) -> None:
        """A process under a fault is not aimed at."""
        self.now().by_pid[pid].fault = fault

    def _see(self, line: Line) -> None:
        event, pid, living = line["event"], line["pid"], self._roster.by_pid
        if event == "hello" and pid > DISPATCHER_PID:
            phone = self._sim.phones.get(pid)
            living[pid] = (
                Process(f"peer-{pid - 1}", 0, pid=pid, state="driving", plan=phone.plan)
                if phone
                else Process(f"volunteer-{pid}", 0, pid=pid, state="serving")
            )
        if (process := living.get(pid)) is None:
            return
        self._roster.see(process, line)
        if event in ("parked", "leave") and pid in self._sim.phones:
            stays = event == "parked" and not self._sim.phones[pid].following
            process.state = "parked" if stays else "driving"
        elif event in ("died", "stopped"):
            process.regions, process.fault = frozenset(), None
            if not process.server:
                del living[pid]
