import subprocess
import sys

from dfps_lab.studies.benchmark import Trial
from dfps_lab.studies.performance.benchmarks.idle import BENCHMARK, take_packets


def test_the_meter_counts_whole_publishes_only():
    ping, publish = b"\xc0\x00", b"\x30\x82\x01" + bytes(130)
    stream = bytearray(ping + publish + ping + publish[:2])
    assert take_packets(stream) == 1 and stream == publish[:2]
    stream += publish[2:]
    assert take_packets(stream) == 1 and not stream


def test_a_parked_phone_takes_little_more_memory_than_its_libraries():
    libraries = "scipy.sparse.csgraph, scipy.spatial, cryptography.hazmat.primitives.hashes, ssl"
    code = f"import {libraries}, psutil; print(psutil.Process().memory_info().rss / 1e6)"
    bare_mb = float(subprocess.check_output([sys.executable, "-c", code]))
    [table] = BENCHMARK.measure(Trial(None, 0, quick=True))
    [phone] = table.rows
    assert bare_mb < phone["rss_mb"] < 1.45 * bare_mb
