"""One run of a swarm, and the controls that chaos and the dashboard use while it goes on."""

import contextlib
import copy
import math
import sched
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Self

from dfps_common.city.file import city_to_bytes
from dfps_common.errors import InputError, JobError
from dfps_common.transport.broker_url import parse_broker_url
from dfps_common.transport.probe import check_broker
from dfps_common.wire.keys import Identity, new_network
from dfps_lab.environment import Conditions
from dfps_lab.faults.kinds import Fault
from dfps_lab.history.checker import Violation
from dfps_lab.history.folder import new_run_folder, write_summary, write_trips
from dfps_lab.history.record import Line
from dfps_lab.history.summary import summarise
from dfps_lab.roles import server_names
from dfps_lab.roster import DISPATCHER, Process
from dfps_lab.swarm.broker import EmbeddedBroker, LocalBroker
from dfps_lab.swarm.cluster import embedded_cluster
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.ending import Ending
from dfps_lab.swarm.faults import Injector
from dfps_lab.swarm.fleet import Fleet
from dfps_lab.swarm.journal import LAG_S, Journal, own_line
from dfps_lab.swarm.limits import check_limits
from dfps_lab.swarm.orders import Report, Serve, Setup, Volunteer
from dfps_lab.swarm.street_log import StreetLog
from dfps_lab.swarm.traffic import Traffic

TICK_S = 0.05
PING_S = 1.0
TALLY_S = 2.0
SERVERS_UP_S = 60.0

Phase = Literal["starting", "departing", "driving", "settling", "ended"]


@dataclass(frozen=True)
class Status:
    """A snapshot. Nothing in it changes afterwards."""

    phase: Phase
    elapsed_s: float
    processes: list[Process]
    replicas: dict[str, list[str]]
    """For each region, the `key` of each process that is its replica."""
    trips: dict[str, int]
    violations: list[Violation]
    counts: Counter[str]
    """Messages sent, received and dropped by all processes, up to a few seconds ago."""
    dispatcher_messages: int


class Swarm:
    """`with Swarm(config) as swarm: summary = swarm.run()`.

    Between entering and leaving, any thread may call `status`, `follow`, `inject`, `add_drivers`,
    `hold` and `every`. None of them waits for a process.
    """

    def __init__(self, config: Config) -> None:
        """Refuses what cannot run, before anything starts."""
        self._born_s = self._started_s = time.monotonic()
        self.config = config
        _check(config)
        self._traffic = Traffic(config)
        self._streets = StreetLog(config)
        self._lock = threading.RLock()
        self._agenda = sched.scheduler()
        self._holds = 0
        self._phase: Phase = "starting"
        self._keys, self._member_secret = new_network()
        names = (DISPATCHER, *server_names(config.extras))
        self._servers = {name: Identity.generate(server=True) for name in names}

    def __enter__(self) -> Self:
        with contextlib.ExitStack() as stack:
            self.folder = new_run_folder(self.config.out, self.config.kind, self.config.city)
            self._journal = stack.enter_context(contextlib.closing(Journal(self.folder)))
            (self.folder / "logs").mkdir(exist_ok=True)
            self.brokers = self._start_brokers(stack)
            self.broker_urls = self.config.brokers or tuple(each.url for each in self.brokers)
            self._fleet = Fleet(self._journal, self.folder / "logs")
            self._fleet.on_report = self._on_report
            self._injector = Injector(
                self._fleet,
                self._journal,
                self._agenda,
                self.brokers,
                breakable=self.config.breakable,
                restartable=self.config.restartable,
                revive=self._revive,
            )
            stack.callback(self._injector.close)
            stack.callback(self._fleet.close)
            self._start_processes()
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._phase = "ended"
            self._stack.close()

    def run(self) -> dict[str, Any]:
        """Until the end or Ctrl-C. Stops every process, and returns the summary it has written."""
        try:
            self._drive()
        except KeyboardInterrupt:
            self._interrupt()
        except JobError:
            self._interrupt()
            raise
        else:
            self._streets.finish()
        finally:
            duration_s = self.elapsed_s
            self.__exit__()
        with self._lock:
            self._journal.release(math.inf)
        write_trips(self.folder, self.config.city, self._journal.everything())
        summary = self._summarise(duration_s)
        write_summary(self.folder, summary)
        return summary

    def draw(self) -> dict[str, Path]:
        """After the run: put its pictures in its folder, and say what they are."""
        from dfps_lab.picture.run import draw_run
        from dfps_lab.picture.timeline import draw_timeline

        lines, pictures = self._journal.everything(), {"Map": self.folder / "map.png"}
        draw_run(self.config.city, lines, pictures["Map"])
        if any(line["event"] == "fault" for line in lines):
            pictures["Timeline"] = self.folder / "timeline.png"
            draw_timeline(lines, pictures["Timeline"])
        return pictures

    @property
    def departures_s(self) -> float:
        """The real time from the first departure to the last."""
        return self._traffic.departures_s

    @property
    def elapsed_s(self) -> float:
        """Since the first departure."""
        return 0.0 if self._phase == "starting" else time.monotonic() - self._started_s

    def status(self) -> Status:
        with self._lock:
            roster, checker = self._fleet.roster, self._journal.checker
            at_dispatcher = roster.total_counts(DISPATCHER)
            return Status(
                self._phase,
                self.elapsed_s,
                [copy.copy(process) for process in roster.by_name.values()],
                dict(roster.replicas),
                checker.trips.outcomes(),
                checker.so_far,
                roster.total_counts(),
                at_dispatcher["sent"] + at_dispatcher["received"],
            )

    def cast(self) -> tuple[Sequence[Process], Mapping[str, Sequence[str]]]:
        """For a nemesis, on the run's own thread."""
        return list(self._fleet.roster.by_name.values()), self._fleet.roster.replicas

    def most_received(self) -> int:
        return max((counts["received"] for counts in self._fleet.roster.counts.values()), default=0)

    def follow(self, seen: int = 0) -> list[Line]:
        """The history's lines after the first `seen`, in order of time. Do not change them."""
        return self._journal.ordered[seen:]

    def inject(self, fault: Fault) -> None:
        """Raises InputError, having done nothing, if the fault cannot be done now."""
        with self._running():
            self._injector.inject(fault)

    def add_drivers(self, count: int) -> None:
        """Fork more peers, who depart at the run's rate."""
        if count < 1:
            raise InputError("add at least one driver")
        check_limits(count, running=self._traffic.peers)
        with self._running():
            self._traffic.add(count)

    @contextlib.contextmanager
    def hold(self) -> Iterator[None]:
        """The run does not end while this is held."""
        with self._lock:
            self._holds += 1
        try:
            yield
        finally:
            with self._lock:
                self._holds -= 1

    def every(self, period_s: float, call: Callable[[], object]) -> None:
        """Call this on the run's own thread, which it must not keep for long."""

        def again() -> None:
            self._agenda.enter(period_s, 1, again)
            call()

        self._agenda.enter(0, 1, again)

    @contextlib.contextmanager
    def _running(self) -> Iterator[None]:
        with self._lock:
            if self._phase == "ended":
                raise InputError("the run has ended")
            yield

    def _start_brokers(self, stack: contextlib.ExitStack) -> list[LocalBroker]:
        if self.config.brokers:
            return []
        if self.config.cluster:
            return list(stack.enter_context(embedded_cluster(self.folder / "broker")))
        return [stack.enter_context(EmbeddedBroker(self.folder / "broker"))]

    def _start_processes(self) -> None:
        config, fleet = self.config, self._fleet
        setup = Setup(
            host=0,
            city=city_to_bytes(config.city),
            settings=config.settings,
            keys=self._keys,
            servers={name: identity.address for name, identity in self._servers.items()},
            brokers=self.broker_urls,
            processes=_per_host(config),
            breakable=config.breakable,
            restartable=config.restartable,
            keepalive_s=config.keepalive_s,
            cloaks=self._traffic.cloaks,
            extras=config.extras,
            conditions=Conditions(**config.conditions()),
            seed=config.seed,
            began_unix_s=self._streets.begin(self._journal),
        )
        fleet.start(config.hosts, setup)
        servers = [fleet.add(name, server=True) for name in self._servers]
        helpers = [fleet.add(f"volunteer-{n}", volunteer=True) for n in range(config.volunteers)]
        for process in servers + helpers:
            self._serve(process)
        self._traffic.fork(fleet, self._agenda, self._streets.on_departure)
        deadline = time.monotonic() + SERVERS_UP_S + config.peers / 10
        while not (
            all(process.pid for process in fleet.roster.by_name.values())
            and all(fleet.roster.total_counts(name)["connects"] for name in self._servers)
        ):
            if time.monotonic() > deadline:
                raise JobError(f"the swarm did not come up; see {self.folder / 'logs'}")
            time.sleep(TICK_S)
            fleet.hear()
            self._agenda.run(blocking=False)

    def _drive(self) -> None:
        ending = Ending(self.config, self._fleet, self._journal, self._tally)
        with self._lock:
            self._started_s, self._phase = time.monotonic(), "departing"
            self._traffic.start()
        self.every(PING_S, self._fleet.ping)
        self.every(TALLY_S, self._tally)
        while True:
            with self._lock:
                heard_t = time.time()
                self._fleet.hear()
                self._journal.release(heard_t - LAG_S)
                self._injector.watch_brokers()
                self._streets.advance()
                self._agenda.run(blocking=False)
                if self._is_over(ending):
                    self._phase = "ended"
                    return
            time.sleep(TICK_S)

    def _interrupt(self) -> None:
        self._tally()
        self._journal.add(own_line("interrupted"))

    def _tally(self) -> None:
        status = self.status()
        # The dispatcher may have counted a message whose sender has not yet reported it.
        total = max(status.counts["sent"], status.dispatcher_messages)
        self._journal.add(own_line("messages", total=total, dispatcher=status.dispatcher_messages))

    def _is_over(self, ending: Ending) -> bool:
        busy = bool(self._traffic.to_depart or self._holds) or not self._injector.healed
        over = ending.is_over(busy=busy)
        if self._traffic.to_depart:
            self._phase = "departing"
        else:
            self._phase = "driving" if busy or ending.driving else "settling"
        if not busy:
            self._injector.thaw()
        return over

    def _on_report(self, process: Process, report: Report) -> None:
        self._injector.on_report(process, report)
        self._traffic.on_report(process, report)
        self._streets.on_report(report)

    def _serve(self, process: Process, *, restarted: bool = False, restored: bool = False) -> None:
        if process.volunteer:
            process.state = "serving"
            self._fleet.tell(process, Volunteer(self._member_secret))
        else:
            secret = self._servers[process.name].secret
            self._fleet.tell(process, Serve(secret, self._member_secret, restarted, restored))

    def _revive(self, process: Process, restored: bool) -> None:
        if process.server or process.volunteer:
            self._serve(process, restarted=True, restored=restored)
        else:
            self._traffic.resume(process)

    def _summarise(self, duration_s: float) -> dict[str, Any]:
        status = self.status()
        summary = summarise(
            self._journal.everything(),
            self.config.city,
            duration_s=duration_s,
            wall_s=time.monotonic() - self._born_s,
        )
        faults = (line["kind"] for line in self._journal.ordered if line["event"] == "fault")
        return summary | {
            "setup": self._streets.describe(),
            "folder": str(self.folder),
            "faults": dict(Counter(faults)),
            "swarm": {
                "peak_peers": self._fleet.peak_peers,
                "hosts": len(self._fleet.remotes),
                "census_rounds": self._fleet.census_round,
                "crashed": self._injector.crashes,
                "wire": dict(sorted(status.counts.items())),
            },
        }


def _per_host(config: Config) -> int:
    return math.ceil((config.peers + config.volunteers) / (1 + len(config.hosts)))


def _check(config: Config) -> None:
    if not len(config.city.spaces):
        raise InputError(f"{config.city.name}: the city has no spaces")
    if config.brokers and config.cluster:
        raise InputError("--cluster starts its own brokers; leave out --broker")
    if config.hosts and not config.brokers:
        raise InputError("--host needs --broker, with an address that every host can reach")
    check_limits(_per_host(config))
    if config.breakable and any(parse_broker_url(url).tls for url in config.brokers):
        raise InputError("links to a broker with TLS cannot be cut; use mqtt:// or ws://")
    failures = []
    for url in config.brokers:
        parse_broker_url(url)
        try:
            check_broker(url)
        except InputError as error:
            failures.append(error)
    # A cluster may have a node down.
    if failures and len(failures) == len(config.brokers):
        raise failures[0]
