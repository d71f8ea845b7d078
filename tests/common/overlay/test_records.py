"""Merging copies gives one result, whatever the order, grouping and repetition."""

from random import Random

from hypothesis import given
from hypothesis import strategies as st

from dfps_common.machine.machine import Machine
from dfps_common.overlay.records import Ledger, Record, merge
from dfps_common.parking.holds import TRANSITIONS, Hold
from dfps_common.settings import DRIFT

records = st.builds(
    Record,
    space=st.integers(0, 2),
    owner=st.sampled_from([b"a", b"b"]),
    rank=st.integers(0, 2),
    live=st.booleans(),
    data=st.sampled_from([b"", b"x"]),
    until=st.sampled_from([10.0, 20.0, 30.0]),
)
copies = st.lists(st.lists(records, max_size=6), min_size=1, max_size=5)


def ledger_of(*copies, clock=0.0):
    ledger = Ledger(Machine(b"", Random(0), now=0.0), clock)
    for copy in copies:
        for record in ledger.news_in(copy, 0.0):
            ledger.put(record)
    return ledger


@given(copies, st.randoms(use_true_random=False))
def test_copies_merge_alike_in_any_order_and_however_often(copies, rng):
    again = [*copies, *rng.choices(copies, k=3)]
    rng.shuffle(again)
    assert merge(*again) == merge(*copies)
    assert {record.key: record for record in ledger_of(*again)} == merge(*copies)


@given(copies, copies)
def test_merged_copies_merge_as_their_parts_do(some, others):
    assert merge(merge(*some).values(), merge(*others).values()) == merge(*some, *others)


@given(copies)
def test_merging_neither_drops_nor_shortens_nor_demotes_a_record(copies):
    merged = merge(*copies)
    for record in (record for copy in copies for record in copy):
        assert merged[record.key].until >= record.until
        assert merged[record.key].rank >= record.rank


@given(st.permutations([state for state in TRANSITIONS if state]))
def test_no_copy_brings_back_a_car_that_has_left(states):
    copies = [[Hold(1, b"trip", state, 7, 0.0, 100.0).record] for state in states]
    assert [Hold.of(record).state for record in ledger_of(*copies)] == ["left"]


def test_merged_records_keep_the_time_that_they_had_left():
    old = [Record(1, b"a", 0, True, b"", 530.0), Record(2, b"b", 0, True, b"", 490.0)]
    news = ledger_of(clock=10.0).news_in(old, 500.0)
    assert [(record.space, record.until) for record in news] == [(1, 40.0)]


@given(st.lists(st.tuples(st.floats(1 - DRIFT, 1 + DRIFT), st.floats(0, 100)), min_size=1))
def test_a_ledger_never_ages_faster_than_real_time_wherever_it_has_been(visits):
    clock = real_s = 0.0
    for rate, stay_s in visits:
        machine = Machine(b"", Random(0), now=1e5 * rate)
        ledger = Ledger(machine, clock)
        machine.now += stay_s * rate
        clock, real_s = ledger.clock, real_s + stay_s
    assert real_s * (1 - DRIFT) / (1 + DRIFT) - 1e-6 <= clock <= real_s + 1e-6
