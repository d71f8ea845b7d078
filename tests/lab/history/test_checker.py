"""Histories, sound and broken, as short stories."""

import json
import subprocess
import sys

import pytest

from dfps_lab.history.checker import Checker, check
from support import dfps

PIDS = {"a": 1, "b": 2}


def at(t, event, trip=None, until=None, space="7", pid=None, **fields):
    line = {"t": t, "event": event, "pid": PIDS.get(trip, 0) if pid is None else pid, **fields}
    return line | ({"trip": trip, "space": space, "until": until} if trip else {})


def census(t, *holds, spaces=("7",), pid=9):
    return at(t, "census", pid=pid, spaces=list(spaces), holds=[list(hold) for hold in holds])


def fault(t, kind, **fields):
    return at(t, "fault", kind=kind, **fields)


GRANTED = [at(0, "request", "a"), at(1, "grant", "a", 11, position=[24.5, 60.5])]
PARKED = [*GRANTED, at(5, "parked", "a", 1000)]
DIED, REBUILD, RIVAL = (
    at(20, "died", pid=1),
    at(30, "rebuild", region="0"),
    at(50, "grant", "b", 60),
)
LEFT = [*PARKED, at(10, "leave", "a")]
END = at(101, "end", grant_lease_s=10)
BOX_ELSEWHERE = at(2, "manage", region="0", box=[25, 60, 26, 61])


def copies(t, pid=8, peers=("nine",), epoch=1, region="0", trip="a"):
    return at(t, "copies", pid=pid, region=region, epoch=epoch, peers=peers, holds=[["7", trip]])


KEPT = [at(0, "setup", recovery_s=15), at(0, "hello", pid=9, peer="nine"), copies(1), *PARKED, DIED]
"""Process 8 and its replica 9 have the record of a car whose phone is dead."""
ONE_LEFT = [*KEPT, at(21, "died", pid=8), REBUILD]
ON_DISK = [at(0, "manage", region="", cause="root"), copies(1, 0, (), region=""), *PARKED, DIED]


def cut(duration_s, target=9):
    return fault(21, "cut", target=target, duration_s=duration_s)


SOUND = {
    "a restarted phone goes by its alias": [
        at(0, "alias", "a", hold="x"),
        *PARKED,
        DIED,
        at(25, "parked", "x", 1000, pid=5),
        census(100, ("7", "x", "parked")),
        END,
    ],
    "every copy died": [*ONE_LEFT, at(22, "died", pid=9), RIVAL],
    "the last copy was switched off": [*ONE_LEFT, at(22, "stopped", pid=9), census(100), END],
    "the last copy is out of reach": [*ONE_LEFT, cut(100), RIVAL],
    "the last copy is only just back": [*ONE_LEFT, cut(20), RIVAL],
    "the last copy came back too late": [*ONE_LEFT, cut(40), RIVAL, census(100), END],
    "the last copy could not pass an ancestor": [
        *ONE_LEFT,
        copies(2, pid=4, peers=(), region="", trip="x"),
        cut(25, target=4),
        RIVAL,
    ],
    "the rival read its grant late": [*ONE_LEFT, cut(12), copies(40, 5, (), 2, trip="b"), RIVAL],
    "a replaced manager's copies do not count": [
        *KEPT,
        copies(10, pid=5, peers=(), epoch=2),
        copies(11),
        at(22, "died", pid=5),
        REBUILD,
        RIVAL,
    ],
    "the only copy was on a disk that was lost": [*ON_DISK, fault(30, "restore", target=0), RIVAL],
    "a lease ran out": [*GRANTED, at(11, "grant", "b", 21)],
    **{
        f"ended by {event}": [
            *GRANTED,
            at(2, event, "a"),
            at(3, "grant", "b", 13),
            at(4, "refused", "a", reason="full"),
        ]
        for event in ("taken", "leave", "cancel", "lapse")
    },
    "a cancel names no space": [*GRANTED, at(2, "cancel", "a", space=None), at(3, "grant", "b", 9)],
    "a dead phone's grant": [*GRANTED, at(2, "died", pid=1), at(3, "grant", "b", 13)],
    "a stay ran out": [*PARKED, DIED, at(1000, "grant", "b", 1010)],
    "a stay shorter than the lease": [*GRANTED, at(2, "parked", "a", 4), at(5, "grant", "b", 15)],
    "rebuilt with the phone dead": [*PARKED, DIED, REBUILD, RIVAL],
    "rebuilt with the phone frozen": [
        *PARKED,
        fault(20, "freeze", target=1, duration_s=40),
        REBUILD,
        RIVAL,
    ],
    "rebuilt after a fault on anyone": [*PARKED, fault(20, "partition"), REBUILD, RIVAL],
    "the lost car comes back": [*PARKED, DIED, REBUILD, RIVAL, at(55, "parked", "a", 1000, pid=5)],
    "a thawed phone reads an old answer": [
        *PARKED,
        fault(20, "freeze", target=1, duration_s=25),
        REBUILD,
        at(45, "parked", "a", 1000),
        RIVAL,
    ],
    "revived when the space is free": [
        *GRANTED,
        at(12, "grant", "b", 14),
        at(15, "renew", "a", 25),
    ],
    "died waiting": [at(0, "request", "a"), at(1, "died", pid=1)],
    "interrupted": [at(0, "request", "a"), at(1, "interrupted"), census(1, ("7", "x", "parked"))],
    "census agrees": [*PARKED, census(100, ("7", "a", "parked")), END],
    "census lost a silent car in a rebuild": [*PARKED, DIED, REBUILD, census(100), END],
    "census has a fresh reservation": [
        *GRANTED,
        at(95, "cancel", "a"),
        census(100, ("7", "a", "reserved")),
        END,
    ],
    "census has a taken space": [census(100, ("7", "", "taken")), END],
    "died before logging parked": [*GRANTED, DIED, census(100, ("7", "a", "parked")), END],
    "died while leaving": [*LEFT, DIED, census(100, ("7", "a", "parked")), END],
    "restored across a rebuild": [*LEFT, REBUILD, census(100, ("7", "a", "parked")), END],
}

BROKEN = {
    "a copy was in reach all along": (1, [*ONE_LEFT, RIVAL]),
    "a copy came back in good time": (1, [*ONE_LEFT, cut(12), RIVAL]),
    "a copy was in reach before it died": (1, [*ONE_LEFT, at(48, "died", pid=9), RIVAL]),
    "a fault on a stranger hid no copy": (1, [*ONE_LEFT, cut(100, target=4), RIVAL]),
    "the dispatcher's copy outlives it": (1, [*ON_DISK, at(21, "died"), REBUILD, RIVAL]),
    "a late copy was never used": (2, [*ONE_LEFT, cut(70), census(100), END]),
    "a stale copy brought back a car": (
        3,
        [copies(1), *PARKED, REBUILD, at(40, "leave", "a"), census(100, ("7", "a", "parked")), END],
    ),
    "a step raised": (3, [at(1, "crashed", reason="KeyError()")]),
    "granted twice": (1, [*GRANTED, at(10, "grant", "b", 20)]),
    "granted over a renewal": (1, [*GRANTED, at(9, "renew", "a", 55), RIVAL]),
    "revived over another": (
        1,
        [*GRANTED, RIVAL, at(51, "renew", "a", 61), at(52, "renew", "a", 62)],
    ),
    "parked over another": (1, [*GRANTED, RIVAL, at(51, "parked", "a", 99)]),
    "another space was given up": (1, [*PARKED, at(6, "taken", "a", space="8"), RIVAL]),
    "a parked car lapsed": (1, [*PARKED, at(6, "lapse", "a"), RIVAL]),
    "under a dead phone's car": (1, [*PARKED, DIED, RIVAL]),
    "rebuilt with the phone on": (1, [*PARKED, at(20, "died", pid=8), REBUILD, RIVAL]),
    "rebuilt, another phone cut": (1, [*PARKED, fault(20, "cut", target=8), REBUILD, RIVAL]),
    "rebuilt after the cut healed": (
        1,
        [*PARKED, fault(20, "cut", target=1, duration_s=2), REBUILD, RIVAL],
    ),
    "rebuilt, only duplicates": (1, [*PARKED, fault(20, "duplicate"), REBUILD, RIVAL]),
    "rebuilt after a restart": (1, [*PARKED, DIED, at(25, "parked", "a", 1000), REBUILD, RIVAL]),
    "rebuilt before it parked": (1, [*PARKED, at(3, "rebuild", region=""), DIED, RIVAL]),
    "rebuilt another box": (1, [*PARKED, BOX_ELSEWHERE, DIED, REBUILD, RIVAL]),
    "rebuilt other spaces": (1, [*PARKED, DIED, REBUILD | {"spaces": ["8"]}, RIVAL]),
    "rebuilt over a live lease": (
        1,
        [*GRANTED, fault(2, "loss"), at(3, "rebuild", region=""), at(4, "grant", "b", 9)],
    ),
    "census forgot a car": (2, [*PARKED, census(100), END]),
    "census forgot a dead phone's car": (2, [*PARKED, DIED, census(100), END]),
    "census forgot a live car in a rebuild": (2, [*PARKED, REBUILD, census(100), END]),
    "never answered": (3, [at(0, "request", "a")]),
    "not answered after taken": (3, [*GRANTED, at(2, "taken", "a")]),
    "not answered after a lapse": (3, [*GRANTED, at(11, "lapse", "a")]),
    "killed only by the teardown": (3, [at(0, "request", "a"), END, at(102, "died", pid=1)]),
    "refused without a reason": (3, [at(0, "request", "a"), at(1, "refused", "a", reason=" ")]),
    "two managers": (3, [census(100), census(100, pid=8), END]),
    "no manager": (3, [census(100, spaces=["0"]), END | {"space_count": 2}]),
    "held for a stranger": (3, [census(100, ("7", "x", "reserved")), END]),
    "held for a car that left": (3, [*LEFT, census(100, ("7", "a", "parked")), END]),
    "reserved long after a death": (3, [*GRANTED, DIED, census(100, ("7", "a", "reserved")), END]),
    "reserved for a car parked elsewhere": (
        3,
        [
            *PARKED,
            census(100, ("7", "a", "parked"), ("8", "a", "reserved"), spaces="78"),
            END,
        ],
    ),
}


@pytest.mark.parametrize("story", SOUND)
def test_sound_histories_pass(story):
    assert check(SOUND[story]) == []


@pytest.mark.parametrize("story", BROKEN)
def test_broken_histories_give_one_violation(story):
    promise, lines = BROKEN[story]
    assert [violation.promise for violation in check(lines)] == [promise]


def test_an_overlap_is_named_as_soon_as_it_is_fed():
    checker = Checker()
    for line in [*PARKED, RIVAL]:
        checker.feed(line)
    [violation] = checker.violations
    assert (violation.space, violation.trips, violation.times) == ("7", ("a", "b"), (1, 1000, 50))
    assert all(part in str(violation) for part in ("promise 1", "space 7", "trip a", "50.000"))


def test_the_checker_imports_no_protocol_code():
    code = "import sys, dfps_lab.history.checker; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    ours = {m for m in modules if m.startswith("dfps_") and not m.startswith("dfps_lab.history")}
    assert ours == {"dfps_lab", "dfps_common", "dfps_common.errors"}


def write(folder, lines, tail=""):
    (folder / "history.jsonl").write_text("".join(json.dumps(x) + "\n" for x in lines) + tail)


def test_check_sorts_lines_and_tolerates_a_torn_last_one(tmp_path):
    write(tmp_path, [RIVAL, *LEFT], '{"t": 51, "eve')
    assert "OK" in dfps("check", tmp_path).stdout
    write(tmp_path, [RIVAL, *PARKED])
    verdict = json.loads(dfps("check", tmp_path, "--json", status=1).stdout)
    assert not verdict["ok"] and verdict["violations"][0]["trips"] == ["a", "b"]


def test_check_prints_ids_as_text(tmp_path):
    write(tmp_path, [at(0, "request", "[/bold]\x1b[2J")])
    assert "[/bold]\\x1b[2J" in dfps("check", tmp_path, status=1).stdout


@pytest.mark.parametrize(
    ("tail", "cause"),
    [
        ("{oops\n", "not JSON"),
        ("[1]\n", "not a JSON object"),
        ('{"t": NaN, "event": "end"}\n', "t must be a number"),
        ('{"t": 1, "event": "grant", "pid": 1, "trip": "a", "space": "1"}\n', "until is missing"),
        ('{"t": 1, "event": "census", "pid": 1, "spaces": [], "holds": [[1]]}\n', "holds must be"),
        ('{"t": 1, "event": "end", "version": 99}\n', "newer"),
    ],
)
def test_check_names_a_bad_line(tmp_path, tail, cause):
    write(tmp_path, GRANTED, tail)
    message = dfps("check", tmp_path, status=2).stderr
    assert "history.jsonl, line 3" in message and cause in message


def test_check_does_not_pass_a_missing_or_empty_history(tmp_path):
    assert "no history.jsonl" in dfps("check", tmp_path, status=2).stderr
    write(tmp_path, [])
    assert "empty" in dfps("check", tmp_path, status=2).stderr


def test_a_grant_under_a_parked_car_is_counted_even_when_it_is_excused():
    checker = Checker()
    for line in sorted(SOUND["every copy died"], key=lambda line: line["t"]):
        checker.feed(line)
    assert (checker.finish(), checker.under_parked_cars) == ([], 1)
