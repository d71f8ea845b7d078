import re

from dfps_cli.main import dfps
from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city


def test_a_report_of_two_runs_names_each_and_says_how_they_differ(tmp_path):
    (city := tmp_path / "city").write_bytes(city_to_bytes(generate_city(0, 64, 40)))
    folders = [str(tmp_path / name / "run") for name in "ab"]
    for folder, options in zip(folders, (["--policy=greedy"], ["--set=max_served=7"]), strict=True):
        words = ["sim", "--drivers=2", f"--city={city}", f"--out={folder}", *options]
        dfps.main(words, standalone_mode=False)
    dfps.main(["report", *folders, "-o", str(tmp_path)], standalone_mode=False)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "They differ in: policy, max served." in page
    head, *rows = (re.findall(r">([^<>]+)<", row) for row in re.findall("<tr>.*?</tr>", page)[:3])
    shown = [dict(zip(head, row, strict=True)) for row in rows]
    assert [(row["run"], row["policy"], row["max served"], row["refused"]) for row in shown] == [
        ("a/run", "greedy", "default", "0"),
        ("b/run", "total", "7", "0"),
    ]
