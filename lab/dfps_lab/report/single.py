"""The report's sections on single runs of the simulator, a swarm or chaos."""

import base64
import json
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from dfps_common.city.load import load_city
from dfps_common.city.model import City
from dfps_common.errors import InputError
from dfps_lab.history.checker import check
from dfps_lab.history.folder import CITY, SUMMARY
from dfps_lab.history.record import HISTORY, Ending, Line, ending_of, read_history
from dfps_lab.history.scene import Scene
from dfps_lab.history.summary import SUMMARY_VERSION, summarise
from dfps_lab.picture.run import draw_run
from dfps_lab.picture.timeline import draw_timeline
from dfps_lab.report.markup import Html, badge, join, shown, table, tag

MAX_VIOLATIONS_SHOWN = 50
_GROUPS = {
    "setup": "Setup",
    "trips": "Trips",
    "spaces": "Spaces as the run ended",
    "travel_s": "Driving plus walking (s)",
    "grants": "Grants",
    "grant_ms": "Wait for an urgent grant (ms)",
    "takeover_s": "Takeovers (s)",
    "overlay": "Overlay",
    "messages": "Messages",
}
_COMPARED = {
    "parked": "trips.parked",
    "refused": "trips.refused",
    "mean travel (s)": "travel_s.mean",
    "time lost (s)": "travel_s.lost_mean",
    "optimum (s)": "travel_s.bound_mean",
    "grant p50 (ms)": "grant_ms.p50",
    "grant p99 (ms)": "grant_ms.p99",
    "takeover max (s)": "takeover_s.max",
    "dispatcher messages": "messages.dispatcher",
}
_SAID_TWICE = ("start_unix_s", "settings.policy")
_TIMELINE = "Faults, takeovers and the wait for urgent grants, over the run"
_MAP = "Regions and parked cars as the run ended"


@dataclass(frozen=True)
class SingleRun:
    name: str
    figures: dict[str, object]
    """The summary, with keys such as `trips.parked`, and the `spaces` as the run ended."""
    has_summary: bool
    """If the run did not get to write one, its figures are worked out from its history."""
    violations: list[str]
    """Found afresh in the history."""
    ending: Ending
    pictures: list[Html]
    credit: str

    @property
    def verdict(self) -> Html:
        if self.violations:
            return badge(f"violations: {len(self.violations)}", False)
        ended = self.ending == "ended"
        return badge("every promise held", True) if ended else badge(self.ending, None)


def run_names(folders: Sequence[Path]) -> list[str]:
    """For each of these different folders, as much of its path's end as tells it from the rest."""
    paths = [folder.resolve().parts for folder in folders]

    def name(path: tuple[str, ...]) -> str:
        lengths = range(1, len(path))
        unique = (n for n in lengths if sum(other[-n:] == path[-n:] for other in paths) == 1)
        return str(Path(*path[-next(unique, len(path)) :]))

    return list(map(name, paths))


def read_run(folder: Path, name: str) -> SingleRun:
    lines = read_history(folder)
    city = load_city(folder / CITY) if (folder / CITY).is_file() else None
    summary, violations = _read_summary(folder / SUMMARY), check(lines)
    figures, messages = dict(summary), [violation.message for violation in violations]
    try:
        pictures = [_picture(lambda path: draw_timeline(lines, path), _TIMELINE)] if lines else []
        if city and lines:
            scene = Scene(city, lines)
            pictures.append(_picture(lambda path: draw_run(city, lines, path, scene), _MAP))
            figures = figures or _from_history(lines, city)
            figures["spaces"], messages = scene.figures()["spaces"], scene.in_words(violations)
    except (LookupError, TypeError, ValueError) as error:
        raise InputError(f"{folder / HISTORY}: cannot be drawn: {error!r}") from None
    kinds = sorted({line["kind"] for line in lines if line["event"] == "fault"})
    if isinstance(setup := figures.get("setup"), dict) and setup:
        figures["setup"] = setup | {"faults": ", ".join(kinds) or "none"}
    return SingleRun(
        name,
        dict(_flat(figures)),
        bool(summary),
        [f"Promise {v.promise}: {text}" for v, text in zip(violations, messages, strict=True)],
        ending_of(lines),
        pictures,
        city.credit if city else "",
    )


def _from_history(lines: Sequence[Line], city: City) -> dict[str, Any]:
    setup = next((line for line in lines if line["event"] == "setup"), {})
    fields = {key: value for key, value in setup.items() if key not in ("t", "event", "pid")}
    return summarise(lines, city, bound=False) | {"setup": fields}


def _read_summary(path: Path) -> dict[str, Any]:
    if not path.exists():
        return {}
    try:
        summary = json.loads(path.read_bytes())
    except (ValueError, RecursionError):
        summary = None
    if not isinstance(summary, dict):
        raise InputError(f"{path}: not a JSON object")
    if summary.get("version", SUMMARY_VERSION) != SUMMARY_VERSION:
        raise InputError(f"{path}: written in a newer format; upgrade dfps")
    return summary


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        elif not isinstance(value, list):
            yield prefix + key, value


def _picture(draw: Callable[[Path], None], caption: str) -> Html:
    with tempfile.TemporaryDirectory() as folder:
        draw(path := Path(folder) / "picture.png")
        source = "data:image/png;base64," + base64.b64encode(path.read_bytes()).decode()
    return tag("figure", tag("figcaption", tag("h4", caption)), tag("img", src=source, alt=caption))


def runs_sections(runs: Sequence[SingleRun]) -> Html:
    parts = list(_comparison(runs)) if len(runs) > 1 else []
    return join([*parts, *(tag("section", *_run(r), id=f"r{n}") for n, r in enumerate(runs))])


def _comparison(runs: Sequence[SingleRun]) -> Iterator[Html]:
    """A row for each run, with whatever sets its setup apart before its figures."""
    setups = [_group(run.figures, "setup") for run in runs]
    names = dict.fromkeys(name for setup in setups for name in setup if name not in _SAID_TWICE)
    differing = [name for name in names if len({repr(s.get(name)) for s in setups if s}) > 1]
    rows = [
        {
            "run": tag("a", run.name, href=f"#r{number}"),
            "verdict": run.verdict,
            **{_label(name): setup.get(name, _absent(name, setup)) for name in differing},
            **{label: run.figures.get(key) for label, key in _COMPARED.items()},
        }
        for number, (run, setup) in enumerate(zip(runs, setups, strict=True))
    ]
    listing = ", ".join(map(_label, differing))
    note = f"They differ in: {listing}." if differing else "They have the same setup."
    if unknown := [run.name for run, setup in zip(runs, setups, strict=True) if not setup]:
        note = f"{note if differing else ''} No setup was recorded for {', '.join(unknown)}."
    yield from (tag("h2", "Runs"), tag("p", note), table(rows))


def _label(name: str) -> str:
    return name.removeprefix("settings.").replace("_", " ")


def _absent(name: str, setup: Mapping[str, object]) -> str | None:
    """A setup lists only the settings that were changed."""
    return "default" if setup and name.startswith("settings.") else None


def _group(figures: Mapping[str, object], group: str) -> dict[str, object]:
    prefix = f"{group}."
    return {key[len(prefix) :]: value for key, value in figures.items() if key.startswith(prefix)}


def _run(run: SingleRun) -> Iterator[Html]:
    yield tag("h2", "Run ", run.name, " ", run.verdict)
    if run.violations:
        yield tag("ul", *(tag("li", text) for text in run.violations[:MAX_VIOLATIONS_SHOWN]))
    if len(run.violations) > MAX_VIOLATIONS_SHOWN:
        yield tag("p", "dfps check lists them all.", class_="note")
    if not run.has_summary:
        yield tag("p", f"The folder has no {SUMMARY}, so this is from the history alone.")
    yield tag("div", *_cards(run.figures), class_="cards")
    yield from run.pictures
    if run.figures:
        rows = [{"field": key, "value": value} for key, value in run.figures.items()]
        yield tag("details", tag("summary", "Every field of the summary"), table(rows))


def _cards(figures: Mapping[str, object]) -> Iterator[Html]:
    for group, title in _GROUPS.items():
        pairs = [
            join([tag("dt", name.replace("_", " ")), tag("dd", shown(value))])
            for name, value in _group(figures, group).items()
            if "." not in name and value is not None and name not in _SAID_TWICE
        ]
        if pairs:
            yield tag("div", tag("h4", title), tag("dl", *pairs), class_=group)
