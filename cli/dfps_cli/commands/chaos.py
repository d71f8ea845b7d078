from pathlib import Path
from typing import Any

import click

from dfps_cli import faulting, options
from dfps_cli.swarming import config_from, run_swarm, swarm_options


@click.command()
@swarm_options
@click.option(
    "--faults",
    metavar="KINDS",
    help="Some of kill, restart, freeze, cut, reset, slow, off, battery, doze, overload, broker, "
    "node, dispatcher, restore and server, with commas.  [default: all]",
)
@click.option(
    "--share",
    type=options.Number(0, 1),
    metavar="SHARE",
    help="Faults aimed at peers, as a share of --peers.  [default: 0.3]",
)
@faulting.doze_share
@faulting.schedule
def command(
    faults: str | None,
    share: float | None,
    doze_share: float | None,
    schedule: Path | None,
    headless: bool,
    port: int | None,
    as_json: bool,
    **given: Any,
) -> int:
    """Run a swarm while its processes are killed, frozen and cut off.

    Faults go by preference to busy managers and their replicas. The run ends with a verdict on
    the promises, and a timeline of faults, takeovers and grants.

    Example: dfps chaos --peers 300 --faults kill,broker,dispatcher
    """
    from dfps_lab.chaos.run import Chaos
    from dfps_lab.chaos.schedule import cast_of, draw_schedule
    from dfps_lab.faults.schedule import read_schedule
    from dfps_lab.swarm.traffic import Traffic

    if schedule and (faults, share, doze_share) != (None, None, None):
        raise click.UsageError("--schedule takes the place of --faults, --share and --doze-share")
    config = config_from(given)
    if schedule:
        steps = read_schedule(schedule, cast_of(config))
    else:
        kinds = cast_of(config).choose(("all" if faults is None else faults).split(","))
        faulting.require_doze(doze_share, kinds)
        share, departures_s = 0.3 if share is None else share, Traffic(config).departures_s
        steps = draw_schedule(config, kinds, share, departures_s, doze_share)
    chaos = Chaos(config, steps)
    status = run_swarm(chaos.swarm, chaos.attend, headless=headless, port=port, as_json=as_json)
    faulting.warn_of_missed(chaos.nemesis.missed)
    return status
