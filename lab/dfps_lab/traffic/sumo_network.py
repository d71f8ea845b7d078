"""The files that SUMO runs a city from."""

from functools import lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.etree.ElementTree import SubElement, parse

from dfps_common.city.model import City
from dfps_common.errors import JobError
from dfps_formats.sumo.write import compile_network, write_sumo


@lru_cache(1)
def network_and_parking(city: City) -> tuple[bytes, bytes]:
    """Junctions get no length, so that every route is as long as in the city's own graph."""
    with TemporaryDirectory(prefix="dfps-sumo-") as scratch:
        files = write_sumo(city, Path(scratch))
        config = parse(files.netconvert_config)
        SubElement(config.getroot(), "no-internal-links", value="true")
        config.write(files.netconvert_config)
        if not compile_network(files):
            raise JobError("SUMO's netconvert was not found; set SUMO_HOME")
        return files.network.read_bytes(), files.parking.read_bytes()
