"""Files that only their owner can read."""

import os
from pathlib import Path

from dfps_common.files import replacing


def write_private(path: Path, content: bytes | str) -> None:
    """Atomic, and owner-only from the moment that the file or any new folder above it exists."""
    umask = os.umask(0o077)
    try:
        with replacing(path) as file:
            file.write(content.encode() if isinstance(content, str) else content)
    finally:
        os.umask(umask)
