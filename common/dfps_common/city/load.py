"""Open whatever a user gives as a city."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from dfps_common.city.file import SIGNATURE, city_from_bytes
from dfps_common.city.generate import generate_city
from dfps_common.city.model import City
from dfps_common.errors import JobError
from dfps_common.files import read_bytes


@contextmanager
def map_libraries() -> Iterator[None]:
    """Around an import of what phones and 32-bit boards have no packages for."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise JobError(
            f"this needs the package {error.name}, which is not installed; "
            "do it on a laptop and copy the result here"
        ) from None


def load_city(path: Path | None, progress: Callable[[str], None] = lambda _: None) -> City:
    """Read a city file or import a source file. Without a path, the built-in city."""
    if path is None:
        return generate_city()
    data = read_bytes(path, archives=True)
    if data.startswith(SIGNATURE):
        return city_from_bytes(data, str(path))
    from dfps_formats.importing.parts import Options, Source

    with map_libraries():
        from dfps_formats.importing.files import with_side_files
        from dfps_formats.importing.sources import import_sources

        source = with_side_files(Source(path, data))
        return import_sources([source], Options(progress=progress)).city
