"""dfps compare"""

import json
from pathlib import Path
from typing import Any

import click

from dfps_cli import options
from dfps_cli.simulating import faults_from, setup_from, sim_options

MAX_FAILURES_SHOWN = 10


@click.command()
@click.option(
    "--policies",
    default="naive,total",
    metavar="A,B,...",
    help=f"Each is set against the first. Any of naive, fair, {options.POLICIES}.  "
    "[default: naive,total]",
)
@click.option(
    "--seeds",
    type=click.IntRange(1, 10_000),
    default=5,
    metavar="N",
    help="How many, from --seed on.  [default: 5]",
)
@options.jobs
@sim_options
@options.out
@options.as_json
def command(policies: str, seeds: int, out: Path | None, as_json: bool, **given: Any) -> int:
    """Simulate the same trips under several policies, with paired 95% intervals.

    \b
    Examples:
      dfps compare --policies naive,total --occupancy 0.95 --rate 0.1 --seeds 10
      dfps compare --policies total,mine.py:Mine --demand trips.csv --json
    """
    from dfps_cli.printing import print_tables, run_counter
    from dfps_common.city.load import load_city
    from dfps_lab.history.folder import new_folder
    from dfps_lab.report.page import Report
    from dfps_lab.studies.comparison import plan_comparison, run_comparison

    if any(change.partition("=")[0].strip() == "policy" for change in given["changes"]):
        raise click.UsageError("--set policy: name the policies in --policies")
    names = [name.strip() for name in policies.split(",")]
    city = load_city(given["city_path"])
    setup = setup_from(given, city, None)
    batch = plan_comparison(city, setup, names, seeds, faults_from(given, setup))
    folder = new_folder(out, "compare")
    with run_counter(len(batch.jobs)) as count:
        comparison = run_comparison(batch, folder, given["jobs"], count)
    report = Report([folder])
    report.write_page(folder / "report.html")
    report.write_csv(folder / "report.csv")
    summary = comparison.summary()
    if as_json:
        click.echo(json.dumps(summary | {"folder": str(folder)}, indent=2))
    else:
        print_tables(city.name, [comparison.table()])
    click.echo(f"The report is {folder / 'report.html'}, beside trips.csv", err=True)
    for run in [run for run in comparison.runs if not run.result["ok"]][:MAX_FAILURES_SHOWN]:
        where = f"{run.case['policy']}, seed {run.seed}"
        click.echo(f"FAILED: {where}: {run.result['violation']}", err=True)
    return 0 if summary["ok"] else 1
