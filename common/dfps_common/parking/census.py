"""What a process says it manages, for the checker to compare with what drivers were told."""

from dfps_common.machine.machine import Machine
from dfps_common.overlay.member import Member


def emit_census(machine: Machine, member: Member | None) -> None:
    nodes = [node for node in member.nodes.values() if node.leased] if member else []
    spaces: list[int] = []
    holds: list[tuple[int, str, str]] = []
    for node in nodes:
        state = node.state
        spaces += [
            s for part in state.parts if not state.is_closed(part) for s in part.spaces.tolist()
        ]
        holds += [
            (hold.space, hold.trip.hex(), hold.state)
            for hold in state.ledger.holds.values()
            if hold.until > state.ledger.clock and state.part_with(hold.space)
        ]
    machine.emit("census", regions=[node.path for node in nodes], spaces=spaces, holds=holds)
