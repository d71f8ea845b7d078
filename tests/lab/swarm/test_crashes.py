import os
import signal
from concurrent.futures import ThreadPoolExecutor

from dfps_cli.options import settings_from
from dfps_common.city.generate import generate_city
from dfps_common.settings import SWARM
from dfps_lab.history.record import read_history
from dfps_lab.swarm.config import Config
from dfps_lab.swarm.run import Swarm
from support.swarms import CHANGES, QUICK_REPAIR, named, until


def test_a_phone_that_crashes_starts_again_with_its_parked_car(tmp_path):
    settings = settings_from(SWARM, (*CHANGES, *QUICK_REPAIR))
    config = Config(generate_city(), 1, settings, leave_share=0, out=tmp_path, restartable=True)

    def crash(swarm):
        with swarm.hold():
            [parked] = until(lambda: named(swarm.follow(), "parked"))
            os.kill(parked["pid"], signal.SIGABRT)
            until(lambda: len({line["pid"] for line in named(swarm.follow(), "parked")}) == 2)

    with ThreadPoolExecutor() as threads, Swarm(config) as swarm:
        crashing = threads.submit(crash, swarm)
        summary = swarm.run()
    crashing.result()
    assert len(summary["swarm"]["crashed"]) == 1
    assert len({line["space"] for line in named(read_history(tmp_path), "parked")}) == 1
