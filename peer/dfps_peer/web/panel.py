"""How a service adds a panel to the driver's page. `docs/driver-page.md` has an example.

The service's package holds a module `panel` with `make_panel(journey) -> Panel | None`.
"""

from collections.abc import Callable, Mapping
from typing import Any, Protocol

from dfps_common.errors import InputError
from dfps_peer.web.cards import Card
from dfps_peer.web.journey import Journey


class Panel(Protocol):
    """Both methods are called on the phone's event loop, and must not wait for anything."""

    def card(self) -> Card | None:
        """What to show now. Asked about once a second while the page is open."""

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        """Only for a button on the present card. An InputError is shown to the driver."""


MakePanel = Callable[[Journey], Panel | None]


def make_panels(journey: Journey, makers: Mapping[str, MakePanel]) -> dict[str, Panel]:
    panels: dict[str, Panel | None] = {}
    for name, make in makers.items():
        try:
            panels[name] = make(journey)
        except InputError as error:
            panels[name] = _Unavailable(str(error))
    return {name: panel for name, panel in panels.items() if panel} | {"history": journey.receipts}


class _Unavailable:
    """Stands in for a panel that could not open its files, so that the curb is still offered."""

    def __init__(self, cause: str) -> None:
        self._cause = cause

    def card(self) -> Card:
        raise InputError(self._cause)

    def press(self, button: str, values: Mapping[str, Any]) -> None:
        raise InputError(self._cause)
