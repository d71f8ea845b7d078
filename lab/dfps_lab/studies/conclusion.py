"""What the runs in a folder show."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from dfps_common.errors import InputError
from dfps_lab.studies import comparison
from dfps_lab.studies.experiment import all_experiments
from dfps_lab.studies.findings import Claim, Finding
from dfps_lab.studies.runs import Runs
from dfps_lab.studies.store import Store, Study

_TRAFFIC = {"free": "free-flowing streets", "congested": "congested streets", "sumo": "SUMO"}


@dataclass(frozen=True)
class Conclusion:
    study: Study
    title: str
    runs: Runs
    findings: list[Finding]
    """Empty until every case has run for some seed."""

    @property
    def traffic(self) -> str:
        return _TRAFFIC.get(self.study.traffic, self.study.traffic)

    @property
    def setting(self) -> str:
        return ", ".join(filter(None, (self.study.city, self.traffic)))

    @property
    def claims(self) -> list[Claim]:
        return [finding for finding in self.findings if isinstance(finding, Claim)]

    @property
    def broken(self) -> int:
        """How many runs broke a promise."""
        return sum(run.result.get("ok") is False for run in self.runs)

    @property
    def size(self) -> str:
        done, asked = len({run.seed for run in self.runs}), len(self.study.seeds)
        parts = [f"{done}{f' of {asked}' * (done < asked)} seed{'s' * (asked != 1)}"]
        if crowds := [each for each in self.runs.values("drivers") if isinstance(each, int)]:
            parts.append(f"{'up to ' * (len(crowds) > 1)}{max(crowds):,} drivers")
        if self.study.quick:
            parts.append("the quick form, which is too small to judge a claim by")
        return ", ".join(parts)


def verdict(claim: Claim) -> str:
    if claim.holds is None:
        return "cannot tell"
    if claim.source == "Target":
        return "met" if claim.holds else "missed"
    return "reproduces" if claim.holds else "does not reproduce"


def conclude(store: Store, studies: list[Study]) -> Iterator[Conclusion]:
    known = {name: (each.title, each.present) for name, each in all_experiments().items()}
    known[comparison.NAME] = (comparison.TITLE, comparison.present)
    for study in studies:
        if study.experiment not in known:
            raise InputError(f"{store.folder}: this dfps has no experiment {study.experiment!r}")
    for name, (title, present) in known.items():
        for study in (each for each in studies if each.experiment == name):
            runs = store.runs(study)
            try:
                findings = present(runs) if runs else []
            except (LookupError, TypeError, ValueError) as error:
                raise InputError(
                    f"{store.folder}: the results of {name} are damaged or from another version "
                    f"({error!r}); run it again with --fresh"
                ) from None
            if study.quick:
                findings = [replace(f, holds=None) if isinstance(f, Claim) else f for f in findings]
            yield Conclusion(study, title, runs, findings)
