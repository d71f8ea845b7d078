import json
import os

from support import dfps
from support.maps import lonlat


def test_generate_show_and_export(tmp_path):
    made = dfps("city", "generate", "-o", "new/town.dfps", "--seed", 3, "--json", cwd=tmp_path)
    shown = dfps("city", "show", "new/town.dfps", "--json", "--png", "town.png", cwd=tmp_path)
    figures = json.loads(shown.stdout)
    assert figures == json.loads(made.stdout)
    assert (figures["spaces"], figures["destinations"], figures["warnings"]) == (1024, 400, [])
    assert (tmp_path / "town.png").read_bytes().startswith(b"\x89PNG")
    dfps("city", "export", "new/town.dfps", "-o", "town.geojson", cwd=tmp_path)
    features = json.loads((tmp_path / "town.geojson").read_text())["features"]
    assert len(features) == 1024 + 400 + figures["road_segments"]
    lons, lats = zip(
        *(f["geometry"]["coordinates"] for f in features if f["properties"]["kind"] == "space"),
        strict=True,
    )
    box = [min(lons), min(lats), max(lons), max(lats)]
    assert all(abs(a - b) < 1e-6 for a, b in zip(box, figures["bbox"], strict=True))


def test_import_reports_and_a_failed_one_leaves_the_output_alone(tmp_path):
    rows = [f"{lat},{lon},2" for lon, lat in lonlat((0, 0), (30, 0))]
    (tmp_path / "[red]bays.csv").write_text("\n".join(["lat,lon,n", *rows, "0,0,1"]))
    command = "city", "import", "[red]bays.csv", "-o", "town.dfps", "--column", "capacity=n"
    report = dfps(*command, cwd=tmp_path).stdout
    assert "rows: 3 read, 2 kept, 1 skipped" in report and "Spaces        4" in report
    assert "[red]bays.csv: 1 row skipped: position is 0,0 (line 4)" in report
    before = (tmp_path / "town.dfps").read_bytes()

    (tmp_path / "[red]bays.csv").write_text('lat,lon,n\n"52.5,13.4,2')
    failed = dfps(*command, "--json", cwd=tmp_path, status=2)
    assert failed.stderr.startswith("dfps: [red]bays.csv: line 2: ") and not failed.stdout
    assert failed.stderr.count("\n") == 1 and (tmp_path / "town.dfps").read_bytes() == before
    refused = dfps("city", "import", "town.dfps", "-o", "./town.dfps", cwd=tmp_path, status=2)
    assert "overwrite its own source" in refused.stderr


def test_what_is_lawful_at_a_time_and_what_sensors_say(tmp_path):
    rows = (
        "id,lat,lon,kind,no parking\na,50.1,8.66,Q,\nb,50.1001,8.66,Z,\nc,50.1002,8.66,Q,9-11AM Tue"
    )
    (tmp_path / "bays.csv").write_text(rows)
    (tmp_path / "feed.csv").write_text("id,occupied\na,1\nb,?\nc,0\nd,1")
    meanings = "--value", "Z=permit 7", "--value", "q=public"
    dfps("city", "import", "bays.csv", *meanings, "-o", "c.dfps", cwd=tmp_path)

    def printed(*words):
        return json.loads(dfps("city", *words, "--json", cwd=tmp_path).stdout)

    at = "show", "c.dfps", "--at", "2027-01-12T08:30"
    assert printed(*at)["allowed"] == 1
    assert printed(*at, "--stay", 30, "--vehicle", "permit=7")["allowed"] == 3
    report = printed("sensors", "c.dfps", "feed.csv")
    assert [report[name] for name in ("readings", "occupied", "strays")] == [2, 1, 1]
    assert report["occupied_spaces"] == [[8.66, 50.1]] and "line 3" in report["problems"][0]


def test_a_name_that_the_terminal_cannot_show_is_no_failure(tmp_path):
    (tmp_path / "bays.csv").write_text(
        "lat,lon,type\n50.1,8.66,Pysäköinti\n50.1,8.66,Invapaikka ä", "utf-8"
    )
    ascii_only = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    assert "'Invapaikka ?'" in dfps("city", "show", tmp_path / "bays.csv", env=ascii_only).stdout
