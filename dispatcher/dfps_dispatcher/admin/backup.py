"""A network's folder as one file, made while it runs, and the folder made again from it.

A backup is a zip archive of the folder, less what `dfps init --update` writes. Its comment gives
the version. Restoring is safe at any age: the dispatcher takes newer records from the phones.
"""

import io
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

from dfps_common.admin.private import write_private
from dfps_common.errors import InputError
from dfps_common.transport.store import Store, read_live
from dfps_dispatcher.admin import folder as names
from dfps_dispatcher.admin.creation import CONTENTS, drafting, install, refuse_existing
from dfps_dispatcher.admin.folder import NetworkFolder

VERSION = 1
MAX_BYTES = 2**31
MAX_FILES = 10_000
_SIGNATURE = b"DFPS backup "
_DERIVED = (names.BROKER, names.DRIVERS, names.VOLUNTEERS, names.DRIVERS_QR)


def back_up(path: Path, out: Path) -> list[str]:
    """Gives the names of the files that it holds."""
    NetworkFolder(path).invite()  # A folder that cannot be used is not worth keeping.
    root, target = path.resolve(), out.resolve()
    if target.is_relative_to(root):
        raise InputError(f"-o {out}: lies in the network's own folder, and would be lost with it")
    files = dict(_contents(root))
    if len(files) > MAX_FILES or sum(file.stat().st_size for file in files.values()) > MAX_BYTES:
        raise InputError(f"{path}: holds over {MAX_FILES:,} files or {MAX_BYTES >> 30} GB")
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.comment = _SIGNATURE + str(VERSION).encode()
        for name, file in files.items():
            is_state = file.parent == root / names.STATE
            archive.writestr(name, _snapshot(file) if is_state else file.read_bytes())
    write_private(out, data.getvalue())
    return list(files)


def _contents(root: Path) -> Iterator[tuple[str, Path]]:
    """Also the operator's own files, such as a table that dfps.toml names."""
    for file in sorted(root.rglob("*")):
        name = file.relative_to(root)
        top = name.parts[0]
        if not file.is_file() or top in _DERIVED or top.startswith((".", "earlier-")):
            continue
        if top != names.STATE or file.suffix == ".sqlite":
            yield name.as_posix(), file


def _snapshot(path: Path) -> bytes:
    with tempfile.TemporaryDirectory(prefix="dfps-backup-") as scratch:
        with Store(Path(scratch) / path.name) as copy:
            copy.write(read_live(path))
        return copy.path.read_bytes()


def restore(file: Path, path: Path, *, force: bool) -> tuple[NetworkFolder, Path | None]:
    """Also gives the folder to which an earlier network was moved. A failure changes nothing."""
    if not force:
        refuse_existing(path)
    with drafting(path) as draft:
        _unpack(file, draft)
        try:
            NetworkFolder(draft).invite()
        except InputError as error:
            raise InputError(f"{file}: {str(error).replace(f'{draft}/', '')}") from None
        own = [entry.name for entry in draft.iterdir() if entry.name not in CONTENTS]
        # A seal that the state does not know of tells the dispatcher that it was restored.
        write_private(draft / names.STATE / "dispatcher.seal", b"")
        return install(draft, path, own)


def _unpack(file: Path, draft: Path) -> None:
    try:
        with zipfile.ZipFile(file) as archive:
            if not archive.comment.startswith(_SIGNATURE):
                raise InputError(f"{file}: not made by `dfps backup`")
            version = archive.comment.removeprefix(_SIGNATURE).decode(errors="replace")
            if version != str(VERSION):
                raise InputError(f"{file}: has version {version}, and this release reads {VERSION}")
            members = archive.infolist()
            if len(members) > MAX_FILES or sum(each.file_size for each in members) > MAX_BYTES:
                raise InputError(f"{file}: holds over {MAX_FILES:,} files or {MAX_BYTES >> 30} GB")
            for member in members:
                name = PurePosixPath(member.filename)
                if name.is_absolute() or ".." in name.parts or not name.parts:
                    raise InputError(f"{file}: names a file outside the network's folder")
                write_private(draft / name, archive.read(member))
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError) as error:
        raise InputError(f"{file}: not a backup, or damaged: {error}") from None
