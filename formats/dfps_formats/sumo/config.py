"""A `.sumocfg`, which names a scenario's network and its additional files."""

from dfps_common.errors import InputError
from dfps_common.files import read_bytes
from dfps_formats.importing.documents import walk_xml
from dfps_formats.importing.parts import Source, clean_name

CONFIG_ROOTS = ("configuration", "sumoConfiguration")
_NETWORK, _ADDITIONAL = ("net-file", "net", "n"), ("additional-files", "additional", "a")


def configured_sources(config: Source) -> list[Source]:
    """Its paths count from its own folder, as they do for SUMO."""
    lines: dict[str, int] = {}

    def visit(path: list[str], attributes: dict[str, str], line: int) -> None:
        if path[-1] in (*_NETWORK, *_ADDITIONAL):
            names = attributes.get("v") or attributes["value"]
            lines.update((name.strip(), line) for name in names.split(",") if name.strip())

    walk_xml(config, visit)
    if not lines:
        raise InputError(f"{config.path}: it names no net-file")
    sources = []
    for name, line in lines.items():
        path = config.path.parent / name.replace("\\", "/")
        if not path.is_file():
            raise InputError(f"{config.path}: line {line}: there is no file {clean_name(name)!r}")
        sources.append(Source(path, read_bytes(path), config.role))
    return sources
