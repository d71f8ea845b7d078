"""`dfps status`."""

import json
from pathlib import Path
from typing import Any

import click

from dfps_cli import operating, options
from dfps_cli.operating import say

MAX_REGIONS_SHOWN = 64


@click.command()
@operating.folder
@click.option(
    "--timeout",
    "patience_s",
    type=options.Number(0.1, 600),
    default=3.0,
    metavar="SECONDS",
    help="How long to wait for an answer.  [default: 3]",
)
@options.as_json
def command(path: Path, patience_s: float, as_json: bool) -> int:
    """Show a running network's health and its tree.

    Exits with 1 unless the broker, the dispatcher and every manager answer.

    Example: dfps status net
    """
    import asyncio

    from dfps_dispatcher.admin.folder import NetworkFolder
    from dfps_dispatcher.admin.status import network_status

    status = asyncio.run(network_status(NetworkFolder(path), patience_s))
    if as_json:
        click.echo(json.dumps(status, indent=2))
    else:
        _print_health(status)
        if status["servers"]["dispatcher"]["up"]:
            _print_tree(status)
    return 0 if status["ok"] else 1


def _print_health(status: dict[str, Any]) -> None:
    from datetime import timedelta

    click.secho("OK" if status["ok"] else "NOT OK", fg="green" if status["ok"] else "red")
    for broker in status["brokers"]:
        health = broker.get("error") or f"{broker['url']}, {broker['round_trip_ms']} ms"
        say(f"{'broker':12}{health}")
    for name, server in status["servers"].items():
        if not server["up"]:
            start = name if name in ("dispatcher", "coordinator") else f"service {name}"
            say(f"{name:12}does not answer; start it with `dfps {start} DIR`")
            continue
        counts = server["counts"]
        notable = ("forwarded", "limited", "handler_errors")
        # Each stranger's first frame to a server is stale, which is no cause for concern.
        dropped = [n for n in counts if n.startswith("dropped_") and n != "dropped_stale"]
        shown = [n for n in ("received", "sent", *notable, *dropped) if counts.get(n)]
        figures = "".join(f", {counts[n]:,} {n.replace('_', ' ')}" for n in shown)
        say(f"{name:12}up {timedelta(seconds=round(server['uptime_s']))}{figures}")


def _print_tree(status: dict[str, Any]) -> None:
    from rich.console import Console
    from rich.table import Table

    totals, tree = status["totals"], status["tree"]
    say(f"{'city':12}" + ", ".join(f"{count:,} {kind}" for kind, count in totals.items()))
    say(f"{'tree':12}regions: {len(tree):,}, managing peers: {status['managers']:,}")
    numbers = ("replicas", "spaces", "free", "parked")
    table = Table("Region", "Manager", "State", box=None, pad_edge=False)
    for name in numbers:
        table.add_column(name.title(), justify="right")
    # The top of the tree, and whatever is amiss below it.
    ranked = sorted(tree, key=lambda node: (node["state"] == "serving", len(node["region"])))
    for node in sorted(ranked[:MAX_REGIONS_SHOWN], key=lambda node: node["region"]):
        region = " " * len(node["region"]) + (node["region"] or "root")
        table.add_row(
            region, node["manager"], node["state"], *(str(node.get(n, "")) for n in numbers)
        )
    click.echo()
    Console(markup=False).print(table)
    if len(tree) > MAX_REGIONS_SHOWN:
        say(f"and {len(tree) - MAX_REGIONS_SHOWN:,} more; see --json")
