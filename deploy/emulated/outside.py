"""All that an emulated machine can reach: a time server, and the fetched packages.

qemu starts this for each connection, which it hands over as standard input.
"""

import socket
import struct
import sys
import time
from http.server import SimpleHTTPRequestHandler

_NTP_EPOCH_S = 2_208_988_800
_PACKET_BYTES = 48


class _Files(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        """Standard error is the connection too."""


def answer_time(connection: socket.socket) -> None:
    """One exchange of SNTP (RFC 4330), as a server of stratum 1 with this machine's clock."""
    request = connection.recv(_PACKET_BYTES, socket.MSG_WAITALL)
    now = int((time.time() + _NTP_EPOCH_S) * 2**32) % 2**64
    version_4_server, stratum, precision = 0x24, 1, -20
    head = struct.pack("!BBBb8x4s", version_4_server, stratum, request[2], precision, b"LOCL")
    connection.sendall(head + struct.pack("!Q8sQQ", now, request[40:], now, now))


if __name__ == "__main__":
    with socket.socket(fileno=0) as given:
        if sys.argv[1] == "time":
            answer_time(given)
        else:
            _Files(given, ("", 0), None, directory=sys.argv[1])  # type: ignore[arg-type]
