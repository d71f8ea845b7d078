"""A network's settings as a table: in `dfps.toml`, and on their way to a phone."""

import logging
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, Literal, get_args, get_origin, get_type_hints

from dfps_common.admin.options import Options
from dfps_common.errors import InputError
from dfps_common.settings import PHONE, Policy, Settings

log = logging.getLogger(__name__)

LAB_ONLY = ("central",)
"""No real network may tell its phones to hand the dispatcher their destinations."""


def settings_table(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if name not in LAB_ONLY}


def table_for_phones(settings: Settings) -> dict[str, Any]:
    """A policy that is not built in goes under a name of its own, which released phones ignore."""
    table = settings_table(settings)
    if settings.policy in get_args(Policy):
        return table
    return table | {"policy": PHONE.policy, "own_policy": settings.policy}


def read_phone_settings(table: dict[str, Any], policy: str | None = None) -> Settings:
    """A phone runs no code because the network names it. Only its owner can give a `policy`."""
    options = Options(table, Path("the dispatcher's settings"))
    options.text("policy", PHONE.policy, get_args(Policy))
    settings = read_settings(options)
    if not policy and (theirs := options.text("own_policy")):
        log.warning(
            "The operator uses the policy %r. This phone uses %s; see `dfps peer --policy`.",
            theirs[:200],
            settings.policy,
        )
    return replace(settings, policy=policy or settings.policy)


def read_settings(options: Options) -> Settings:
    kinds, values = get_type_hints(Settings), dict[str, Any]()
    for setting in fields(Settings):
        name, kind = setting.name, kinds[setting.name]
        default: Any = setting.default
        if name in LAB_ONLY:
            continue
        if get_origin(kind) is Literal:
            values[name] = options.text(name, default, get_args(kind))
        else:
            getters: dict[type, Any] = {bool: options.flag, int: options.integer, str: options.text}
            values[name] = getters.get(kind, options.number)(name, default)
    try:
        return Settings(**values)
    except InputError as error:
        options.fail(*str(error).removeprefix("setting ").split(" ", 1))
