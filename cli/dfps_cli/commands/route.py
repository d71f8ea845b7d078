"""`dfps route`."""

import json
import time
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from dfps_cli import options
from dfps_common.errors import InputError, JobError

if TYPE_CHECKING:
    from dfps_common.city.model import City
    from dfps_services.routes.planner import Itinerary
    from dfps_services.routes.stops import Stop

_FILE = click.Path(path_type=Path)
_YEARS = range(1971, 2200)


@click.group()
def command() -> None:
    """Plan trips with several stops.

    Example: dfps route plan --from 40.0,-30.0 --stops examples/stops.csv --depart 08:00
    """


@command.command()
@options.city
@click.option("--from", "origin", required=True, metavar="LAT,LON|NAME", help="Where the car is.")
@click.option(
    "--stops",
    "stops_path",
    required=True,
    type=_FILE,
    metavar="FILE",
    help="A table of name, lat, lon, stay_min, and if wanted opens, closes, deadline.",
)
@click.option("--depart", metavar="HH:MM", help="In the city's own time.  [default: now]")
@click.option(
    "--date",
    "day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="[default: today]",
)
@click.option("--last", metavar="NAME", help="A stop that must come last.")
@click.option("--return", "back", is_flag=True, help="Drive back to the start at the end.")
@click.option("--keep-order", is_flag=True, help="Only time the stops, in the file's order.")
@click.option(
    "--speeds",
    "speeds_path",
    type=_FILE,
    metavar="FILE",
    help="A table of road_class or street, days, from, to, speed_kph.",
)
@click.option("--free-flow", is_flag=True, help="Assume speed limits, not the usual rush hours.")
@click.option(
    "--max-walk",
    "max_walk_m",
    type=options.Number(1, 10_000),
    default=1000,
    metavar="METRES",
    help="From a space to its stop.  [default: 1000]",
)
@click.option("--gpx", type=_FILE, metavar="FILE", help="Write the route for a navigation app.")
@click.option("--geojson", type=_FILE, metavar="FILE", help="Write the route for a map.")
@click.option("--png", type=_FILE, metavar="FILE", help="Draw the route.")
@options.as_json
def plan(
    city_path: Path | None,
    origin: str,
    stops_path: Path,
    depart: str | None,
    day: datetime | None,
    last: str | None,
    back: bool,
    keep_order: bool,
    speeds_path: Path | None,
    free_flow: bool,
    max_walk_m: float,
    as_json: bool,
    **outputs: Path | None,
) -> None:
    """Find the quickest order of some stops, counting traffic, parking and walking.

    If a deadline cannot be met, the best plan is still given, and the exit status is 1.

    Example: dfps route plan --from 40.0,-30.0 --stops examples/stops.csv --depart 08:00 --return
    """
    from dfps_common.city.load import load_city
    from dfps_peer.phone.places import find_place
    from dfps_services.routes import reading, writing
    from dfps_services.routes.graph import Spot
    from dfps_services.routes.hours import departure
    from dfps_services.routes.paths import Paths
    from dfps_services.routes.planner import TourRequest, plan_route
    from dfps_services.routes.profile import Profile
    from dfps_services.routes.traffic import Traffic

    _check_outputs([city_path, stops_path, speeds_path], outputs)
    if day and day.year not in _YEARS:
        raise InputError(f"--date: the year must be from {_YEARS[0]} to {_YEARS[-1]}")
    city = load_city(city_path)
    try:
        start = Spot.near(city, find_place(city, origin))
    except InputError as error:
        raise InputError(f"--from: {error}") from None
    unix_s = departure(city, day, depart, time.time())
    stops = reading.read_stops(stops_path, city, unix_s)
    rules = reading.read_speeds(speeds_path, city) if speeds_path else ()
    final = None if last is None else _find_stop(stops, last, stops_path)
    errands = TourRequest(
        start, unix_s, stops, final, start if back else None, keep_order, max_walk_m
    )
    itinerary = plan_route(Paths(Traffic(Profile(city, rules, rush_hours=not free_flow))), errands)
    _write(city, itinerary, outputs)
    if as_json:
        click.echo(json.dumps(writing.to_json(city, itinerary), indent=2))
    else:
        _print(city, itinerary)
    late = [(leg.stop, writing.lateness(city, leg)) for leg in itinerary.legs if leg.late]
    if late:
        raise JobError("; ".join(str(stop.error(cause)) for stop, cause in late if stop))


def _find_stop(stops: Sequence["Stop"], name: str, path: Path) -> int:
    found = [n for n, stop in enumerate(stops) if stop.name == name]
    found = found or [n for n, stop in enumerate(stops) if stop.name.casefold() == name.casefold()]
    if len(found) != 1:
        raise InputError(f"--last {name!r}: {path} has {len(found) or 'no'} stops of that name")
    return found[0]


def _check_outputs(inputs: Sequence[Path | None], outputs: dict[str, Path | None]) -> None:
    used = [path.resolve() for path in inputs if path]
    for kind, path in outputs.items():
        if path and path.resolve() in used and path.resolve() != Path("/dev/null"):
            raise InputError(f"--{kind} {path}: that would overwrite another file of this command")
        used += [path.resolve()] if path else []


def _write(city: "City", itinerary: "Itinerary", outputs: dict[str, Path | None]) -> None:
    from dfps_common.city.load import map_libraries
    from dfps_common.files import replacing
    from dfps_services.routes.writing import to_geojson, to_gpx

    def draw() -> bytes:
        with map_libraries():
            from dfps_lab.picture.route import route_png

        return route_png(city, itinerary)

    makers = {
        "gpx": lambda: to_gpx(city, itinerary),
        "geojson": lambda: json.dumps(to_geojson(city, itinerary)).encode(),
        "png": draw,
    }
    for kind, path in outputs.items():
        if path:
            with replacing(path) as file:
                file.write(makers[kind]())


def _print(city: "City", itinerary: "Itinerary") -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Table

    from dfps_cli.printing import plain
    from dfps_services.routes.hours import clock, local
    from dfps_services.routes.writing import HOME, to_json

    def minutes(figures: dict[str, Any]) -> list[str]:
        seconds = (figures[f"{name}_s"] for name in ("drive", "walk", "wait", "stay"))
        return [f"{each / 60:.1f}" if each else "" for each in seconds]

    facts, began = to_json(city, itinerary), itinerary.legs[0].depart_unix_s
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in ("", "Stop", "Arrive", "Leave", "Drive", "Walk", "Wait", "Stay"):
        table.add_column(heading, justify="left" if heading == "Stop" else "right", overflow="fold")
    for number, (leg, figures) in enumerate(zip(itinerary.legs, facts["legs"], strict=True), 1):
        name = (leg.stop.name if leg.stop else HOME) + " (late)" * leg.late
        table.add_row(
            str(number) if leg.stop else "",
            plain(name, "bold red" if leg.late else ""),
            clock(city, leg.arrive_unix_s, began),
            clock(city, leg.depart_unix_s + leg.total_s, began) if leg.stop else "",
            *minutes(figures),
        )
    table.add_row("", "Minutes in all", "", "", *minutes(facts), style="bold")
    console = Console()
    console.print(
        plain(
            f"Set out on {local(city, began):%a %d %b at %H:%M} ({city.time_zone}). Done at "
            f"{clock(city, began + itinerary.total_s, began)}, after {itinerary.total_s / 60:.0f} "
            f"min and {facts['distance_m'] / 1000:.1f} km."
        ),
        end="\n\n",
    )
    console.print(table)
