"""What `dfps swarm` and `dfps chaos` share: their options, the live progress and the verdict."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import demand, faulting, options
from dfps_common.errors import JobError

if TYPE_CHECKING:
    from rich.console import Console

    from dfps_lab.swarm.config import Config
    from dfps_lab.swarm.run import Status, Swarm

Watcher = Callable[["Swarm"], contextlib.AbstractContextManager[object]]
"""Entered once the swarm is up, and left when it has ended."""

REDRAW_S = 0.5
LOG_LINE_S = 10.0
"""How often progress is printed when standard error is not a terminal."""

swarm_options: Callable[[Any], Any] = options.together(
    options.city,
    click.option(
        "--peers",
        type=click.IntRange(1, 1_000_000),
        default=200,
        metavar="N",
        help="Processes, each making at least one trip.  [default: 200]",
    ),
    faulting.volunteers,
    options.seed,
    click.option(
        "--broker",
        "brokers",
        multiple=True,
        metavar="URL",
        help="An outside broker, such as mqtt://127.0.0.1:1883. Repeat it for a cluster's nodes.",
    ),
    click.option("--cluster", is_flag=True, help="Embed a three-node cluster, not one broker."),
    click.option(
        "--host",
        "hosts",
        multiple=True,
        metavar="COMMAND",
        help='Put some peers on the host where COMMAND runs dfps, such as "ssh pi4 dfps".',
    ),
    click.option(
        "--rate",
        "rate_per_s",
        type=options.Number(0.01, 1000),
        default=3.0,
        metavar="PER_S",
        help="Departures per real second.  [default: 3]",
    ),
    click.option(
        "--leave",
        "leave_share",
        type=options.Number(0, 1),
        default=0.2,
        metavar="SHARE",
        help="The share of cars that leave again.  [default: 0.2]",
    ),
    click.option(
        "--stay",
        "mean_stay_s",
        type=options.Stay("s"),
        default="300",
        metavar="S",
        help="Their mean stay, in uncompressed seconds, or with a unit: 5min.  [default: 300]",
    ),
    options.destinations,
    demand.option,
    options.conditions,
    options.k,
    options.policy("fair"),
    options.extras,
    options.changes,
    options.out,
    click.option("--headless", is_flag=True, help="Serve no dashboard."),
    click.option(
        "--port",
        type=click.IntRange(0, 65535),
        metavar="PORT",
        help="The dashboard's. If it is busy, a free one is used.  [default: 8787]",
    ),
    options.as_json,
)


def config_from(given: dict[str, Any], **fixed: Any) -> "Config":
    """From the values of `swarm_options`, less `headless`, `port` and `as_json`."""
    from dfps_common.city.load import load_city
    from dfps_common.settings import SWARM
    from dfps_lab.roles import choose_extras
    from dfps_lab.swarm.config import Config

    given = dict(given)
    policy, city = given.pop("policy"), load_city(given.pop("city_path"))
    given["peers"] = demand.trip_count(given, city) or given["peers"]
    return Config(
        settings=options.settings_from(SWARM, given.pop("changes"), policy),
        extras=choose_extras(given.pop("extras"), policy),
        city=city,
        volunteers=given.pop("volunteers") or 0,
        **given,
        **fixed,
    )


def run_swarm(
    swarm: "Swarm", *watchers: Watcher, headless: bool, port: int | None, as_json: bool
) -> int:
    """Run it, print how it went, and return the exit status."""
    from rich.console import Console

    from dfps_cli.printing import plain, print_summary
    from dfps_lab.history.folder import replay_command

    if headless and port is not None:
        raise click.UsageError("--port is the dashboard's, and --headless serves none")
    console = Console(stderr=True, soft_wrap=True)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)
    with swarm, contextlib.ExitStack() as stack:
        config = swarm.config
        console.print(plain(f"{config.peers:,} peers in {config.city.name}; see {swarm.folder}"))
        if not headless:
            from dfps_lab.dashboard.live import watch

            console.print(plain(f"Dashboard: {stack.enter_context(watch(swarm, port))}", "bold"))
        for watcher in watchers:
            stack.enter_context(watcher(swarm))
        stack.enter_context(_progress(swarm, console))
        summary = swarm.run()
    pictures = swarm.draw()
    print_summary(summary, as_json)
    for label, path in {**pictures, "Replay": replay_command(swarm.folder)}.items():
        Console(stderr=as_json, soft_wrap=True).print(plain(f"{label}: {path}"))
    _report_bugs(summary)
    return 1 if not summary["ok"] else 130 if summary["interrupted"] else 0


def _report_bugs(summary: dict[str, Any]) -> None:
    logs = f"see {summary['folder']}/logs"
    if crashed := summary["swarm"]["crashed"]:
        raise JobError(f"{len(crashed)} of the processes crashed, {crashed[0]} first; {logs}")
    for name, count in summary["swarm"]["wire"].items():
        if name.startswith(("handler_errors", "dropped_malformed", "dropped_unsent")):
            click.echo(f"dfps: warning: {count:,} {name.replace('_', ' ')}; {logs}", err=True)


@contextlib.contextmanager
def _progress(swarm: "Swarm", console: "Console") -> Iterator[None]:
    """On a thread of its own, so that a paused terminal does not hold up the run."""
    from rich.live import Live

    if console.is_interactive:
        with Live(
            get_renderable=lambda: _panel(swarm.status()),
            console=console,
            transient=True,
            refresh_per_second=1 / REDRAW_S,
        ):
            yield
        return
    done = threading.Event()

    def keep_printing() -> None:
        while not done.wait(LOG_LINE_S):
            click.echo("; ".join(_describe(swarm.status())), err=True)

    threading.Thread(target=keep_printing, daemon=True).start()
    try:
        yield
    finally:
        done.set()


def _describe(status: "Status") -> list[str]:
    peers = [process for process in status.processes if not (process.server or process.volunteer)]
    trips, managers = status.trips, [p for p in status.processes if p.regions and not p.server]
    depth = max((len(region) for peer in managers for region in peer.regions), default=0)
    ends = {how: trips[how] for how in ("parked", "refused", "died")}
    return [
        f"{status.elapsed_s:.0f} s, {status.phase}: "
        f"{sum(peer.state != 'new' for peer in peers):,} of {len(peers):,} departed, "
        f"{trips['unanswered']:,} asking, {trips['driving']:,} granted, "
        + ", ".join(f"{n:,} {how}" for how, n in ends.items() if n or how == "parked"),
        f"{sum(peer.alive for peer in peers):,} peers alive, {len(managers):,} managers, "
        f"depth {depth}, {status.counts['sent']:,} messages",
        f"VIOLATIONS: {len(status.violations)}" if status.violations else "no violation",
    ]


def _panel(status: "Status") -> Any:
    from rich.console import Group
    from rich.progress_bar import ProgressBar
    from rich.text import Text

    peers = [process for process in status.processes if not (process.server or process.volunteer)]
    done = sum(peer.state not in ("new", "driving") for peer in peers)
    trips, overlay, verdict = _describe(status)
    return Group(
        ProgressBar(len(peers), done, width=60),
        Text(f"\n{trips}\n{overlay}"),
        Text(verdict, "bold red" if status.violations else "green"),
    )
