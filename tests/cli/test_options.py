import pytest

from dfps_cli.options import settings_from
from dfps_common.errors import InputError
from dfps_common.settings import SWARM


def test_each_kind_of_setting_can_be_changed():
    changes = ["max_served=5", " speedup = 2.5", "central=True", "cloak=published"]
    settings = settings_from(SWARM, changes, "fpa1")
    assert (settings.max_served, settings.speedup, settings.central) == (5, 2.5, True)
    assert (settings.cloak, settings.policy, settings.retry_s) == ("published", "fpa1", 0.5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ("replicas", "expected NAME=VALUE"),
        ("replica=1", "try replicas"),
        ("replicas=1.5", "a whole number"),
        ("central=perhaps", "one of true, false"),
        ("split=middle", "one of median, published"),
        ("retry_s=nan", "a number from 0.1 to"),
        ("heartbeat_s=1000", "suspect_s must be at least"),
    ],
)
def test_a_bad_change_is_named(change, cause):
    with pytest.raises(InputError, match=cause):
        settings_from(SWARM, [change])
