"""A simulated day's answers, walks and messages while more and more parked phones sleep."""

from typing import Any

from dfps_common.errors import JobError
from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial

TRIPS_PER_HOUR = 200
STAY_S = 3600.0
HOURS = 4
SHARES = (0.0, 0.5, 0.8, 1.0)


def day(trial: Trial, share: float, **changes: Any) -> dict[str, Any]:
    """One run, on the phones' settings with these changes."""
    from dfps_common.city.load import load_city
    from dfps_common.settings import Settings
    from dfps_lab.faults.schedule import Step
    from dfps_lab.sim.run import Setup
    from dfps_lab.sim.search import simulate

    drivers = 8 if trial.quick else TRIPS_PER_HOUR * HOURS
    setup = Setup(
        drivers=drivers,
        seed=trial.seed,
        rate_per_s=TRIPS_PER_HOUR / 3600,
        leave_share=1.0,
        stay_s=STAY_S / (12 if trial.quick else 1),
        settings=Settings(**changes),
        schedule=(
            Step(0.0, "doze", duration_s=drivers / TRIPS_PER_HOUR * 3600 + STAY_S, share=share),
        ),
    )
    summary = simulate(load_city(trial.city_path), setup).summary(bound=False)
    if not summary["ok"]:
        raise JobError(f"with {share:.0%} asleep: {summary['violations'][0]['message']}")
    grants, slowest_ms = summary["grants"], summary["grant_ms"]["p99"]
    return {
        "asleep_share": share,
        "within_10_s_share": grants["within_10_s_share"],
        "p99_s": slowest_ms and slowest_ms / 1e3,
        "walk_s": summary["travel_s"]["walk_mean"],
        "under_parked_cars": grants["under_parked_cars"],
        "by_phones_share": grants["by_peers"] / (grants["by_peers"] + grants["by_dispatcher"]),
        "messages_per_trip": summary["messages"]["total"] / drivers,
    }


def _measure(trial: Trial) -> list[Table]:
    rows = [day(trial, share) for share in SHARES]
    for row in rows:
        row["walk_ratio"] = row["walk_s"] / rows[0]["walk_s"]
    note = (
        f"{TRIPS_PER_HOUR} trips an hour for {HOURS} hours, stays of an hour on average, and no "
        "volunteers, until the last car has left. Answers are to urgent requests. The walk's ratio "
        "is to the run with nobody asleep."
    )
    return [Table("runs", "By the share of parked phones that sleep", rows, note)]


BENCHMARK = Benchmark("Sleeping phones", _measure)
