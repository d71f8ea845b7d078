"""Work that a parent does once, so that the peers forked from it neither repeat nor copy it."""

import dfps_common.transport.mqtt  # noqa: F401
from dfps_common.wire.codec import compile_kinds
from dfps_common.wire.keys import Identity, new_network
from dfps_common.wire.seal import Form, Header, Sealer


def preload_wire() -> None:
    """Call after importing the roles. It leaves no key, thread or event loop behind."""
    compile_kinds()
    # OpenSSL looks each algorithm up at its first use, which takes milliseconds.
    identity = Identity.generate()
    sealer = Sealer(new_network()[0], identity)
    header = Header(Form.MESSAGE, identity.address, 0, 0, 0)
    sealer.open(sealer.seal(identity.address, header, b""))
