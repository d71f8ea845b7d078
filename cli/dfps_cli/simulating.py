"""What `dfps sim` and `dfps compare` share: the options that describe a simulated run."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import demand, faulting, options

if TYPE_CHECKING:
    from dfps_common.city.model import City
    from dfps_lab.sim.run import Setup

_TRAFFIC = ("rate_per_s", "leave_share", "stay_s", "hidden", "volunteers", "doze_share")
"""What a seed picks under faults, unless it is given."""

sim_options: Callable[[Any], Any] = options.together(
    options.city,
    click.option(
        "--drivers",
        type=click.IntRange(1, 1_000_000),
        metavar="N",
        help="[default: 256, or 100 with --faults]",
    ),
    faulting.volunteers,
    options.destinations,
    demand.option,
    options.conditions,
    click.option(
        "--hidden",
        type=click.IntRange(0),
        metavar="N",
        help="Spaces near the destinations that are taken unseen, as in the dissertation. "
        "Those cars leave, and others come.",
    ),
    options.seed,
    click.option(
        "--mode",
        type=click.Choice(["overlay", "central"]),
        default="overlay",
        help="`central` has one server and no privacy.  [default: overlay]",
    ),
    options.k,
    click.option(
        "--rate",
        "rate_per_s",
        type=options.Number(0.001, 10_000),
        metavar="N",
        help="Cars setting out each second.  [default: 3]",
    ),
    click.option(
        "--leave",
        "leave_share",
        type=options.Number(0, 1),
        metavar="SHARE",
        help="The share of cars that leave again.  [default: 0, or 1 with --stay]",
    ),
    click.option(
        "--stay",
        "stay_s",
        type=options.Stay("min"),
        metavar="MINUTES",
        help="Their mean stay. 90s and 2h are understood too.  [default: 10]",
    ),
    click.option(
        "--engine",
        type=click.Choice(["builtin", "sumo"]),
        default="builtin",
        help="What moves the cars. SUMO is an optional extra.  [default: builtin]",
    ),
    click.option(
        "--congestion",
        is_flag=True,
        default=False,
        help="Crowded streets are slow. In SUMO they always are.",
    ),
    click.option(
        "--background",
        type=click.IntRange(0, 100_000),
        default=0,
        metavar="N",
        help="Other cars, which never park.",
    ),
    click.option(
        "--faults",
        metavar="KINDS|all",
        help="Any of kill, restart, freeze, cut, reset, slow, off, battery, doze, partition, loss, "
        "delay, duplicate, reorder, clock, overload, broker, dispatcher, restore, server. "
        "The seed then picks the traffic that you do not set.",
    ),
    faulting.doze_share,
    faulting.schedule,
    options.extras,
    options.changes,
)


def setup_from(given: dict[str, Any], city: "City", policy: str | None) -> "Setup":
    """From the values of `sim_options`."""
    from dataclasses import replace

    from dfps_common.settings import PHONE
    from dfps_lab.faults.schedule import read_schedule
    from dfps_lab.roles import choose_extras
    from dfps_lab.sim.run import Setup, with_turnover
    from dfps_lab.sim.storm import cast_of

    central = given["mode"] == "central"
    if central and given["k"] not in (None, 1):
        click.echo("dfps: warning: --mode central has no privacy, so --k is 1", err=True)
    traffic = {name: given[name] for name in _TRAFFIC if given[name] is not None}
    if "stay_s" in traffic and not traffic.setdefault("leave_share", 1.0):
        raise click.UsageError("--stay is for cars that leave, and with --leave 0 none does")
    names = ("destinations", "seed", "background", "demand", *options.CONDITIONS)
    setup = Setup(
        drivers=demand.trip_count(given, city)
        or given["drivers"]
        or (100 if given["faults"] else 256),
        k=1 if central else given["k"],
        settings=replace(PHONE, central=central),
        extras=choose_extras(given["extras"], policy),
        chosen=frozenset(
            {*traffic, *(each.partition("=")[0].strip() for each in given["changes"])}
        ),
        **traffic,
        **{name: given[name] for name in names},
    )
    if given["engine"] == "sumo":
        setup = replace(setup, traffic="sumo")
    elif given["congestion"]:
        setup = replace(setup, traffic="congested")
    if not given["faults"]:
        setup = with_turnover(setup)
    if given["schedule"]:
        setup = replace(setup, schedule=tuple(read_schedule(given["schedule"], cast_of(setup))))
    return replace(setup, settings=options.settings_from(setup.settings, given["changes"], policy))


def faults_from(given: dict[str, Any], setup: "Setup") -> tuple[str, ...]:
    """The kinds that `--faults` names, checked."""
    from dfps_lab.sim.storm import cast_of

    if given["faults"] and given["schedule"]:
        raise click.UsageError("--schedule takes the place of --faults")
    names = tuple(name.strip() for name in given["faults"].split(",")) if given["faults"] else ()
    faulting.require_doze(given["doze_share"], cast_of(setup).choose(names))
    return names
