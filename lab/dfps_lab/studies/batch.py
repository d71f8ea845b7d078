"""Works out which runs some experiments need, and makes the missing ones on all cores."""

import hashlib
import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Generator, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from dataclasses import dataclass
from itertools import product

from dfps_common.city.file import city_to_bytes
from dfps_common.city.model import City
from dfps_common.errors import JobError
from dfps_lab.studies.experiment import Experiment, Scope
from dfps_lab.studies.runs import Case, Result
from dfps_lab.studies.store import Job, Store, Study, code_digest


@dataclass(frozen=True)
class Outcome:
    job: Job
    error: BaseException | None


class Batch:
    def __init__(
        self,
        experiments: Mapping[str, Experiment],
        cities: Sequence[City],
        traffics: Sequence[str],
        seeds: Sequence[int],
        scope: Scope,
    ) -> None:
        self.cities = {hashlib.sha256(city_to_bytes(c)).hexdigest()[:16]: c for c in cities}
        self.functions: dict[str, Callable[[City, Case, int], Result]] = {}
        self.studies: list[Study] = []
        for name, experiment in experiments.items():
            function = f"{experiment.run.__module__}.{experiment.run.__qualname__}"
            self.functions[function] = experiment.run
            for digest, traffic in product(
                list(self.cities) if experiment.uses_city else [""],
                dict.fromkeys(traffics) if experiment.uses_traffic else [""],
            ):
                setting = {"traffic": traffic} if traffic else {}
                cases: list[Case] = []
                for case in experiment.cases(scope):
                    cases += [] if {**case, **setting} in cases else [{**case, **setting}]
                city = self.cities.get(digest)
                place = (city.name, digest, city.credit) if city else ("", "", "")
                study = Study(name, function, *place, traffic, cases, list(seeds), scope.quick)
                self.studies.append(study)
        self.cities[""] = cities[0]
        # Seed by seed, so that a batch that is stopped early already has whole comparisons.
        jobs = {j.key: j for seed in seeds for study in self.studies for j in study.jobs(seed)}
        self.jobs = list(jobs.values())

    def run(
        self, store: Store, jobs: Sequence[Job], workers: int | None
    ) -> Generator[Outcome, None, None]:
        """Each result is stored as it comes. A run that fails does not stop the others."""
        global _batch
        if not jobs:
            return
        _batch = self
        code_digest()
        others = set(multiprocessing.active_children())
        workers = min(workers or _cores(), len(jobs))
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), _begin_work)
        try:
            futures = {pool.submit(_work, job): job for job in jobs}
            for future in as_completed(futures):
                job, error = futures.pop(future), future.exception()
                if isinstance(error, BrokenProcessPool):
                    raise JobError("a worker died, perhaps for lack of memory; try fewer --jobs")
                if error is None:
                    store.save(job, future.result())
                yield Outcome(job, error)
        finally:
            for worker in set(multiprocessing.active_children()) - others:
                worker.kill()
            pool.shutdown()


_batch: Batch
"""Forked workers inherit it, cities and all."""


def _cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def _begin_work() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def follow_parent() -> None:
        parent = multiprocessing.parent_process()
        assert parent
        parent.join()
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=follow_parent, daemon=True).start()


def _work(job: Job) -> Result:
    return _batch.functions[job.function](_batch.cities[job.city_digest], job.case, job.seed)
