"""A manager's own staffing: keeping enough replicas, and finding an heir when it must go.

The manager only proposes; its parent decides. One proposal is made for each epoch, and is repeated
until the epoch moves on.
"""

from typing import TYPE_CHECKING

from dfps_common.overlay.messages import MAX_REPLICAS, Contact, Propose, Surrender
from dfps_common.wire.schema import Address

if TYPE_CHECKING:
    from dfps_common.overlay.node import Branch


class Reconfiguration:
    def __init__(self, node: "Branch") -> None:
        self._node, self._member, self._log = node, node.member, node.replication
        self._machine, self._settings = node.machine, node.network.settings
        self._dispatcher = node.network.dispatcher
        self.proposal: Propose | Surrender | None = None
        self._repeats = 0
        self._timer = node.machine.timer(self._repeat)

    def reset(self) -> None:
        self.proposal = None
        self._timer.cancel()

    def review(self) -> None:
        if self.proposal:
            return
        log, replica_set = self._log, self._node.replica_set
        failing = [address for address in log.followers if log.is_failing(address)]
        for address in failing:
            self._member.contacts.give_up_on(address)
        log.dismiss_all_but(
            a for a in log.followers if a in replica_set.replicas or a not in failing
        )
        sound = [address for address in log.followers if address not in failing]
        if not self._step_down(sound):
            self._repair(sound)

    def _step_down(self, sound: list[Address]) -> bool:
        """Work towards giving the region away, if that is due. False if it is to stay."""
        node, member = self._node, self._member
        childless = not node.supervisor.children
        if childless and node.path[:-1] in member.nodes:
            return self._surrender()
        forced = not member.willing or (member.budget == 0 and bool(node.state.parts))
        heirs = self._candidates(sound, [c for c in member.contacts.best() if c.budget])
        if not forced and self._machine.address != self._dispatcher:
            # One phone with several nodes passes them on as idle members turn up.
            crowded = len(member.nodes) > 1 and node.path == min(member.nodes, key=len)
            heirs = [heir for heir in heirs if crowded and not heir.nodes and heir.address in sound]
        elif forced and not node.state.parts:
            heirs = heirs or self._candidates(sound, member.contacts.best())
        if heirs:
            heir = min(heirs, key=lambda c: (c.nodes > 0, c.address not in sound, -c.budget))
            return self._hand_over(heir.address, sound)
        if forced:
            return self._surrender() if childless else self._hand_over(self._dispatcher, sound)
        return False

    def _candidates(self, sound: list[Address], contacts: list[Contact]) -> list[Contact]:
        return [c for c in contacts if c.address in sound or c.address not in self._log.followers]

    def _hand_over(self, heir: Address, sound: list[Address]) -> bool:
        log = self._log
        if heir not in log.followers:
            log.recruit(heir)
        elif heir in sound and log.is_ready(heir):
            others = [address for address in sound if address != heir and log.is_ready(address)]
            self._propose(heir, others[: self._settings.replicas])
        else:
            return False  # Repair goes on meanwhile, since a dead replica blocks the region.
        return True

    def _repair(self, sound: list[Address]) -> None:
        log, replica_set = self._log, self._node.replica_set
        wanted = min(self._settings.replicas, MAX_REPLICAS)
        phones = [address for address in sound if address != self._dispatcher]
        if len(phones) < wanted:
            spare = [
                c.address for c in self._member.contacts.best() if c.address not in log.followers
            ]
            for address in spare[: wanted - len(phones)]:
                log.recruit(address)
                phones.append(address)
            if not phones and self._dispatcher not in (*log.followers, self._machine.address):
                log.recruit(self._dispatcher)
        ready = [address for address in phones if log.is_ready(address)][:wanted]
        if not ready and self._dispatcher in sound and log.is_ready(self._dispatcher):
            ready = [self._dispatcher]
        blocked = not replica_set.replicas or any(
            address not in sound for address in replica_set.replicas
        )
        complete = len(ready) >= min(len(phones), wanted)
        if ready and set(ready) != set(replica_set.replicas) and (blocked or complete):
            if replica_set.replicas and blocked:
                self._machine.mark("replica replaced")
            self._propose(self._machine.address, ready)

    def _propose(self, manager: Address, replicas: list[Address]) -> None:
        self._log.require(a for a in (manager, *replicas) if a != self._machine.address)
        self._ask(Propose(self._node.path, self._node.replica_set.epoch, manager, tuple(replicas)))

    def _surrender(self) -> bool:
        node = self._node
        node.halt()
        self._ask(Surrender(node.path, node.replica_set.epoch, node.state.snapshot()))
        return True

    def _ask(self, proposal: Propose | Surrender) -> None:
        self.proposal, self._repeats = proposal, 0
        self._repeat()

    def _repeat(self) -> None:
        settings = self._settings
        self._machine.send(self._node.uplink.parent, self.proposal)
        self._timer.start(min(settings.retry_s * (1 + self._repeats / 2), settings.heartbeat_s))
        self._repeats += 1

    def hurry(self) -> None:
        """The parent may be a new one, which has not heard the proposal."""
        if self.proposal:
            self._timer.within(self._settings.retry_s / 4)
