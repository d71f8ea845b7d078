"""Every parking experiment, at a tiny size, through to the page, the CSV and the Markdown."""

import csv
import json
import shutil

import pytest

from dfps_cli.main import dfps
from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from dfps_lab.report.chart import Palette
from dfps_lab.studies.experiment import all_experiments
from dfps_lab.studies.parking.systems import run_parking
from support.browser import MARKUP, PHONE, browser, marked_up, open_page  # noqa: F401

PARKING = {name: e for name, e in all_experiments().items() if e.run is run_parking}


def run(*words):
    assert dfps.main(list(map(str, words)), standalone_mode=False) == 0


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    (city := folder / "city").write_bytes(city_to_bytes(marked_up(generate_city(0, 64, 40))))
    run("experiment", *PARKING, "--quick", "--drivers", 6, "--city", city, "--out", folder / "all")
    run("sim", "--drivers", 6, "--city", city, "--out", folder / "one")
    run("report", folder / "all", folder / "one", "-o", folder)
    return folder


def test_the_csv_has_claims_points_and_runs_of_every_experiment(folder):
    with (folder / "report.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    for kind in ("claim", "run"):
        assert {row["experiment"] for row in rows if row["kind"] == kind} == set(PARKING)
    assert {row["verdict"] for row in rows if row["kind"] == "claim"} == {"cannot tell"}
    of_drivers = [row for row in rows if row["experiment"] == "drivers"]
    point = next(row for row in of_drivers if (row["series"], row["x"]) == ("naive", "6"))
    made = next(row for row in of_drivers if (row["system"], row["drivers"]) == ("naive", "6"))
    assert float(point["mean"]) == float(made["travel_s"]) > 0
    assert rows[-1]["trips.parked"] == "6"


def test_the_markdown_sets_cities_side_by_side_and_keeps_their_names_text(tmp_path, folder, capsys):
    run("experiment", "variants", "--drivers", 2, "--seeds", 1, "--out", tmp_path)
    capsys.readouterr()
    run("report", folder / "all", tmp_path, "--markdown")
    text = capsys.readouterr().out
    assert r"| Claim | Stated | \<u\>Café\</u\> \& \<img src=x\> | Generated city 0 |" in text
    assert text.count("\n## ") + 1 == len(PARKING) and ": does not reproduce |" in text


def test_a_system_keeps_its_colour_from_chart_to_chart_and_shares_it_with_none_beside_it():
    palette = Palette()
    first = dict(zip("abcdefg", palette.looks("abcdefg"), strict=True))
    assert len(set(first.values())) == 7
    new, *old = palette.looks("hga")
    assert old == [first["g"], first["a"]] and new not in old
    assert len(set(palette.looks("bcdefh"))) == 6


def test_a_batch_without_a_whole_seed_says_how_to_resume(tmp_path, folder):
    shutil.copy(folder / "all" / "experiments.json", tmp_path)
    run("report", tmp_path)
    assert "Run the same command again" in (tmp_path / "report.html").read_text("utf-8")


def test_a_violation_in_the_history_shows_whatever_the_summary_says(tmp_path, folder):
    shutil.copy(folder / "one" / "summary.json", tmp_path)
    grant = {"t": 1, "event": "grant", "space": "7", "until": 99}
    lines = [json.dumps({**grant, "pid": pid, "trip": f"t{pid}"}) + "\n" for pid in (1, 2)]
    (tmp_path / "history.jsonl").write_text("".join(lines))
    run("report", tmp_path)
    assert "violations: 1" in (tmp_path / "report.html").read_text("utf-8")


def test_folders_of_something_else_are_refused(tmp_path, folder):
    for words, cause in [
        ([tmp_path / "none"], "no such folder"),
        ([tmp_path], "holds no history"),
        ([folder / "one", "-o", tmp_path / "page.csv"], r"ends in \.html"),
        ([folder / "one", "--markdown"], "none of these folders"),
    ]:
        with pytest.raises(InputError, match=cause):
            run("report", *words)
    assert not list(tmp_path.iterdir())


def test_the_page_stands_alone_fits_a_phone_and_shows_names_as_text(folder, browser):  # noqa: F811
    with open_page(browser, (folder / "report.html").as_uri(), **PHONE) as page:
        assert {e.title for e in PARKING.values()} < set(page.locator("h2").all_inner_texts())
        assert page.locator("svg").count() > page.locator(".paper").count() > 10
        assert MARKUP in page.locator("footer").inner_text() and not page.locator("u").count()
        assert page.evaluate("[...document.images].map(i => i.naturalWidth > 0)") == [True, True]
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["viewport"]["width"]
