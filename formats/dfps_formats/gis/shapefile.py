"""A shapefile: its side files, its encoding, and its column names, which are cut to ten bytes."""

import codecs
import re
import struct
from collections.abc import Iterable
from contextlib import suppress

from dfps_common.errors import InputError
from dfps_common.files import decode
from dfps_formats.gis.gdal import Layer, dataset
from dfps_formats.importing.parts import Options, Source, counted, listed
from dfps_formats.tables.reader import key, shown
from dfps_formats.tables.shapes import transformer

SIGNATURE = b"\x00\x00\x27\x0a"
SIDE_FILES = (".dbf", ".shx", ".prj", ".cpg")

_HEADER_BYTES, _NAME_BYTES, _TEXT_BYTES = 100, 10, 254
_LONG_NAMES = """orientation maxspeed:forward maxspeed:backward capacity:disabled capacity:charging
disabled_spaces reserved_spaces accessible_spaces parking_type parking_spaces parking_capacity
total_spaces total_capacity space_count number_of_spaces restriction no_parking_hours street_name
street_cleaning street_sweeping max_duration maximum_stay max_stay_hours max_stay_minutes
time_limit_hours time_limit_minutes permit_zone stellplaetze"""


def read_shapefile(source: Source, options: Options) -> tuple[Layer, list[str]]:
    """Also returns warnings."""
    files = {".shp": source.data, **source.side_files}
    files.pop(".prj", None)
    if ".dbf" not in files:
        cause = "its .dbf is missing, which holds the spaces' types and rules; put it beside it"
        raise InputError(f"{source.path}: {cause}")
    files[".shx"] = _index(source)
    deleted = _check_table(source, files[".dbf"], (len(files[".shx"]) - _HEADER_BYTES) // 8)
    encoding, warnings = _encoding(source, options)
    with dataset(source.path, files) as opened:
        layer = opened.read("data", encoding, deleted)
    columns: dict[str, list[object]] = {}
    for name, values in layer.columns.items():
        whole = _whole_name(name, ",".join(options.columns.values()).split(","))
        # The mark keeps the first part of a rule from passing for the whole.
        marked = [f"{value} [truncated]" if _is_full(value) else value for value in values]
        columns[whole if whole not in layer.columns.keys() | columns else name] = marked
        if full := [f"feature {n}" for n, value in enumerate(values, 1) if _is_full(value)]:
            warnings.append(
                f"in {counted(len(full), 'feature')}, {shown(name)} fills all {_TEXT_BYTES} bytes "
                f"of a shapefile's cell and may be cut off ({listed(full)}); use a GeoPackage"
            )
    return layer._replace(
        name=source.path.stem, crs=_system(source, options), columns=columns
    ), warnings


def _system(source: Source, options: Options) -> str | None:
    wkt = source.side_files.get(".prj", b"").decode("utf-8-sig", "replace").strip()
    with suppress(InputError):
        if re.match(r"[A-Z_]+\[", wkt) and transformer(wkt):
            return wkt
    if wkt and not options.crs:
        raise InputError(f"{source.path}: its .prj cannot be read; give --crs EPSG:CODE")
    return None


def _is_full(value: object) -> bool:
    return isinstance(value, str) and len(value.encode()) >= _TEXT_BYTES - 1


def _index(source: Source) -> bytes:
    """The .shx, made afresh. Walking the records also finds a file that is cut off."""
    data, offset, entries = source.data, _HEADER_BYTES, []
    stated = 2 * int.from_bytes(data[24:28])
    if len(data) < max(stated, _HEADER_BYTES):
        raise InputError(f"{source.path}: cut off after {len(data):,} of {stated:,} bytes")
    if own := source.side_files.get(".shx"):
        # An editor may leave old records in the file, and only its own index skips them.
        if len(own) < max(2 * int.from_bytes(own[24:28]), _HEADER_BYTES):
            raise InputError(f"{source.path}: its .shx is cut off; delete that file")
        return own
    while offset < stated:
        words = int.from_bytes(data[offset + 4 : offset + 8])
        if offset + 8 + 2 * words > stated:
            raise InputError(f"{source.path}: byte {offset:,}: this record is damaged")
        entries.append(struct.pack(">II", offset // 2, words))
        offset += 8 + 2 * words
    size = (_HEADER_BYTES // 2 + 4 * len(entries)).to_bytes(4)
    return b"".join([data[:24], size, data[28:_HEADER_BYTES], *entries])


def _check_table(source: Source, dbf: bytes, shapes: int) -> int:
    """GDAL would give shapes without their attributes. Returns how many rows are deleted."""
    rows, header_bytes, row_bytes = struct.unpack("<IHH", dbf[4:12].ljust(8, b"\xff"))
    if len(dbf) < header_bytes + rows * row_bytes or header_bytes < 33:
        raise InputError(f"{source.path}: its .dbf is damaged or cut off")
    if rows != shapes:
        cause = f"it has {counted(shapes, 'shape')}, but its .dbf has {counted(rows, 'row')}"
        raise InputError(f"{source.path}: {cause}")
    return dbf[header_bytes :: row_bytes or 1][:rows].count(b"*")


def _stated_encoding(cpg: bytes) -> str | None:
    """A .cpg holds a name, or only a number as in "1252", "ANSI 1251" and "88591"."""
    name = cpg.decode("utf-8-sig", "replace").strip()
    name = re.sub(r"^8859-?", "iso-8859-", name).replace("65001", "utf-8")
    with suppress(LookupError, ValueError):
        return _for_gdal(re.sub(r"^(ANSI|OEM)? ?(?=\d)", "cp", name))
    return None


def _for_gdal(encoding: str) -> str:
    return codecs.lookup(encoding).name.replace("_", "-")


def _encoding(source: Source, options: Options) -> tuple[str | None, list[str]]:
    """None leaves it to the code page that the file states."""
    dbf = source.side_files[".dbf"]
    if options.encoding:
        decode(source.path, b" " * 4, options.encoding)  # refuses a name that is no encoding
        return _for_gdal(options.encoding), []
    if stated := _stated_encoding(source.side_files.get(".cpg", b"")):
        return stated, []
    with suppress(UnicodeDecodeError):
        dbf[int.from_bytes(dbf[8:10], "little") :].decode()
        return "utf-8", []
    if dbf[29] not in (0, 0x57):  # 0x57 is "whatever Windows was set to"
        return None, []
    return "cp1252", ["with no usable .cpg, its text is taken for Windows-1252; see --encoding"]


def _whole_name(name: str, named: Iterable[str]) -> str:
    """The name that was cut, if the user gives it or just one usual name begins so."""
    if len(name.encode()) < _NAME_BYTES:
        return name
    for names in (named, _LONG_NAMES.split()):
        fitting = {whole for whole in names if key(whole).startswith(key(name))}
        if len(fitting) == 1:
            return fitting.pop()
    return name
