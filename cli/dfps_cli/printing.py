"""Prints verdicts and summaries. Text from a history is never read as markup or escapes."""

import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

if TYPE_CHECKING:
    from dfps_lab.studies.audit import Table as Figures

MAX_VIOLATIONS_SHOWN = 20


def plain(text: object, style: str = "") -> Text:
    """Text that a terminal shows as it is."""
    return Text("".join(c if c.isprintable() else ascii(c)[1:-1] for c in str(text)), style)


def print_verdict(violations: Sequence[dict[str, Any]], *, interrupted: bool = False) -> None:
    console = Console(soft_wrap=True)
    if violations:
        count = len(violations)
        console.print(Text(f"FAILED: {count} violation{'s' * (count > 1)}", "bold red"))
    elif interrupted:
        console.print(Text("INTERRUPTED: no promise was broken until then", "bold yellow"))
    else:
        console.print(Text("OK: every promise held", "bold green"))
    for violation in violations[:MAX_VIOLATIONS_SHOWN]:
        console.print(plain(f"  promise {violation['promise']}: {violation['message']}"))
    if len(violations) > MAX_VIOLATIONS_SHOWN:
        console.print(Text(f"  and {len(violations) - MAX_VIOLATIONS_SHOWN} more; see --json"))


def print_summary(summary: dict[str, Any], as_json: bool) -> None:
    """A run's verdict and figures, on standard output."""
    if as_json:
        click.echo(json.dumps(summary, indent=2))
        return
    print_verdict(summary["violations"], interrupted=summary.get("interrupted", False))
    table = Table(box=None, show_header=False)
    table.add_column(style="bold", no_wrap=True)
    table.add_column()
    for label, text in _rows(summary):
        if text:
            table.add_row(label, plain(text))
    Console().print(table)


def print_tables(title: str, tables: Sequence["Figures"]) -> None:
    """Measured figures under a heading, each table with its note."""
    console = Console()
    console.print(plain(title, "bold underline"), end="\n\n")
    for figures in tables:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        columns = list(dict.fromkeys(column for row in figures.rows for column in row))
        for column in columns:
            is_text = any(isinstance(row.get(column), str) for row in figures.rows)
            heading = plain(column.replace("_", " "))
            table.add_column(heading, justify="left" if is_text else "right", overflow="fold")
        for row in figures.rows:
            table.add_row(*(plain(_cell(row.get(column))) for column in columns))
        console.print(plain(figures.title, "bold"))
        console.print(table)
        if figures.note:
            console.print(plain(figures.note, "dim"))
        console.print()


@contextmanager
def run_counter(total: int, done: int = 0) -> Iterator[Callable[[], None]]:
    """Shows on standard error how many runs are done. Call what it gives as each one ends."""
    from rich.progress import MofNCompleteColumn, Progress

    console = Console(stderr=True)
    # Without its own thread, the bar is safe to fork from.
    bar = Progress(
        *Progress.get_default_columns(),
        MofNCompleteColumn(),
        console=console,
        auto_refresh=False,
        speed_estimate_period=3600,
    )

    def count() -> None:
        nonlocal done
        done += 1
        bar.update(task, completed=done, refresh=True)
        if not console.is_terminal and done % max(total // 10, 10) == 0:
            click.echo(f"{done:,} of {total:,}", err=True)

    with bar:
        task = bar.add_task("Runs", total=total, completed=done)
        bar.refresh()
        yield count


def _cell(value: float | str | None) -> str:
    if value is None or isinstance(value, str):
        return "-" if value is None else value
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def describe_trips(trips: dict[str, int]) -> str:
    shown = ("requested", "parked")
    return ", ".join(f"{count:,} {how}" for how, count in trips.items() if count or how in shown)


def _phrases(figures: dict[str, Any], **forms: str) -> str:
    known = {key: form for key, form in forms.items() if figures.get(key) is not None}
    return ", ".join(form.format(figures[key]) for key, form in known.items())


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    yield "Trips", describe_trips(summary["trips"])
    travel = {"mean": "mean {:.0f} s", "p95": "p95 {:.0f} s", "bound_mean": "optimal mean {:.0f} s"}
    yield "Drive + walk", _phrases(summary["travel_s"], **travel)
    lost = {"lost_mean": "mean {:.0f} s", "no_app_lost_mean": "with no app {:.0f} s"}
    yield "Time lost", _phrases(summary["travel_s"], **lost)
    yield "Driven", _phrases(summary, driven_km="{:,.1f} km")
    walks = {"walk_mean": "mean {:.0f} s", "walk_max": "longest {:.0f} s"}
    yield "Walk", _phrases(summary["travel_s"], **walks)
    grants = {
        "by_peers": "{:,} by peers",
        "by_dispatcher": "{:,} by the dispatcher",
        "peer_share_after_ten": "{:.0%} by peers once ten had parked",
        "under_parked_cars": "{:,} under parked cars",
        "found_taken_share": "{:.0%} found taken",
    }
    yield "Grants", _phrases(summary["grants"], **grants)
    yield "Urgent grants", _phrases(summary["grant_ms"], p50="p50 {:.0f} ms", p99="p99 {:.0f} ms")
    takeovers = summary["takeover_s"]
    for kind, figures in takeovers.get("by_fault", {}).items():
        times = _phrases(figures, count=kind + ": {:,}", p50="p50 {:.2f} s", max="max {:.2f} s")
        yield "Takeovers", times
    if untimed := takeovers.get("unmeasured"):
        yield "Takeovers", f"{untimed:,} not timed: rebuilt, or merged with an ancestor"
    if takeovers.get("without_fault"):
        yield "Takeovers", f"{takeovers['without_fault']:,} with no fault behind them"
    overlay = {
        "peak_managers": "{:,} managers at the peak",
        "max_depth": "depth {}",
        "max_served": "at most {:,} requests served by one",
    }
    yield "Overlay", _phrases(summary["overlay"], **overlay)
    services = summary.get("services", {})
    yield "Services", ", ".join(f"{name} {count:,}" for name, count in services.items() if count)
    yield (
        "Messages",
        _phrases(summary["messages"], total="{:,}", dispatcher="{:,} at the dispatcher"),
    )
    yield (
        "Time",
        _phrases(summary, duration_s="{:.1f} s on the run's clock", wall_s="{:.1f} s real"),
    )
