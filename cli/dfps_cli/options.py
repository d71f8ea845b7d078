"""The options that every kind of run shares, as decorators."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args, get_origin, get_type_hints

import click

from dfps_common.errors import InputError
from dfps_common.settings import Policy, Settings, require_known

F = TypeVar("F", bound=Callable[..., Any])


class Number(click.FloatRange):
    """A range that also refuses "nan", which compares as neither too small nor too large."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if number != number:
            self.fail(f"{value} is not a number.", param, ctx)
        return number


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


def policy(*more: str) -> Callable[[F], F]:
    """`--policy`, with the protocol's own policies and any more that the command offers."""
    return click.option(
        "--policy",
        type=click.Choice([*get_args(Policy), *more]),
        help="How spaces are assigned.  [default: total]",
    )


def settings_from(base: Settings, changes: Iterable[str], policy: str | None = None) -> Settings:
    """Apply `--policy`, if it is one of the protocol's own, and then each `--set`."""
    kinds = get_type_hints(Settings)
    values: dict[str, Any] = {"policy": policy} if policy in get_args(Policy) else {}
    for change in changes:
        name, equals, text = (part.strip() for part in change.partition("="))
        if not equals:
            raise InputError(f"--set {change!r}: expected NAME=VALUE")
        require_known([name])
        try:
            values[name] = _parse(kinds[name], text)
        except ValueError as error:
            raise InputError(f"--set {change!r}: {name} must be {error}") from None
    return replace(base, **values)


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
