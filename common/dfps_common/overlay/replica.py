"""The replica's side of replication: keep copies, and refuse managers that were replaced."""

from dfps_common.overlay.actions import Actions, Mark, Send
from dfps_common.overlay.host import Copy, Host
from dfps_common.overlay.messages import Dismiss, Probed, ReplicaSet, Shape, Sync, Synced
from dfps_common.overlay.records import Ledger
from dfps_common.overlay.region import RegionId
from dfps_common.wire.schema import Address

MAX_COPIES = 256
EVERY_TERM = 2**62


def orphaned_s(host: Host) -> float:
    """How long a copy waits for its manager before it asks what has become of the node."""
    return host.settings.region_lease_s * 0.75 if host.willing else host.settings.probe_s


def keep(host: Host, region: RegionId, keepers: ReplicaSet, shape: Shape, ledger: Ledger) -> Copy:
    copy = host.copies[keepers.incarnation] = Copy(region, keepers, shape, ledger, host.retry())
    copy.inquiry.restart(host.now + orphaned_s(host))
    return copy


def is_fenced(host: Host, keepers: ReplicaSet) -> bool:
    """Whether a later manager has been seen, of this incarnation or of the one it replaces."""
    if keepers.incarnation in host.fences or keepers.adopted is None:
        return keepers.term < host.fences.get(keepers.incarnation, 0)
    return keepers.term <= host.fences.get(keepers.adopted, 0)


def on_sync(host: Host, sender: Address, sync: Sync) -> Actions:
    keepers, incarnation = sync.keepers, sync.keepers.incarnation
    if is_fenced(host, keepers):
        yield Mark("replica refused an old term")
        later = max(host.fences.get(incarnation, 0), keepers.term + 1)
        yield Send(sender, Synced(incarnation, later, None, False, host.contact()))
        return
    full = incarnation not in host.copies and len(host.copies) >= MAX_COPIES
    if full or host.now < host.replica_from:
        return
    if keepers.adopted is not None and incarnation not in host.fences:
        host.fence(keepers.adopted, EVERY_TERM)
        if old := host.copies.pop(keepers.adopted, None):
            # It may not take over until its shape shows that the node is unverified.
            keep(host, old.region, keepers, old.shape, old.ledger).version = old.version
    host.fence(incarnation, keepers.term)
    copy = host.copies.get(incarnation)
    if copy and copy.keepers.term != keepers.term:
        copy.version = None
    if sync.base is not None and (copy is None or copy.version is None or copy.version < sync.base):
        yield Send(sender, Synced(incarnation, keepers.term, None, False, host.contact()))
        return
    copy = copy or keep(host, sync.region, keepers, Shape(), Ledger(host.machine))
    if copy.version is None or sync.version >= copy.version:
        _apply(copy, sync)
    copy.heir = None
    copy.inquiry.restart(host.now + orphaned_s(host))
    yield _report(host, copy)


def _apply(copy: Copy, sync: Sync) -> None:
    """Records are written over the old ones, so a copy stays usable while pages arrive."""
    copy.whole = sync.shape is not None or (copy.whole and sync.version == copy.version)
    copy.version = sync.version
    copy.keepers = max(sync.keepers, copy.keepers, key=lambda keepers: keepers.epoch)
    if sync.shape:
        copy.shape, copy.usable = sync.shape, True
    copy.ledger.set_clock(sync.clock)
    for record in sync.records:
        copy.ledger.put(record)
    for key in sync.dropped:
        copy.ledger.remove(key)
    copy.ledger.expire()


def _report(host: Host, copy: Copy) -> Send:
    """Tell a copy's manager how far it has come, and whether this member is still willing."""
    keepers = copy.keepers
    synced = Synced(keepers.incarnation, keepers.term, copy.version, copy.whole, host.contact())
    return Send(keepers.manager, synced)


def ask_to_be_replaced(host: Host) -> Actions:
    for copy in host.copies.values():
        copy.inquiry.due = min(copy.inquiry.due, host.now + orphaned_s(host))
        yield _report(host, copy)


def on_appointment(host: Host, parent: Address, keepers: ReplicaSet) -> Actions:
    """The parent has named another manager, or is probing because that one is silent."""
    copy = host.copies.get(keepers.incarnation)
    if copy is None or keepers.epoch < copy.keepers.epoch:
        return
    if host.address in keepers.replicas:
        if copy.usable:
            yield Send(parent, Probed(keepers.incarnation, keepers.epoch, host.contact()))
        return
    # A recruit hears from its manager. And a manager without replicas may yet need this copy.
    forgotten = keepers.epoch > copy.keepers.epoch or copy.inquiry.backoff.tries
    if forgotten and keepers.replicas and keepers.manager != host.address:
        yield Mark("forgotten copy dropped")
        del host.copies[keepers.incarnation]


def on_dismiss(host: Host, sender: Address, dismiss: Dismiss) -> Actions:
    copy = host.copies.get(dismiss.incarnation)
    if copy and (copy.keepers.term, copy.version or 0) <= (dismiss.term, dismiss.version):
        del host.copies[dismiss.incarnation]
    yield from ()
