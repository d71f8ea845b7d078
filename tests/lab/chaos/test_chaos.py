"""Faults done to real processes."""

from support.swarms import QUICK_REPAIR, named, run

SCHEDULE = """
fault = [
  {at_s = 2.0, kind = "kill", target = "newest"},
  {at_s = 2.2, kind = "slow", target = "replica", duration_s = 2, delay_s = 0.1},
  {at_s = 2.4, kind = "freeze", target = "manager", duration_s = 4},
  {at_s = 2.6, kind = "restart", target = "parked", duration_s = 0.5},
  {at_s = 2.8, kind = "cut", target = "manager", duration_s = 3},
  {at_s = 3.0, kind = "reset", target = "parked", duration_s = 1},
  {at_s = 3.2, kind = "battery", target = "manager", duration_s = 2},
  {at_s = 3.4, kind = "off", target = "volunteer", duration_s = 1},
  {at_s = 3.6, kind = "overload", duration_s = 0.5},
  {at_s = 4.0, kind = "dispatcher", duration_s = 0.5},
  {at_s = 5.0, kind = "broker", duration_s = 0.5},
]
"""


def test_every_kind_of_fault_from_a_schedule(tmp_path):
    (tmp_path / "faults.toml").write_text(SCHEDULE)
    options = ("--schedule", tmp_path / "faults.toml", "--rate=5", "--leave=0", "--volunteers=1")
    summary, lines = run("chaos", 30, tmp_path / "run", *options, changes=QUICK_REPAIR)
    faults = {line["kind"]: line for line in named(lines, "fault")}
    assert list(summary["faults"].values()) == [1] * 11
    assert summary["trips"]["parked"] == 30
    assert faults["kill"]["regions"] and "takeover" in {m["cause"] for m in named(lines, "manage")}
    assert summary["swarm"]["wire"]["disconnects"] >= 10
    died = {line["pid"] for line in named(lines, "died")}
    assert died == {faults[kind]["target"] for kind in ("kill", "restart", "dispatcher")}
    assert (tmp_path / "run" / "timeline.png").read_bytes().startswith(b"\x89PNG")

    parked = named(lines, "parked")
    before = next(line for line in parked if line["pid"] == faults["restart"]["target"])
    after = [line for line in parked if line["trip"] == before["trip"]][-1]
    assert after["pid"] != before["pid"] and after["space"] == before["space"]
    assert len({line["peer"] for line in named(lines, "hello")}) == 33, "under new keys"
    assert faults["off"]["target"] in {line["pid"] for line in named(lines, "stopped")}


def test_a_cluster_loses_a_node(tmp_path):
    (tmp_path / "faults.toml").write_text('fault = [{at_s = 1.0, kind = "node"}]')
    options = ("--cluster", "--schedule", tmp_path / "faults.toml", "--leave=0")
    summary, lines = run("chaos", 16, tmp_path / "run", *options)
    [fault] = named(lines, "fault")
    assert summary["trips"]["parked"] == 16
    assert any(line["t"] > fault["t"] for line in named(lines, "grant"))
