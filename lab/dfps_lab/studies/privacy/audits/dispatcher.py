"""All that the dispatcher is sent, in calm and under faults, searched for links to cloaks."""

from collections import Counter

from dfps_common.errors import JobError
from dfps_common.settings import Settings
from dfps_lab.faults.schedule import Step
from dfps_lab.sim.simulation import DISPATCHER_PID, Setup, Simulation
from dfps_lab.sim.storm import Storm
from dfps_lab.sim.world import Process
from dfps_lab.studies.audit import Section, Study, Table
from dfps_lab.studies.privacy.crowd import usual_k
from dfps_lab.studies.privacy.links import AUDITED, Links

TROUBLES = (
    Step(120, "off", "manager", count=2, duration_s=30),
    Step(150, "kill", "family"),
    Step(200, "restart", "parked", count=2),
    Step(260, "dispatcher", duration_s=220),
    Step(560, "restore"),
)
"""In recovery, phones say things to the dispatcher that they never do otherwise."""


def listen(study: Study, setup: Setup) -> Links:
    simulation = Simulation(study.city, setup)
    world, links = simulation.world, Links([plan.destination for plan in simulation.plans])

    def tap(sender: Process, recipient: Process | None, message: object) -> None:
        if sender.pid == DISPATCHER_PID:
            links.sent(message)
        elif recipient and recipient.pid == DISPATCHER_PID:
            links.heard(world.sending_key, message)

    world.taps.append(tap)
    Storm(simulation, ())
    simulation.start()
    simulation.run()
    return links


def _setups(study: Study) -> list[Setup]:
    drivers = min(16 if study.quick else 80, len(study.city.spaces) // 3 + 1)
    crowds = [(0.5, TROUBLES)] if study.quick else [(0.0, ()), (0.0, TROUBLES), (0.9, TROUBLES)]
    return [
        Setup(
            drivers=drivers,
            destinations=min(8, len(study.city.destinations)),
            seed=study.seed,
            k=usual_k(study),
            rate_per_s=drivers / 600,
            leave_share=0.5,
            occupancy=occupancy,
            settings=Settings(split_load=2),
            schedule=schedule,
        )
        for occupancy, schedule in crowds
    ]


def measure(study: Study) -> list[Table]:
    kinds, tagged = Counter[str](), Counter[str]()
    for setup in _setups(study):
        links = listen(study, setup)
        if flaws := links.flaws():
            found = "; ".join(f"{flaw} ({count:,})" for flaw, count in flaws.most_common())
            raise JobError(f"the dispatcher learns too much: {found}")
        kinds.update(links.kinds)
        tagged.update(links.tagged)
    rows: list[dict[str, float | str]] = [
        {"message": kind, "tells": AUDITED[kind], "heard": count, "with_a_cloak": tagged[kind]}
        for kind, count in kinds.most_common()
    ]
    note = (
        "Simulated runs in which managers die and the dispatcher is stopped and restored. The last "
        "column counts messages that share a key or an id with a cloak. None of those says more "
        "than the cloak, the length of the stay, and a space that the dispatcher chose itself. "
        "The audit fails otherwise, on a kind of message that it does not know, and on any "
        "message that holds a destination."
    )
    return [Table("messages", "What the dispatcher was sent", rows, note)]


AUDIT = Section("The dispatcher", measure, order=25)
