"""Gathers folders of runs and of experiments into one page and one CSV file."""

from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from dfps_common.errors import InputError
from dfps_common.files import replacing
from dfps_formats.tables.writer import write_csv
from dfps_lab.history.record import HISTORY
from dfps_lab.report.markup import Html, join, tag
from dfps_lab.report.single import read_run, run_names, runs_sections
from dfps_lab.report.studies import studies_records, studies_sections
from dfps_lab.studies.conclusion import Conclusion, conclude
from dfps_lab.studies.store import INDEX, Store

_HEAD = Html(
    '<!doctype html><html lang="en"><meta charset="utf-8">'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; style-src 'unsafe-inline'; img-src data:\">"
    '<link rel="icon" href="data:,"><title>DFPS report</title>'
)
_FIRST_COLUMNS = ("kind", "experiment", "city", "traffic")


class Report:
    def __init__(self, folders: Sequence[Path]) -> None:
        self.conclusions: list[Conclusion] = []
        runs: list[Path] = []
        for folder in {folder.resolve(): folder for folder in folders}.values():
            if not folder.is_dir():
                raise InputError(f"{folder}: no such folder")
            if not (folder / INDEX).exists() and not (folder / HISTORY).exists():
                raise InputError(f"{folder}: holds no {HISTORY} and no {INDEX}")
            store = Store(folder)
            self.conclusions += conclude(store, store.studies())
            runs += [folder] if (folder / HISTORY).exists() else []
        self.runs = list(map(read_run, runs, run_names(runs)))

    def write_page(self, path: Path) -> None:
        credits = [c.study.credit for c in self.conclusions] + [run.credit for run in self.runs]
        body = tag(
            "main",
            tag("h1", "DFPS report"),
            studies_sections(self.conclusions),
            runs_sections(self.runs),
            tag("footer", *(tag("p", text) for text in dict.fromkeys(credits) if text)),
        )
        style = tag("style", Html(files(__package__).joinpath("style.css").read_text("utf-8")))
        with replacing(path) as file:
            file.write(join([_HEAD, style, body, Html("</html>\n")]).encode(errors="replace"))

    def write_csv(self, path: Path) -> None:
        records = list(studies_records(self.conclusions))
        records += [{"kind": "single", "title": run.name, **run.figures} for run in self.runs]
        columns = list(dict.fromkeys([*_FIRST_COLUMNS, *(key for r in records for key in r)]))
        write_csv(path, columns, ([record.get(key) for key in columns] for record in records))
