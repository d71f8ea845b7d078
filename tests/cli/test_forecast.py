import csv
import gzip
import json

import pytest

from support import dfps, real_data


def test_belltowns_june_is_forecast_better_than_by_a_plain_mean(tmp_path):
    """A plain mean by block, kind of day and hour scores 0.0837, and one figure for all 0.124."""
    blocks = real_data("seattle-belltown-blocks.csv")
    with gzip.open(real_data("seattle-belltown-occupancy.csv.gz"), "rt") as file:
        header, *lines = file
    taught, city = tmp_path / "taught.csv", tmp_path / "city.dfps"
    taught.write_text(header + "".join(line for line in lines if line < "2017-06"))
    june = [row for row in csv.reader(line for line in lines if line >= "2017-06") if row[2]]
    dfps("city", "import", blocks, "--occupancy", taught, "-o", city)
    times = [f"--at={time.replace(' ', 'T')}" for time in sorted({row[0] for row in june})]
    answers = map(json.loads, dfps("city", "forecast", city, *times, "--json").stdout.splitlines())
    curbs = {(line["at"].replace("T", " "), line["curb"]): line for line in answers}
    errors = [
        curb["chance_vacant"] - (float(share) * curb["spaces"] <= curb["spaces"] - 1 + 1e-9)
        for time, block, share in june
        if (curb := curbs[time, block])
    ]
    assert sum(error**2 for error in errors) / len(errors) <= 0.083
    assert abs(sum(errors) / len(errors)) < 0.01


@pytest.fixture
def files(tmp_path):
    """One block is always full at ten and the other never, until they swap on the last day."""
    blocks, history = tmp_path / "blocks.csv", tmp_path / "history.csv"
    blocks.write_text("id,lat,lon,capacity\nA,52.5,13.4,4\nB,52.501,13.401,4\n")
    rows = [f"2025-06-{day:02} 10:00,{4 * (day < 27)},{4 * (day == 27)}" for day in range(2, 28)]
    history.write_text("\n".join(["time,A,B", *rows]))
    return blocks, history


def test_a_forecast_is_printed_and_drawn_and_says_when_it_guesses(files, tmp_path):
    city, picture = tmp_path / "city.dfps", tmp_path / "map.png"
    report = dfps("city", "import", files[0], "--occupancy", files[1], "-o", city).stdout
    assert "cells: 52 read, 52 kept" in report
    done = dfps("city", "forecast", city, "--at", "2027-01-12T03:00", "--png", picture)
    assert "nothing for 03:00 on working days" in done.stderr
    assert done.stdout.index(" A ") < done.stdout.index(" B ")
    assert picture.read_bytes().startswith(b"\x89PNG")


def test_a_backtest_is_not_taught_the_days_that_it_scores(files, tmp_path):
    command = "city", "backtest", files[0], "--occupancy", files[1], "--json"
    result = json.loads(dfps(*command, "--from", "2025-06-27", "--png", tmp_path / "a.png").stdout)
    assert (result["taught_curb_hours"], result["scored_curb_hours"]) == (50, 2)
    assert result["brier"] == {
        "forecast": pytest.approx(0.95, abs=0.05),
        "mean_by_curb": 1,
        "one_figure": 0.25,
    }
    assert [band["happened"] for band in result["calibration"]] == [1, 0]
