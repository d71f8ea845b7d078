"""A thousand real peers on one machine, judged by the checker."""

import tempfile
from pathlib import Path

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

PEERS = 1000


def _measure(trial: Trial) -> list[Table]:
    from dfps_common.city.load import load_city
    from dfps_lab.swarm.config import Config
    from dfps_lab.swarm.run import Swarm

    with tempfile.TemporaryDirectory(prefix="dfps-bench-") as folder:
        city, peers = load_city(trial.city_path), 5 if trial.quick else PEERS
        with Swarm(Config(city, peers, seed=trial.seed, out=Path(folder))) as swarm:
            summary = swarm.run()
    if summary["interrupted"]:
        raise KeyboardInterrupt
    if not summary["ok"]:
        raise JobError(f"the swarm of {peers} failed: {summary['violations'][0]['message']}")
    row = {
        "peers": summary["swarm"]["peak_peers"],
        "parked": summary["trips"]["parked"],
        "refused": summary["trips"]["refused"],
        "grant_p50_ms": summary["grant_ms"]["p50"],
        "grant_p99_ms": summary["grant_ms"]["p99"],
        "false_takeovers": summary["takeover_s"]["without_fault"],
        "duration_s": summary["duration_s"],
    }
    return [Table("run", "One run that passed its check", [row], "As `dfps swarm --peers 1000`.")]


BENCHMARK = Benchmark("A thousand real peers", _measure)
