"""The options that every kind of run shares, as decorators."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar, Literal, TypeVar, get_args, get_origin, get_type_hints

import click

from dfps_common.errors import InputError
from dfps_common.settings import Policy, Settings, require_known

POLICIES = f"{', '.join(get_args(Policy))}, MODULE:NAME, FILE.py:NAME or an entry point"
LAB_POLICIES = ("naive", "fair")
"""These are ways to run, and no setting of the network."""

F = TypeVar("F", bound=Callable[..., Any])
TIME = click.DateTime(
    ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d %H:%M"]
)


class Number(click.FloatRange):
    """A range that also refuses "nan", which compares as neither too small nor too large."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail(f"{value} is not a number.", param, ctx)
        return number


class Occupancy(Number):
    """A share, or the word `city`."""

    name = "share from 0 to 1, or the word city"

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        return value if value == "city" else super().convert(value, param, ctx)


class Stay(Number):
    """Gives seconds. A number is in the option's own unit, unless it ends in s, min or h."""

    name = "length of time"
    _UNITS_S: ClassVar = {"s": 1, "min": 60, "h": 3600}

    def __init__(self, unit: str) -> None:
        super().__init__()
        self._unit = unit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        text = str(value)
        unit = next((unit for unit in self._UNITS_S if text.endswith(unit)), self._unit)
        stay_s = super().convert(text.removesuffix(unit), param, ctx) * self._UNITS_S[unit]
        if not 1 <= stay_s <= 86_400:
            self.fail(f"{value} is not from one second to one day.", param, ctx)
        return stay_s


def together(*decorators: Callable[[Any], Any]) -> Callable[[F], F]:
    """One decorator that adds all these options, in this order."""

    def add(command: F) -> F:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return add


city = click.option(
    "--city",
    "city_path",
    type=click.Path(path_type=Path),
    metavar="FILE",
    help="A city file or a map to import.  [default: the built-in city]",
)
seed = click.option(
    "--seed",
    type=click.IntRange(0, 2**63 - 1),
    default=0,
    metavar="N",
    help="Fixes the scenario, never a key.  [default: 0]",
)
out = click.option(
    "--out",
    type=click.Path(path_type=Path),
    metavar="DIR",
    help="The run's folder.  [default: a new one under runs/]",
)
as_json = click.option("--json", "as_json", is_flag=True, help="Print only JSON.")
jobs = click.option(
    "--jobs", type=click.IntRange(1, 1024), metavar="N", help="Runs at once.  [default: all cores]"
)
k = click.option(
    "--k",
    type=click.IntRange(1, 1_000_000),
    metavar="K",
    help="Destinations that each cloak hides among; 1 is no privacy.  [default: the scenario's]",
)
destinations = click.option(
    "--destinations",
    type=click.IntRange(1, 1_000_000),
    default=8,
    metavar="N",
    help="How many places the drivers head for.  [default: 8]",
)
changes = click.option(
    "--set",
    "changes",
    multiple=True,
    metavar="NAME=VALUE",
    help="Change a setting of the network, such as max_served=5. May be repeated.",
)
extras = click.option(
    "--with",
    "extras",
    multiple=True,
    metavar="NAME[,OPTION=VALUE]",
    help="Add a service, and drivers who use it. May be repeated.",
)
CONDITIONS = ("occupancy", "knows", "sensors", "start")
conditions: Callable[[Any], Any] = together(
    click.option(
        "--occupancy",
        type=Occupancy(0, 1),
        default=0.0,
        metavar="SHARE|city",
        help="Cars that do not use DFPS fill this share of the spaces, or follow the city's "
        "imported history.  [default: 0]",
    ),
    click.option(
        "--knows",
        type=click.Choice(["nothing", "history"]),
        default="history",
        help="What DFPS is told of them beforehand: `history` is hourly counts from four earlier "
        "weeks.  [default: history]",
    ),
    click.option(
        "--sensors",
        type=Number(0, 1),
        default=0.0,
        metavar="SHARE",
        help="The share of curbs with sensors.  [default: 0]",
    ),
    click.option(
        "--start",
        type=TIME,
        metavar="TIME",
        help="When the run begins, in the city's time.  [default: 2024-06-09T10:00, a Sunday]",
    ),
)


def policy(*more: str) -> Callable[[F], F]:
    """`--policy`, with the protocol's own policies and any more that the command offers."""

    def check(context: click.Context, _: click.Parameter, name: str | None) -> str | None:
        if name in LAB_POLICIES and name not in more:
            raise click.BadParameter(f"dfps {context.info_name} cannot run {name}")
        return name

    return click.option(
        "--policy",
        callback=check,
        metavar="NAME",
        help=f"How spaces are assigned: {', '.join([*more, POLICIES])}.  [default: total]",
    )


def settings_from(base: Settings, changes: Iterable[str], policy: str | None = None) -> Settings:
    """Apply `--policy`, if it is one of the protocol's own, and then each `--set`."""
    from dfps_common.parking.policies.loading import load_policy

    kinds = get_type_hints(Settings)
    values: dict[str, Any] = {"policy": policy} if policy not in (None, *LAB_POLICIES) else {}
    for change in changes:
        name, equals, text = (part.strip() for part in change.partition("="))
        if not equals:
            raise InputError(f"--set {change!r}: expected NAME=VALUE")
        require_known([name])
        try:
            values[name] = _parse(kinds[name], text)
        except ValueError as error:
            raise InputError(f"--set {change!r}: {name} must be {error}") from None
    settings = replace(base, **values)
    load_policy(settings.policy)
    return settings


def _parse(kind: Any, text: str) -> object:
    if kind is bool:
        return _parse(Literal["true", "false"], text.lower()) == "true"
    if get_origin(kind) is Literal:
        if text not in get_args(kind):
            raise ValueError(f"one of {', '.join(get_args(kind))}")
        return text
    try:
        return kind(text)
    except ValueError:
        raise ValueError("a whole number" if kind is int else "a number") from None
