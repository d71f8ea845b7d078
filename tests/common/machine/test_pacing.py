from random import Random

from dfps_common.machine.pacing import Backoff, RateLimit


def test_waits_grow_to_their_limit_with_jitter_and_start_again():
    backoff = Backoff(Random(0), 2.0, 30.0)
    waits = [backoff.next_s() for _ in range(40)]
    assert waits[0] == 2.0 and waits[:7] == sorted(waits[:7])
    assert all(22.5 <= wait <= 30.0 for wait in waits[10:]) and len(set(waits[10:])) == 30
    backoff.reset()
    assert backoff.next_s() == 2.0


def test_a_rate_limit_allows_a_burst_and_then_its_rate():
    limit = RateLimit(per_s=2.0, burst_s=4.0)
    assert sum(limit.allow(100.0) for _ in range(50)) == 8
    assert sum(limit.allow(100.0 + tenth / 10) for tenth in range(100)) == 20


def test_a_cost_above_the_burst_is_a_debt():
    limit = RateLimit(per_s=1.0, burst_s=1.0)
    assert limit.allow(0.0, cost=11.0)
    assert limit.wait_s(0.0) == 10.0 and not limit.allow(9.0) and limit.allow(10.5)
