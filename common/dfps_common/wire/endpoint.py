"""One key's end of the wire: messages to frames and back, each accepted at most once. No I/O.

A recipient remembers each sender's counters for one *generation*. Whenever it has to forget them,
at a restart or when its table is full, it moves to a higher generation. A frame names the
generation it is meant for, so forgetting never lets an old frame in. A sender who names the wrong
one gets a notice, learns the right one, and sends the message again unless it may have arrived.
"""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from dfps_common.wire.codec import WireError, decode, encode, pack, unpack
from dfps_common.wire.keys import Identity, NetworkKeys
from dfps_common.wire.schema import MEMBERS_ONLY, Address, Seconds
from dfps_common.wire.seal import Form, Header, Sealer
from dfps_common.wire.senders import RATE_PER_S, Sender

MAX_SENDERS = 16_384
MAX_KNOWN_GENERATIONS = 1024
MAX_RECENT_MESSAGES = 64
MAX_RECENT_BYTES = 2_000_000
SLOWEST_CLOCK_RATIO = 0.9
"""Two clocks that each drift by up to 5% differ in rate by no more than this."""


@dataclass(frozen=True, slots=True)
class StaleNotice:
    """The frame with this generation and counter named a generation that is not the current one."""

    generation: int
    counter: int
    current_for_s: Seconds


class Opened(NamedTuple):
    """An authentic frame. One that served only the wire itself has no message."""

    sender: Address
    message: object | None
    reply: bytes | None = None
    """A frame to send back to the sender."""
    stale: bool = False


class _Sent(NamedTuple):
    at: float
    to: Address
    body: bytes
    member_secret: bytes | None


class Endpoint:
    """`generation` must exceed any that this key had before; `on_generation` stores later ones.

    `known` holds other keys' generations, and may be shared between the endpoints of a process.
    """

    def __init__(
        self,
        keys: NetworkKeys,
        identity: Identity,
        now: float,
        *,
        generation: int = 0,
        on_generation: Callable[[int], object] = lambda _: None,
        known: dict[Address, int] | None = None,
        max_senders: int = MAX_SENDERS,
        rate_per_s: float = RATE_PER_S,
    ) -> None:
        self.address = identity.address
        self.generation = generation
        self._sealer = Sealer(keys, identity)
        self._generation_since = now
        self._on_generation = on_generation
        self._known = {} if known is None else known
        self._max_senders = max_senders
        self._rate_per_s = rate_per_s
        self._senders: dict[Address, Sender] = {}
        self._counter = 0
        self._recent: OrderedDict[tuple[int, int], _Sent] = OrderedDict()
        self._recent_bytes = 0

    def seal(
        self, now: float, to: Address, message: object, member_secret: bytes | None = None
    ) -> bytes:
        """A frame to publish at once. Raises `WireError` for a message that cannot be sent."""
        if type(message) not in MEMBERS_ONLY:
            member_secret = None
        elif not member_secret:
            raise WireError(f"{type(message).__name__} is for members only", "not_member")
        return self._seal(_Sent(now, to, encode(message), member_secret))

    def open(self, now: float, frame: bytes) -> Opened:
        """Raises `WireError`, with the cause, for a frame that must be dropped unanswered."""
        header, body = self._sealer.open(frame)
        if header.sender_generation > self._known.get(header.sender, 0):
            self._learn(header)
        if header.form == Form.STALE_NOTICE:
            return Opened(header.sender, None, self._resend(now, header, unpack(StaleNotice, body)))
        if header.recipient_generation != self.generation:
            return Opened(header.sender, None, self._notice(now, header), stale=True)
        self._accept_once(now, header)
        message = decode(body)
        if header.form != Form.MEMBER_MESSAGE and type(message) in MEMBERS_ONLY:
            raise WireError(f"{type(message).__name__} is for members only", "not_member")
        return Opened(header.sender, message)

    def _seal(self, sent: _Sent) -> bytes:
        self._counter += 1
        form = Form.MEMBER_MESSAGE if sent.member_secret else Form.MESSAGE
        theirs = self.generation if sent.to == self.address else self._known.get(sent.to, 0)
        header = Header(form, self.address, self.generation, self._counter, theirs)
        frame = self._sealer.seal(sent.to, header, sent.body, sent.member_secret)
        self._recent[self.generation, self._counter] = sent
        self._recent_bytes += len(sent.body)
        while len(self._recent) > MAX_RECENT_MESSAGES or self._recent_bytes > MAX_RECENT_BYTES:
            self._recent_bytes -= len(self._recent.popitem(last=False)[1].body)
        return frame

    def _accept_once(self, now: float, header: Header) -> None:
        sender = self._senders.get(header.sender)
        if sender is None:
            sender = self._senders[header.sender] = Sender(self._rate_per_s)
        # A restarted sender counts from one again, but under a higher generation.
        sender.accept(now, header.sender_generation << 64 | header.counter)
        if len(self._senders) >= self._max_senders:
            self._on_generation(self.generation + 1)
            self.generation += 1
            self._generation_since = now
            self._senders.clear()

    def _learn(self, header: Header) -> None:
        self._known.pop(header.sender, None)
        self._known[header.sender] = header.sender_generation
        if len(self._known) > MAX_KNOWN_GENERATIONS:
            del self._known[next(iter(self._known))]

    def _notice(self, now: float, stale: Header) -> bytes:
        notice = StaleNotice(stale.sender_generation, stale.counter, now - self._generation_since)
        header = Header(Form.STALE_NOTICE, self.address, self.generation, 0, 0)
        return self._sealer.seal(stale.sender, header, pack(notice))

    def _resend(self, now: float, header: Header, notice: StaleNotice) -> bytes | None:
        """Notices need no replay window: each uses up the message that it names."""
        name = notice.generation, notice.counter
        sent = self._recent.get(name)
        if sent is None or sent.to != header.sender:
            return None
        del self._recent[name]
        self._recent_bytes -= len(sent.body)
        # This answers a recent frame, so believe it even if it is lower: a server lost its disk.
        self._learn(header)
        if now - sent.at > notice.current_for_s * SLOWEST_CLOCK_RATIO:
            # Sent before the generation began, so it may have arrived, and this be a replay.
            return None
        return self._seal(sent._replace(at=now))
