import math
import re
from dataclasses import fields, replace

import pytest

from dfps_common.errors import InputError
from dfps_common.settings import PHONE, RANGES, Settings
from support import ROOT


@pytest.mark.parametrize("value", [0, -1, 1e-9, 1e8, math.nan, math.inf, "2", None, True])
def test_a_time_must_be_in_range(value):
    with pytest.raises(InputError, match=r"setting period_s must be a number from 0\.1 to 86,400"):
        replace(PHONE, period_s=value)


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("replicas", 1000, "a whole number from 1 to 8, not 1000"),
        ("replicas", 1.5, "a whole number"),
        ("max_reserved_share", 7, "a number from 0.001 to 1, not 7"),
        ("max_offers", 100_000, "from 1 to 64"),
        ("policy", "gredy", "greedy"),
        ("cloak", "none", "one of grouped, published"),
        ("retry_s", 100, "grant_lease_s must be at least 4 times retry_s"),
        ("replica", 2, "no such setting as 'replica'; try replicas"),
    ],
)
def test_a_bad_setting_is_refused_with_its_cause(name, value, cause):
    with pytest.raises(InputError, match=cause):
        Settings(**{name: value})


def test_a_lease_must_outlast_the_suspicion_of_its_holder():
    with pytest.raises(InputError, match="region_lease_s must be at least 2 times suspect_s"):
        replace(PHONE, region_lease_s=60.0)


def test_the_manual_has_every_setting():
    page = (ROOT / "docs" / "settings.md").read_text(encoding="utf-8")
    assert [field.name for field in fields(PHONE) if f"`{field.name}`" not in page] == []
    for name, (low, high) in RANGES.items():
        assert re.search(f"`{name}`.*{low:,} to {high:,} ", page), name
