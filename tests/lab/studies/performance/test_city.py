import json

from support import dfps


def test_the_benchmark_imports_both_tables_and_the_given_source(tmp_path):
    (tmp_path / "bays.csv").write_text("lat,lon\n52.5,13.4\n52.501,13.4\n")
    done = dfps("bench", "city", "--quick", "--city", "bays.csv", "--json", cwd=tmp_path)
    assert [run["spaces"] for run in json.loads(done.stdout)["city"]["imports"]] == [300, 3000, 2]
