"""From the paths that a user names to sources: side files, archives, and what each file is."""

import io
import re
import zipfile
from collections.abc import Iterable, Iterator
from pathlib import Path, PurePosixPath

from dfps_common.city.file import SIGNATURE
from dfps_common.errors import InputError
from dfps_common.files import UNPACK_ERRORS, marked_encoding, read_bytes, unpacked_limit
from dfps_formats.gis import geopackage, shapefile
from dfps_formats.gis.read import KINDS as GIS_KINDS
from dfps_formats.gis.read import GisFiles, gis_kind
from dfps_formats.importing.parts import Role, Source, clean_name
from dfps_formats.osm.extract import is_pbf
from dfps_formats.sumo import read as sumo
from dfps_formats.sumo.config import CONFIG_ROOTS

_FORMATS = (
    "OpenStreetMap, tables, GeoJSON, shapefile, GeoPackage, KML, FlatGeobuf, CurbLR, "
    "the Curb Data Specification and SUMO"
)
_GIS_ENDINGS = (".shp", ".gpkg", ".kml", ".fgb")
_SHAPEFILE_PARTS = (*shapefile.SIDE_FILES, ".qix", ".qmd", ".qpj", ".sbn", ".sbx", ".shp.xml")


def open_sources(paths: Iterable[Path], role: Role = "spaces") -> list[Source]:
    """A side file stands for its shapefile, so that `bays.*` names that once."""
    return [open_source(path, role) for path in dict.fromkeys(map(_main_file, paths))]


def open_source(path: Path, role: Role = "spaces") -> Source:
    return with_side_files(Source(path, read_bytes(path, archives=True), role))


def with_side_files(source: Source) -> Source:
    path, kind = source.path, gis_kind(source.data)
    if kind == "shapefile":
        beside = {ending: _beside(path.with_suffix(""), ending) for ending in shapefile.SIDE_FILES}
    else:
        beside = {geopackage.LOG: _beside(path, geopackage.LOG)} if kind == "GeoPackage" else {}
    return source._replace(side_files={e: read_bytes(p) for e, p in beside.items() if p})


def _beside(stem: Path, ending: str) -> Path | None:
    paths = (stem.with_name(stem.name + each) for each in (ending, ending.upper()))
    return next((path for path in paths if path.is_file() and path.stat().st_size), None)


def _main_file(path: Path) -> Path:
    for ending in _SHAPEFILE_PARTS:
        if path.name.lower().endswith(ending) and (stem := path.name[: -len(ending)]):
            return _beside(path.with_name(stem), ".shp") or path
    return path


def kind_of(source: Source) -> str:
    """By content: osm, table, json, sumo, sumo config, archive, or one of the GIS formats."""
    if source.data.startswith(SIGNATURE):
        raise InputError(
            f"{source.path}: already a city file; `dfps city export` makes it a source"
        )
    if kind := gis_kind(source.data):
        return kind
    if is_pbf(source.data):
        return "osm"
    if source.data.startswith(b"PK\x03\x04"):
        return "table" if b"[Content_Types].xml" in source.data else "archive"
    start = source.data[: 2**18].decode(marked_encoding(source.data) or "latin-1", "ignore")
    start = start.lstrip(" \t\r\n\ufeff\x1e")
    # JSON has no comments, but its reader can say so and a table's cannot.
    start = re.sub(r"\A(?:(?://|```).*\s+|/\*[\s\S]*?\*/\s*)++(?=[{\[])", "", start)
    if re.match(r'\{\s*(["}]|$)|\[\s*([\[\]{]|$)', start):
        return "json"
    if not start.startswith("<"):
        return "table"
    root = re.search(r"<([A-Za-z][\w:.-]*)", re.sub(r"(?s)<!--.*?(-->|$)", "", start))
    if root is None or root[1] in sumo.ROOTS:
        return "sumo"  # without a root it is malformed, and that reader says where
    if root[1] in CONFIG_ROOTS:
        return "sumo config"
    if root[1] not in ("osm", "kml"):
        raise InputError(f"{source.path}: <{root[1][:40]}> is not a format DFPS reads: {_FORMATS}")
    return "osm" if root[1] == "osm" else "KML"


def gis_files(source: Source) -> GisFiles:
    """A GIS file, or those of a zip or a KMZ, each with its kind."""
    files = _unpacked(source) if kind_of(source) == "archive" else [source]
    found = [(each, kind_of(each)) for each in files]
    for each, kind in found:
        if kind not in GIS_KINDS:
            raise InputError(f"{each.path}: damaged, or not what its name says")
    return found


def _unpacked(archive: Source) -> Iterator[Source]:
    """Nothing is unpacked to disk under its own name."""
    try:
        with zipfile.ZipFile(io.BytesIO(archive.data)) as opened:
            members = {
                member.filename.lower(): member
                for member in opened.infolist()
                if not member.is_dir() and "__MACOSX" not in member.filename
            }
            endings = (*_GIS_ENDINGS, *shapefile.SIDE_FILES)
            wanted = {name: member for name, member in members.items() if name.endswith(endings)}
            limit = unpacked_limit(len(archive.data))
            if sum(member.file_size for member in wanted.values()) > limit:
                cause = f"unpacks to more than the limit of {limit >> 20:,} MB"
                raise InputError(f"{archive.path}: {cause}")
            files = {}
            for name, member in wanted.items():
                with opened.open(member) as file:
                    files[name] = file.read(member.file_size + 1)
    except UNPACK_ERRORS as error:
        raise InputError(f"{archive.path}: the archive is damaged ({clean_name(error)})") from None
    mains = [name for name in files if name.endswith(_GIS_ENDINGS)]
    if not mains:
        cause = f"an archive of {len(members)} files; unpack it and name the files"
        raise InputError(f"{archive.path}: {cause}")
    for name in mains:
        beside = {
            e: files.get(name[:-4] + e) for e in shapefile.SIDE_FILES if name.endswith(".shp")
        }
        path = archive.path / clean_name(PurePosixPath(members[name].filename).name)
        yield Source(path, files[name], archive.role, {e: d for e, d in beside.items() if d})
