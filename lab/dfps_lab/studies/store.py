"""A folder of experiments: what was asked for, and one small file for each finished run."""

import hashlib
import json
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import dfps_common
import dfps_dispatcher
import dfps_lab
import dfps_peer
import dfps_services
from dfps_common.errors import InputError
from dfps_common.files import replacing
from dfps_lab.history.folder import EXPERIMENTS, RESULTS
from dfps_lab.studies.runs import Case, Result, Run, Runs

VERSION = 1
INDEX = EXPERIMENTS


@dataclass(frozen=True)
class Job:
    function: str
    city_digest: str
    case: Case
    seed: int

    @cached_property
    def key(self) -> str:
        text = json.dumps([self.function, self.city_digest, self.case, self.seed], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]


@dataclass(frozen=True)
class Study:
    """One experiment on one city, in one kind of traffic. Those it does not use are empty."""

    experiment: str
    function: str
    city: str
    city_digest: str
    credit: str
    traffic: str
    cases: list[Case]
    seeds: list[int]
    quick: bool

    def jobs(self, seed: int) -> list[Job]:
        return [Job(self.function, self.city_digest, case, seed) for case in self.cases]


@cache
def code_digest() -> str:
    """Tells runs from before and after a change to the source apart."""
    digest = hashlib.sha256()
    for package in (dfps_common, dfps_peer, dfps_dispatcher, dfps_services, dfps_lab):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:12]


class Store:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def studies(self) -> list[Study]:
        path = self.folder / INDEX
        if not path.exists():
            return []
        try:
            index = json.loads(path.read_bytes())
            if index["version"] != VERSION:
                raise InputError(f"{path}: written in another format; upgrade dfps")
            studies = [Study(**fields) for fields in index["studies"]]
        except (ValueError, TypeError, KeyError, RecursionError):
            studies = []
        if not studies or not all(map(_is_sound, studies)):
            raise InputError(f"{path}: is not an index of experiments")
        return studies

    def add(self, studies: Iterable[Study]) -> None:
        """These take the place of earlier ones of the same experiment, city and traffic."""
        merged = {(s.experiment, s.city_digest, s.traffic): s for s in (*self.studies(), *studies)}
        self._write(self.folder / INDEX, {"studies": list(map(asdict, merged.values()))})

    def save(self, job: Job, result: Result) -> None:
        self._write(self._path(job), {**asdict(job), "code": code_digest(), "result": result})

    def load(self, job: Job) -> dict[str, Any] | None:
        """Its `result` and `code`. A damaged file counts as a run that is still to be made."""
        try:
            record = json.loads(self._path(job).read_bytes())
            sound = record["version"] == VERSION and isinstance(record["result"], dict)
            return record if sound and isinstance(record["code"], str) else None
        except (FileNotFoundError, ValueError, TypeError, KeyError, RecursionError):
            return None

    def runs(self, study: Study) -> Runs:
        """Only of seeds for which every case has run, so that all comparisons are paired."""
        return Runs(run for seed in study.seeds for run in self._whole(study, seed))

    def _whole(self, study: Study, seed: int) -> Iterator[Run]:
        records = [record for job in study.jobs(seed) if (record := self.load(job))]
        if len(records) == len(study.cases):
            for case, record in zip(study.cases, records, strict=True):
                yield Run(case, seed, record["result"])

    def _path(self, job: Job) -> Path:
        return self.folder / RESULTS / f"{job.key}.json"

    @staticmethod
    def _write(path: Path, fields: dict[str, Any]) -> None:
        text = json.dumps({"version": VERSION, **fields}, default=lambda array: array.tolist())
        with replacing(path) as file:
            file.write(text.encode())


def _is_sound(study: Study) -> bool:
    texts = (study.experiment, study.city, study.city_digest, study.credit, study.traffic)
    return (
        all(isinstance(text, str) for text in texts)
        and isinstance(study.cases, list)
        and all(isinstance(case, dict) for case in study.cases)
        and isinstance(study.seeds, list)
        and all(isinstance(seed, int) for seed in study.seeds)
    )
