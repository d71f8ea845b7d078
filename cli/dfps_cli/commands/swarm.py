from typing import Any

import click

from dfps_cli.swarming import config_from, run_swarm, swarm_options


@click.command()
@swarm_options
@click.option("--serve", is_flag=True, hidden=True)
def command(serve: bool, headless: bool, port: int | None, as_json: bool, **given: Any) -> int:
    """Park a city with real peer processes, over a real broker.

    Starts a broker, a dispatcher and one process for each peer. Cars drive ten times faster than
    life, park, stay, and some leave. The run ends with a verdict, a summary and a map.

    Example: dfps swarm --city helsinki.osm.pbf --peers 300
    """
    if serve:
        # What a launcher's --host runs.
        from dfps_lab.swarm.host import main

        main()
        return 0
    from dfps_lab.swarm.run import Swarm

    # The dashboard can cut a manager off only if each link has a proxy.
    config = config_from(given, breakable=not headless)
    return run_swarm(Swarm(config), headless=headless, port=port, as_json=as_json)
