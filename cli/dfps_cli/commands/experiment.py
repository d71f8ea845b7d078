"""dfps experiment"""

import json
import shlex
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import options
from dfps_common.errors import InputError, JobError

if TYPE_CHECKING:
    from dfps_lab.studies.batch import Batch, Outcome
    from dfps_lab.studies.conclusion import Conclusion
    from dfps_lab.studies.store import Store

BUILT_IN = "generated"


@click.command()
@click.argument("names", metavar="[NAME]...", nargs=-1)
@click.option(
    "--city",
    "cities",
    multiple=True,
    metavar="FILE",
    help=f"A city file, a map, or `{BUILT_IN}`. May be repeated.  [default: {BUILT_IN}]",
)
@click.option(
    "--traffic",
    "traffics",
    type=click.Choice(["free", "congested", "sumo"]),
    multiple=True,
    default=["free"],
    help="May be repeated.  [default: free]",
)
@options.seed
@click.option(
    "--seeds",
    type=click.IntRange(1, 1000),
    metavar="N",
    help="How many, from --seed on.  [default: 5, or 1 with --quick]",
)
@click.option(
    "--drivers",
    type=click.IntRange(1, 100_000),
    default=768,
    metavar="N",
    help="The largest crowd. Other sizes follow in proportion.  [default: 768]",
)
@click.option("--quick", is_flag=True, help="Tiny sizes, to see that everything runs.")
@options.jobs
@click.option("--fresh", is_flag=True, help="Make stored runs again.")
@click.option("--list", "list_only", is_flag=True, help="Name the experiments, and run none.")
@click.option(
    "--out",
    type=click.Path(path_type=Path, file_okay=False),
    metavar="DIR",
    help="[default: runs/experiments, or runs/experiments-quick]",
)
@options.as_json
def command(names: tuple[str, ...], out: Path | None, as_json: bool, **given: Any) -> int:
    """Repeat the papers' experiments, all or those named. Run it again to resume.

    \b
    Examples:
      dfps experiment --quick
      dfps experiment headline --city generated --city helsinki.osm.pbf --traffic congested
    """
    from dfps_lab.studies.conclusion import conclude
    from dfps_lab.studies.experiment import all_experiments
    from dfps_lab.studies.store import Store

    if given["list_only"]:
        titles = {name: each.title for name, each in all_experiments().items()}
        lines = "\n".join(f"{name:19} {title}" for name, title in titles.items())
        click.echo(json.dumps(titles, indent=2) if as_json else lines)
        return 0
    batch = _plan(names, given)
    store = Store(out or Path("runs", "experiments-quick" if given["quick"] else "experiments"))
    store.add(batch.studies)
    failures = _run(batch, store, given["jobs"], fresh=given["fresh"])
    conclusions = list(conclude(store, batch.studies))
    ok = not failures and not any(each.broken for each in conclusions)
    if as_json:
        studies = list(map(_as_json, conclusions))
        click.echo(
            json.dumps({"ok": ok, "folder": str(store.folder), "studies": studies}, indent=2)
        )
    else:
        _print(conclusions)
    if failures:
        job, error = failures[0].job, failures[0].error
        kind = InputError if isinstance(error, InputError) else JobError
        raise kind(
            f"{len(failures)} of {len(batch.jobs)} runs failed; the first was "
            f"{dict(job.case)} with seed {job.seed}: {error if kind is InputError else repr(error)}"
        )
    click.echo(f"For charts and CSV: dfps report {shlex.quote(str(store.folder))}", err=True)
    return 0 if ok else 1


def _plan(names: tuple[str, ...], given: dict[str, Any]) -> "Batch":
    from dfps_common.city.load import load_city
    from dfps_lab.studies.batch import Batch
    from dfps_lab.studies.experiment import Scope, all_experiments
    from dfps_lab.traffic.engines import require_sumo

    known = all_experiments()
    for name in names:
        if name not in known:
            raise InputError(f"no experiment {name!r}; there are {', '.join(known)}")
    if "sumo" in given["traffics"]:
        require_sumo()
    cities = [load_city(None if c == BUILT_IN else Path(c)) for c in given["cities"] or [BUILT_IN]]
    count = given["seeds"] or (1 if given["quick"] else 5)
    return Batch(
        {name: known[name] for name in names or known},
        cities,
        given["traffics"],
        range(given["seed"], given["seed"] + count),
        Scope(given["quick"], given["drivers"]),
    )


def _run(batch: "Batch", store: "Store", workers: int | None, *, fresh: bool) -> list["Outcome"]:
    """Returns the runs that failed."""
    from contextlib import closing

    from dfps_cli.printing import run_counter
    from dfps_lab.studies.store import code_digest

    stored = {} if fresh else {job.key: r["code"] for job in batch.jobs if (r := store.load(job))}
    missing, total = [job for job in batch.jobs if job.key not in stored], len(batch.jobs)
    click.echo(f"{total:,} runs, of which {len(stored):,} are already done", err=True)
    if old := sum(code != code_digest() for code in stored.values()):
        click.echo(f"{old:,} were made before dfps last changed; --fresh repeats them", err=True)
    failures = []
    with (
        run_counter(total, len(stored)) as count,
        closing(batch.run(store, missing, workers)) as outcomes,
    ):
        for outcome in outcomes:
            failures += [outcome] if outcome.error else []
            count()
    return failures


def _as_json(conclusion: "Conclusion") -> dict[str, Any]:
    study = conclusion.study
    return {
        "experiment": study.experiment,
        "city": study.city,
        "traffic": study.traffic,
        "seeds": sorted({run.seed for run in conclusion.runs}),
        "runs_with_violations": conclusion.broken,
        "claims": list(map(asdict, conclusion.claims)),
    }


def _print(conclusions: list["Conclusion"]) -> None:
    from rich.console import Console

    from dfps_cli.printing import plain
    from dfps_lab.studies.conclusion import verdict

    console = Console(soft_wrap=True)
    for each in conclusions:
        about = "; ".join(filter(None, (each.setting, each.size)))
        console.print(plain(each.title, "bold"), plain(f"({about})"))
        if each.broken:
            console.print(plain(f"  FAILED: {each.broken} runs broke a promise", "bold red"))
        for claim in each.claims:
            colour = {True: "green", False: "red", None: "yellow"}[claim.holds]
            figures = f"{claim.text}: {claim.ours} ({claim.source}: {claim.stated})"
            console.print(plain(f"  {verdict(claim):18}", colour), plain(figures))
