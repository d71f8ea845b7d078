"""Users' files as bytes and as text. Content decides the format, never the name."""

import bz2
import codecs
import gzip
import io
import lzma
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, NamedTuple

from dfps_common.errors import InputError

MAX_BYTES = 2**30
MAX_EXPANSION = 300
"""Beyond its first 64 MB, a file unpacks to at most this many times its size."""
MAX_LAYERS = 3

UNPACK_ERRORS = (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError)
_MARKS = (
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def read_bytes(path: Path, *, archives: bool = False) -> bytes:
    """A file's content, unpacked if it is gzip, bzip2, xz or a zip of one file.

    A zip of several files is refused, or with `archives` comes back packed.
    """
    try:
        with path.open("rb") as file:
            fits = os.fstat(file.fileno()).st_size <= MAX_BYTES
            data = _drain(file, MAX_BYTES) if fits else None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if data is None:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20:,} MB")
    limit = unpacked_limit(len(data))
    for _ in range(MAX_LAYERS + 1):
        if not data:
            raise InputError(f"{path}: the file is empty")
        packed = io.BytesIO(data)
        try:
            stream = _unpacker(path, packed, archives)
            if stream is None:
                return data
            data = _drain(stream, limit)
        except UNPACK_ERRORS as error:
            cause = "cut off" if isinstance(error, EOFError) else f"damaged or cut off ({error})"
            place = f"byte {packed.tell():,}"
            raise InputError(f"{path}: {place}: the compressed data is {cause}") from None
        if data is None:
            raise InputError(f"{path}: unpacks to more than the limit of {limit >> 20:,} MB")
    raise InputError(f"{path}: compressed more than the limit of {MAX_LAYERS} times over")


def unpacked_limit(packed_bytes: int) -> int:
    return min(MAX_BYTES, max(2**26, packed_bytes * MAX_EXPANSION))


def _drain(stream: IO[bytes] | io.BufferedIOBase, limit: int) -> bytes | None:
    content = io.BytesIO()
    while chunk := stream.read(2**20):
        content.write(chunk)
        if content.tell() > limit:
            return None
    return content.getvalue()


def _unpacker(
    path: Path, packed: io.BytesIO, archives: bool
) -> IO[bytes] | io.BufferedIOBase | None:
    start = packed.getvalue()[:10]
    if start.startswith(b"\x1f\x8b"):
        return gzip.GzipFile(fileobj=packed)
    if start.startswith(b"BZh") and start.endswith(b"1AY&SY"):
        return bz2.BZ2File(packed)
    if start.startswith(b"\xfd7zXZ"):
        return lzma.LZMAFile(packed)
    if not start.startswith(b"PK\x03\x04"):
        return None
    archive = zipfile.ZipFile(packed)
    if "[Content_Types].xml" in archive.namelist():
        return None  # a workbook
    names = [n for n in archive.namelist() if not n.endswith("/") and "__MACOSX" not in n]
    if len(names) > 1 and archives:
        return None
    if len(names) != 1:
        raise InputError(f"{path}: an archive of {len(names)} files; unpack it and name the files")
    return archive.open(names[0])


class Text(NamedTuple):
    content: str
    guessed: bool
    """Nothing marked the encoding and it is not UTF-8, so it was taken for Windows-1252."""


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    even, odd = data[:400:2].count(0), data[1:400:2].count(0)
    if max(even, odd) > max(min(len(data), 400) // 4, 8 * min(even, odd)):
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _is_mostly_utf8(data: bytes) -> bool:
    """Text in a code page rarely spells a UTF-8 character, so this is UTF-8 with stray bytes."""
    text = data.decode("utf-8", "replace")
    beyond_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return beyond_ascii >= 2 * text.count("\ufffd")


def decode(path: Path, data: bytes, encoding: str | None = None) -> Text:
    """`encoding` is for files that do not mark their own."""
    encoding = marked_encoding(data) or encoding
    try:
        text = Text(data.decode(encoding or "utf-8").lstrip("\ufeff"), guessed=False)
    except LookupError:
        raise InputError(f"{path}: there is no encoding called {encoding!r}") from None
    except UnicodeDecodeError as error:
        encoding = encoding or ("utf-8" if _is_mostly_utf8(data) else None)
        if encoding:
            line = data[: error.start].decode(encoding, "replace").count("\n") + 1
            raise InputError(f"{path}: line {line}: not {encoding} text: {error.reason}") from None
        text = Text(data.decode("cp1252", "replace"), guessed=True)
    content = text.content.rstrip("\x1a")  # the end-of-file mark of DOS
    if (zero := content.find("\0")) >= 0:
        line = content.count("\n", 0, zero) + 1
        raise InputError(f"{path}: line {line}: binary data, not a format that DFPS reads")
    return text._replace(content=content)


@contextmanager
def replacing(path: Path) -> Iterator[IO[bytes]]:
    """Write a file that appears whole or not at all. On an error, the old one stays."""
    target = path.resolve()
    draft = target.with_name(f".{target.name[:100]}.{os.getpid()}.part")
    try:
        if path.exists() and not path.is_file():  # a pipe or a device cannot be replaced
            with path.open("wb") as file:
                yield file
            return
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror}") from None
