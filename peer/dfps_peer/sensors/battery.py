"""The battery, from Termux:API or the kernel."""

from dataclasses import dataclass
from pathlib import Path

from dfps_peer.sensors import termux
from dfps_peer.sensors.reading import SenseError, number

POWER_SUPPLIES = Path("/sys/class/power_supply")
LOW_PERCENT = 20.0
RECOVERY_PERCENT = 5.0
"""A low battery must rise this far above the limit, so that regions do not go back and forth."""


@dataclass(frozen=True)
class Battery:
    percent: float
    plugged: bool

    def is_low(self, limit_percent: float, *, was_low: bool) -> bool:
        return not self.plugged and self.percent < limit_percent + RECOVERY_PERCENT * was_low


async def read_battery(timeout_s: float = termux.TIMEOUT_S) -> Battery | None:
    """None on a device without one. Raises `SenseError`."""
    if not termux.available(termux.BATTERY):
        return kernel_battery(POWER_SUPPLIES)
    reply = await termux.ask(termux.BATTERY, timeout_s=timeout_s)
    percent = number(reply.get("percentage"), 0, 100)
    level, scale = number(reply.get("level"), 0, 1e6), number(reply.get("scale"), 1, 1e6)
    if percent is None and level is not None and scale:
        percent = 100 * level / scale
    if percent is None:
        raise SenseError(f"{termux.BATTERY} gives no percentage")
    return Battery(percent, reply.get("status") in ("CHARGING", "FULL"))


def kernel_battery(supplies: Path) -> Battery | None:
    """The mean of the system's own batteries. A mouse's has the scope `Device`."""

    def read(supply: Path, name: str) -> str:
        try:
            return (supply / name).read_text(errors="replace").strip()
        except OSError:
            return ""

    try:
        found = [
            (int(capacity), read(supply, "status"))
            for supply in supplies.iterdir()
            if read(supply, "type") == "Battery" and read(supply, "scope") != "Device"
            if (capacity := read(supply, "capacity")).isdecimal()
        ]
    except OSError:
        return None
    if not found:
        return None
    plugged = all(status != "Discharging" for _, status in found)
    return Battery(sum(percent for percent, _ in found) / len(found), plugged)
