"""A network's settings as a table: in `dfps.toml`, and on their way to a phone."""

from dataclasses import asdict, fields
from typing import Any, Literal, get_args, get_origin, get_type_hints

from dfps_common.admin.options import Options
from dfps_common.errors import InputError
from dfps_common.settings import Settings

LAB_ONLY = ("central",)
"""No real network may tell its phones to hand the dispatcher their destinations."""


def settings_table(settings: Settings) -> dict[str, Any]:
    return {name: value for name, value in asdict(settings).items() if name not in LAB_ONLY}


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
            getters: dict[type, Any] = {bool: options.flag, int: options.integer}
            values[name] = getters.get(kind, options.number)(name, default)
    try:
        return Settings(**values)
    except InputError as error:
        options.fail(*str(error).removeprefix("setting ").split(" ", 1))
