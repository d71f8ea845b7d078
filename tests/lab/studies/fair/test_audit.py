from dfps_common.city.load import load_city
from dfps_lab.studies.audit import Study
from dfps_lab.studies.fair.audit import AUDIT


def test_true_distances_give_a_destination_away_and_the_blur_hides_some():
    (table,) = AUDIT.measure(Study(load_city(None), quick=True))
    guessed = {(row["method"], row["phone"]): row["guessed_pct"] for row in table.rows}
    assert guessed["dcp", "true distances"] > 99
    for method in ("exact", "dcp"):
        assert guessed["cloak alone", None] < guessed[method, "as shipped"]
        assert guessed[method, "as shipped"] < guessed[method, "true distances"]
