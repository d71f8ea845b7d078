"""Other people's policies."""

import re

import pytest

from dfps_common.admin.settings_table import read_phone_settings, table_for_phones
from dfps_common.errors import InputError
from dfps_common.parking.policies.loading import PolicyError, load_policy
from dfps_common.settings import Settings
from support.town import Town

SOURCE = """\
from dfps_common.parking.policies.policy import Policy
class Mine(Policy):
    def assign(self, waiting):
        return {}
"""


def written(folder, answer, name="mine"):
    (folder / f"{name}.py").write_text(SOURCE.format(answer))
    return f"{folder / name}.py:Mine"


def test_a_policy_that_sends_everyone_to_one_space_breaks_no_promise(tmp_path):
    town = Town(policy=written(tmp_path, "[0] * len(waiting.walk_s)"), min_region_spaces=4)
    town.volunteers(4)
    cars = [town.ask(3, 3) for _ in range(6)]
    town.until(lambda: all(car.space is not None for car in cars))
    assert len({car.space for car in cars}) == 6 and town.space(3, 3) != cars[0].space
    assert town.violations() == []


def test_a_policy_loads_from_a_module_or_an_entry_point(tmp_path, monkeypatch):
    written(tmp_path, "waiting.walk_s.argmin(axis=1)", "nearest_walk")
    (info := tmp_path / "nearest-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: nearest\nVersion: 1\n")
    (info / "entry_points.txt").write_text("[dfps.policies]\nnearest = nearest_walk:Mine\n")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("nearest", "nearest_walk:Mine"):
        town = Town(policy=name)
        assert town.granted(2, 5).space == town.space(2, 5)


@pytest.mark.parametrize(
    ("answer", "text"),
    [
        ("1 / 0", r"failed: ZeroDivisionError: .*mine.py, line 4"),
        ("waiting.walk_s.fill(0)", "failed: ValueError: .*read-only"),
        ("[]", "gave 0 answers for 1 drivers"),
        ("[-1]", "chose -1, which is neither"),
        ("[0.5]", "chose 0.5, which is neither"),
    ],
)
def test_its_errors_are_named_as_its_own(tmp_path, answer, text):
    name = written(tmp_path, answer)
    with pytest.raises(PolicyError, match=f"policy {re.escape(name)} {text}"):
        Town(policy=name).granted(1, 1)


def test_what_cannot_be_loaded_is_bad_input(tmp_path):
    for name, text in [
        ("no_such_module:X", "No module named"),
        ("json:loads", "not a subclass"),
        (f"{tmp_path}/absent.py:X", "No such file"),
        (written(tmp_path, "(("), "SyntaxError"),
    ]:
        with pytest.raises(InputError, match=text):
            load_policy(name)
    with pytest.raises(InputError, match="one of total, greedy"):
        Settings(policy="naive")


def test_a_phone_runs_only_the_policy_that_its_owner_names(caplog):
    table = table_for_phones(Settings(policy="theirs:Policy"))
    assert table["policy"] == read_phone_settings(table).policy == "total"
    assert "theirs:Policy" in caplog.text
    assert read_phone_settings(table, "mine.py:Mine").policy == "mine.py:Mine"
    with pytest.raises(InputError, match="policy"):
        read_phone_settings({"policy": "theirs:Policy"})
