"""The one place that calls GDAL.

GDAL picks a driver by content, and some drivers open URLs or other files. So it is given only
copies, under fixed names in an empty folder, of data whose first bytes suit one of four drivers.
"""

import re
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from dfps_common.errors import InputError
from dfps_formats.importing.parts import MAX_SPACES, clean_name

MAX_LAYERS = 1000


class Layer(NamedTuple):
    name: str
    crs: str | None
    columns: dict[str, list[Any]]
    """A missing value is None."""
    wkb: list[bytes | None]


class Dataset:
    def __init__(self, source: Path, copy: Path) -> None:
        self._source, self.copy = source, copy

    def layer_names(self) -> list[str]:
        """Of the layers that have geometry."""
        with self._calling() as pyogrio:
            names = [str(name) for name, shape in pyogrio.list_layers(self.copy) if shape]
        if len(names) > MAX_LAYERS:
            raise InputError(f"{self._source}: over the limit of {MAX_LAYERS:,} layers")
        return names

    def column_names(self, name: str) -> list[str]:
        with self._calling() as pyogrio:
            return list(pyogrio.read_info(self.copy, layer=name)["fields"])

    def read(self, name: str, encoding: str | None = None, deleted: int = 0) -> Layer:
        """`deleted` features are in the file's count, but are not to be read."""
        with self._calling() as pyogrio:
            count = pyogrio.read_info(self.copy, layer=name, encoding=encoding)["features"]
            if count > MAX_SPACES:
                raise InputError(f"{self._source}: over the limit of {MAX_SPACES:,} features")
            about, _, wkb, columns = pyogrio.raw.read(
                self.copy, layer=name, encoding=encoding, force_2d=True, datetime_as_string=True
            )
        if len(wkb) < count - deleted:
            cause = f"only {len(wkb):,} of its {count:,} features can be read"
            raise InputError(f"{self._source}: damaged or cut off: {cause}")
        crs = None if re.search('^.{0,12}"Undefined ', about["crs"] or "") else about["crs"]
        return Layer(name, crs, dict(zip(about["fields"], map(_values, columns), strict=True)), wkb)

    @contextmanager
    def _calling(self) -> Iterator[Any]:
        import pyogrio

        errors = pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError
        try:
            with warnings.catch_warnings(action="ignore"):
                yield pyogrio
        except UnicodeDecodeError as error:
            cause = f"its text is not {error.encoding}; give --encoding"
            raise InputError(f"{self._source}: {cause}") from None
        except (*errors, ValueError, MemoryError) as error:
            cause = re.split(r";? It might help", str(error).replace(str(self.copy.parent), ""))[0]
            raise InputError(f"{self._source}: damaged or cut off: {clean_name(cause)}") from None


@contextmanager
def dataset(source: Path, files: Mapping[str, bytes]) -> Iterator[Dataset]:
    """`files` are by their ending, with the main one first. `source` names them in errors."""
    with TemporaryDirectory(prefix="dfps-gis-") as folder:
        copies = [Path(folder) / f"data{ending}" for ending in files]
        for copy, data in zip(copies, files.values(), strict=True):
            copy.write_bytes(data)
        yield Dataset(source, copies[0])


def _values(column: Any) -> list[Any]:
    if column.dtype.kind == "f":
        # Through text, or a 32-bit 0.1 would become 0.10000000149.
        numbers = column.astype(str).astype(float) if column.itemsize < 8 else column
        column = np.where(np.isnan(numbers), None, numbers)
    return [
        "; ".join(map(str, value)) if isinstance(value, np.ndarray) else value
        for value in column.tolist()
    ]
