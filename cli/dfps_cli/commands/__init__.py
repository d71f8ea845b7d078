"""One module per subcommand, named after it, each with a click `command`."""

import importlib
import pkgutil
from typing import Any

import click


class ModuleGroup(click.Group):
    """A group whose subcommands are the public modules of a package, imported when needed.

    A subcommand named by a Python keyword has an underscore after its module's name.
    """

    def __init__(self, package: str, **given: Any) -> None:
        super().__init__(**given)
        self._package = package

    def _modules(self) -> dict[str, str]:
        found = pkgutil.iter_modules(importlib.import_module(self._package).__path__)
        return {m.name.rstrip("_"): m.name for m in found if not m.name.startswith("_")}

    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(self._modules())

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        module = self._modules().get(cmd_name)
        if module is None:
            return None
        command: click.Command = importlib.import_module(f"{self._package}.{module}").command
        return command
