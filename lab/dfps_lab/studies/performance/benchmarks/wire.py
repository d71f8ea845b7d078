"""What validating and sealing a message costs, beside bare msgpack and a bare cipher."""

import os
from collections.abc import Callable
from typing import Any

from dfps_lab.studies.audit import Table
from dfps_lab.studies.benchmark import Benchmark, Trial, timed


def _messages(trial: Trial) -> list[object]:
    """What a small simulation sends, so that kinds and sizes come in their real mix."""
    from dfps_common.city.load import load_city
    from dfps_lab.sim.simulation import Setup, Simulation

    setup = Setup(drivers=4 if trial.quick else 40, seed=trial.seed)
    simulation, sent = Simulation(load_city(trial.city_path), setup), list[object]()
    simulation.world.taps.append(lambda _sender, _recipient, message: sent.append(message))
    simulation.start()
    simulation.run()
    return sent


def _micros(step: Callable[[Any], Any], items: list[Any]) -> float:
    return timed(lambda: list(map(step, items)), repeats=3)[1] / len(items) * 1e6


def _bare(messages: list[object]) -> dict[str, Any]:
    import msgpack
    from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

    from dfps_common.wire.codec import encode

    cipher, nonce = ChaCha20Poly1305(os.urandom(32)), os.urandom(12)
    values = [msgpack.unpackb(encode(message)) for message in messages]

    def seal(value: object) -> bytes:
        return cipher.encrypt(nonce, msgpack.packb(value), None)

    frames = list(map(seal, values))
    return {
        "path": "msgpack and one cipher",
        "seal_us": _micros(seal, values),
        "open_us": _micros(lambda f: msgpack.unpackb(cipher.decrypt(nonce, f, None)), frames),
        "mean_bytes": sum(map(len, frames)) / len(frames),
    }


def _sealed(messages: list[object], peers: int) -> dict[str, Any]:
    from dfps_common.wire.endpoint import Endpoint
    from dfps_common.wire.keys import Identity, new_network

    keys, secret = new_network()
    hub, *others = (Endpoint(keys, Identity.generate(), 0.0) for _ in range(peers + 1))
    pairs = [(others[n % peers], message) for n, message in enumerate(messages)]
    greetings = [other.seal(0.0, hub.address, messages[0], secret) for other in others]
    _, first_s = timed(lambda: [hub.open(0.0, frame) for frame in greetings])
    frames = [other.seal(0.0, hub.address, message, secret) for other, message in pairs]
    # A second apart, or the hub would drop them for coming too fast.
    _, open_s = timed(lambda: [hub.open(now, frame) for now, frame in enumerate(frames)])
    return {
        "path": f"the wire, with {peers} peers",
        "seal_us": _micros(lambda pair: hub.seal(0.0, pair[0].address, pair[1], secret), pairs),
        "open_us": open_s / len(frames) * 1e6,
        "mean_bytes": sum(map(len, frames)) / len(frames),
        "first_contact_us": first_s / peers * 1e6,
    }


def _measure(trial: Trial) -> list[Table]:
    messages, peers = _messages(trial), 2 if trial.quick else 50
    rows = [_bare(messages), _sealed(messages, peers), _sealed(messages, 10 * peers)]
    note = (
        f"Over the {len(messages):,} messages of a simulation. The wire also validates, pads, "
        "hides the sender and rejects replays. A first contact includes the key exchange."
    )
    return [Table("messages", "One message", rows, note)]


BENCHMARK = Benchmark("The wire", _measure)
