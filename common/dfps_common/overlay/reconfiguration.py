"""A manager keeps enough replicas, and finds an heir when it should go.

The manager only proposes; its parent decides. One proposal is made for each epoch, and is repeated
until the epoch moves on.
"""

from dfps_common.overlay.actions import Actions, Mark
from dfps_common.overlay.host import Host
from dfps_common.overlay.messages import NEW, PAGE, VOLUNTEER, Contact, Propose, Surrender
from dfps_common.overlay.node import Node
from dfps_common.overlay.replication import dismiss_all_but, is_failing, is_ready, recruit
from dfps_common.settings import MAX_REPLICAS
from dfps_common.wire.schema import Address


def reconfigure(host: Host, node: Node) -> Actions:
    if node.uplink.proposal or node.status == "unverified":
        return
    failing = [address for address in node.followers if is_failing(host, node, address)]
    for address in failing:
        host.contacts.give_up_on(address)
    sound = [address for address in node.followers if address not in failing]
    yield from dismiss_all_but(node, (*sound, *node.keepers.replicas))
    must_go = not host.willing or (host.budget == 0 and bool(node.parts))
    heir = _heir(host, node, sound, must_go)
    if _should_surrender(host, node, must_go and not heir):
        # Answers that are about to be released would be lost, so it waits for that commit.
        if node.waiting and node.keepers.replicas and not failing:
            return
        state = node.shape, node.ledger.clock, tuple(node.ledger)
        _ask(node, Surrender(node.keepers.incarnation, node.keepers.epoch, *state))
        node.go("surrender")
        return
    if must_go and not heir and host.network.dispatcher not in failing:
        heir = host.network.dispatcher
    if heir and heir not in node.followers:
        recruit(host, node, heir)
    elif heir and is_ready(node, heir):
        others = [address for address in sound if address != heir and is_ready(node, address)]
        # An heir is never the only keeper, or its death would lose the ledger.
        _propose(host, node, heir, others[: host.settings.replicas] or [host.address])
        return
    # Repair goes on during a hand-over, since a dead replica blocks the region.
    yield from _repair(host, node, sound, heir)


def _should_surrender(host: Host, node: Node, has_no_heir: bool) -> bool:
    if node.children:
        return False
    is_open = not any(map(node.is_closed, node.parts))
    optional = node.path[:-1] in host.nodes or host.placement.should_merge(node)
    due = has_no_heir or (optional and is_open and node.leased)
    return due and sum(1 for _ in node.ledger) <= PAGE


def _least_grade(host: Host, node: Node) -> int:
    return min(host.grade, host.placement.least_grade(node))


def _heir(host: Host, node: Node, sound: list[Address], must_go: bool) -> Address | None:
    """Who should have this node instead, if anyone."""
    heirs: list[Contact] = []
    if must_go or host.address == host.network.dispatcher:
        known = host.contacts.best(_least_grade(host, node))
        # A node that gives out no spaces serves no requests, so it costs no budget.
        heirs = [c for c in known if c.budget] or ([] if node.parts else known)
    elif not node.leased or any(map(node.is_closed, node.parts)):
        return None
    elif host.grade < VOLUNTEER <= node.uplink.parent_grade:
        # Volunteers take the tree from the top down.
        known = host.contacts.best(VOLUNTEER)
        heirs = [c for c in known if len(node.path) == 1 or not c.nodes]
    if not heirs and len(host.nodes) > 1 and node.path == max(host.nodes, key=len):
        # A member with several nodes passes them on as idle members like it turn up.
        known = host.contacts.best(max(host.grade, _least_grade(host, node)))
        heirs = [c for c in known if c.budget and not c.nodes and node.leased]
    heirs = [c for c in heirs if c.address in sound or c.address not in node.followers]

    def cost(contact: Contact) -> tuple[bool, ...]:
        return contact.grade == NEW, contact.nodes > 0, contact.address not in sound

    return min(heirs, key=cost).address if heirs else None


def _repair(host: Host, node: Node, sound: list[Address], heir: Address | None) -> Actions:
    """Keep `replicas` phones as replicas, or with no phone at all, the dispatcher."""
    replicas, wanted = node.keepers.replicas, host.settings.replicas
    dispatcher = host.network.dispatcher
    phones = [address for address in sound if address != dispatcher]
    # Other managers are a last resort: one death would then hold up two regions.
    idle = [address for address in phones if not host.contacts.is_manager(address)]
    if len(idle) < wanted:
        for contact in host.contacts.best(_least_grade(host, node)):
            short_of = phones if contact.nodes else idle
            if contact.address not in node.followers and len(short_of) < wanted:
                recruit(host, node, contact.address)
                phones.append(contact.address)
                idle += [] if contact.nodes else [contact.address]
        if not phones and dispatcher not in (*node.followers, host.address):
            recruit(host, node, dispatcher)
    phones.sort(key=lambda address: (address not in idle, address not in replicas))
    ready = [address for address in phones if is_ready(node, address)][:wanted]
    complete = ready == phones[:wanted]
    # Deaths come in bursts, so after one the dispatcher keeps its copy for a while.
    shaken = node.keepers.cause == "takeover" and host.now < node.began_at + host.settings.suspect_s
    if (shaken or not ready) and dispatcher in sound and is_ready(node, dispatcher):
        ready = [*ready[: MAX_REPLICAS - 1], dispatcher]
    blocked = not replicas or any(address not in sound for address in replicas)
    if ready and set(ready) != set(replicas) and (blocked or complete):
        if replicas and blocked:
            yield Mark("replica replaced")
        _propose(host, node, host.address, ready)
    elif complete and not blocked and not heir:
        yield from dismiss_all_but(node, replicas)


def _propose(host: Host, node: Node, manager: Address, replicas: list[Address]) -> None:
    # The parent may make them keepers at any moment from now on, so commits wait for them too.
    node.required += [address for address in (manager, *replicas) if address != host.address]
    _ask(node, Propose(node.keepers.incarnation, node.keepers.epoch, manager, tuple(replicas)))


def _ask(node: Node, proposal: Propose | Surrender) -> None:
    node.uplink.proposal = proposal
    node.uplink.repeat.restart()
