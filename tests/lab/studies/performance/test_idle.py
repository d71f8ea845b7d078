from dfps_lab.studies.benchmark import Trial
from dfps_lab.studies.performance.benchmarks.idle import BENCHMARK, take_packets


def test_the_meter_counts_whole_publishes_only():
    ping, publish = b"\xc0\x00", b"\x30\x82\x01" + bytes(130)
    stream = bytearray(ping + publish + ping + publish[:2])
    assert take_packets(stream) == 1 and stream == publish[:2]
    stream += publish[2:]
    assert take_packets(stream) == 1 and not stream


def test_a_parked_phone_fits_in_100_mb():
    [table] = BENCHMARK.measure(Trial(None, 0, quick=True))
    [phone] = table.rows
    assert 20 < phone["rss_mb"] < 100
