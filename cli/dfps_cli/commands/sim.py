"""dfps sim"""

import json
import shlex
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import faulting, options
from dfps_cli.simulating import faults_from, setup_from, sim_options
from dfps_common.errors import InputError

if TYPE_CHECKING:
    from dfps_common.city.model import City
    from dfps_lab.sim.simulation import Setup

MAX_FAILURES_SHOWN = 20


@click.command()
@sim_options
@options.policy("naive", "fair")
@click.option(
    "--seeds",
    type=click.IntRange(1, 10**9),
    metavar="N",
    help="Search this many seeds, from --seed on, on all cores.",
)
@options.out
@options.as_json
def command(city_path: Path | None, out: Path | None, as_json: bool, **given: Any) -> int:
    """Run the real protocol in virtual time. The same seed gives the same history.

    \b
    Examples:
      dfps sim --drivers 768 --policy fpa
      dfps sim --policy naive --congestion
      dfps sim --occupancy 0.95 --sensors 0.5 --rate 0.1
      dfps sim --faults all --seeds 2000
    """
    from dfps_common.city.load import load_city

    city = load_city(city_path)
    setup = setup_from(given, city, given["policy"])
    faults = faults_from(given, setup)
    naive = given["policy"] == "naive"
    if naive and (faults or setup.schedule or setup.volunteers or given["seeds"] or setup.extras):
        raise InputError(
            "--policy naive uses no phones, so it takes no "
            "--faults, --schedule, --volunteers, --seeds or --with"
        )
    if naive and (setup.sensors or setup.knows != "history" or setup.k or given["changes"]):
        unused = "--sensors, --knows, --k, --mode and the network's settings"
        click.echo(f"dfps: warning: --policy naive has no use for {unused}", err=True)
    if given["seeds"]:
        if out:
            click.echo("dfps: warning: --seeds keeps no runs, so nothing goes to --out", err=True)
        return _search(city, setup, faults, given["seeds"], as_json)
    return _run(city, replace(setup, for_replay=True), faults, out, as_json, naive=naive)


def _replay(seed: int) -> str:
    """This command, for one seed."""
    context, words = click.get_current_context(), ["dfps", "sim"]
    for option in context.command.params:
        value = context.params.get(option.name or "")
        if option.name in ("seed", "seeds", "out", "as_json") or value in (None, option.default):
            continue
        if isinstance(option.type, options.Stay):
            value = f"{value}s"
        for each in value if isinstance(value, tuple) else [value]:
            words += [option.opts[0]] if each is True else [option.opts[0], str(each)]
    return shlex.join([*words, "--seed", str(seed)])


def _run(
    city: "City",
    setup: "Setup",
    faults: tuple[str, ...],
    out: Path | None,
    as_json: bool,
    *,
    naive: bool,
) -> int:
    from dfps_cli.printing import print_summary
    from dfps_lab.history.folder import new_run_folder, write_summary, write_trips
    from dfps_lab.history.record import HISTORY, HistoryWriter
    from dfps_lab.sim.naive import NaiveRun
    from dfps_lab.sim.search import events_around, simulate
    from dfps_lab.sim.simulation import Simulation

    Simulation(city, setup)  # Bad input is refused before there is a folder.
    folder = new_run_folder(out, "sim", city)
    with HistoryWriter(folder / HISTORY) as writer:
        run: NaiveRun | Simulation
        if naive:
            run = NaiveRun(city, setup, writer.write)
            run.run()
        else:
            run = simulate(city, setup, faults, writer.write)
            faulting.warn_of_missed(run.missed)
    summary = run.summary()
    write_summary(folder, summary)
    write_trips(folder, city, run.lines)
    print_summary(summary, as_json)
    click.echo(f"The run is in {folder}", err=True)
    if summary["ok"]:
        return 0
    click.echo("Events around the first violation:", err=True)
    for line in events_around(run) if isinstance(run, Simulation) else ():
        shown = {key: value for key, value in line.items() if key not in ("t", "box", "position")}
        click.echo(f"  {line['t']:9.3f} {json.dumps(shown)[:160]}", err=True)
    click.echo(f"Replay it with: {_replay(setup.seed)}", err=True)
    return 1


def _search(
    city: "City", setup: "Setup", faults: tuple[str, ...], seeds: int, as_json: bool
) -> int:
    from rich.console import Console
    from rich.progress import track

    from dfps_lab.sim.search import counted_paths, search

    paths, failures = Counter(dict.fromkeys(counted_paths(), 0)), []
    console = Console(stderr=True)
    for outcome in track(search(city, setup, faults, seeds), "Seeds", seeds, console=console):
        paths.update(outcome.paths)
        if outcome.failure:
            replay = _replay(outcome.seed)
            failures.append({"seed": outcome.seed, "failure": outcome.failure, "replay": replay})
            if len(failures) <= MAX_FAILURES_SHOWN:
                console.print(
                    f"{outcome.failure}\n  Replay it with: {replay}", markup=False, soft_wrap=True
                )
    unreached = [path for path, count in paths.items() if not count]
    if as_json:
        result = {"ok": not failures, "seeds": seeds, "failures": failures}
        click.echo(json.dumps({**result, "paths": paths, "unreached": unreached}, indent=2))
    else:
        for path, count in paths.most_common():
            click.echo(f"{count:10,}  {path}")
        click.echo(
            f"{seeds - len(failures):,} of {seeds:,} seeds passed; "
            f"{len(unreached)} counted paths were not reached"
        )
    return 1 if failures else 0
