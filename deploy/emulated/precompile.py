"""Adds bytecode to wheels. Run natively, by the emulated machines' version of Python."""

import marshal
import sys
import warnings
from importlib.util import MAGIC_NUMBER, cache_from_source, source_hash
from zipfile import ZipFile

_UNCHECKED_HASH = (1).to_bytes(4, "little")
"""The flags of a file that is used whatever its source's date (PEP 552)."""


def add_bytecode(path: str) -> None:
    with ZipFile(path, "a") as wheel:
        names = set(wheel.namelist())
        for name in sorted(names):
            if (
                name.endswith(".py")
                and "/tests/" not in name
                and cache_from_source(name) not in names
            ):
                source = wheel.read(name)
                code = marshal.dumps(compile(source, name, "exec", dont_inherit=True))
                header = MAGIC_NUMBER + _UNCHECKED_HASH + source_hash(source)
                wheel.writestr(cache_from_source(name), header + code)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for argument in sys.argv[1:]:
        add_bytecode(argument)
