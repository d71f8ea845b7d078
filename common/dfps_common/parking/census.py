"""What a process says it manages, for the checker to compare with what drivers were told."""

from dfps_common.machine.machine import Machine
from dfps_common.overlay.member import Member
from dfps_common.parking.holds import live_holds


def emit_census(machine: Machine, member: Member | None) -> None:
    nodes = [node for node in member.nodes.values() if node.leased] if member else []
    parts = [part for node in nodes for part in node.parts if not node.is_closed(part)]
    machine.emit(
        "census",
        regions=[node.path for node in nodes],
        spaces=[space for part in parts for space in part.spaces.tolist()],
        holds=[(h.space, h.trip.hex(), h.shown) for node in nodes for h in live_holds(node)],
    )
