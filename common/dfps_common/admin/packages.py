"""The packages that a peer needs, and how to get each on this device. Imports none of them."""

import importlib
import os
import struct
import sys

from dfps_common.errors import InputError

COMPILED = ("numpy", "scipy", "msgpack", "cryptography")
"""Termux ships these prebuilt, as python-NAME."""
PURE = ("paho-mqtt", "click", "rich", "starlette", "uvicorn", "polib")
_PROBES = {
    "scipy": "scipy.sparse.csgraph",
    "cryptography": "cryptography.hazmat.primitives.hashes",
    "paho-mqtt": "paho.mqtt.enums",
}


def on_termux() -> bool:
    """Before Python 3.13, Android calls itself linux."""
    return hasattr(sys, "getandroidapilevel") or "com.termux" in os.environ.get("PREFIX", "")


def remedy(package: str) -> str:
    narrow = struct.calcsize("P") < 8
    if package in COMPILED and on_termux():
        if package == "scipy" and narrow:
            return (
                "Termux has no scipy for 32-bit phones. Run the peer on another device, "
                "and reach its page with `ssh -L`"
            )
        return f"run `pkg install python-{package}`"
    if package in COMPILED and narrow:
        return (
            f"run `sudo apt install python3-{package}`, and install DFPS in a venv made with "
            "--system-site-packages; or use a 64-bit system"
        )
    return f"run `pip install {package}`"


def trouble(package: str) -> str | None:
    """Why the package cannot be used, if it cannot."""
    module = _PROBES.get(package, package)
    try:
        importlib.import_module(module)
    except ModuleNotFoundError as error:
        own = (error.name or "").partition(".")[0] == module.partition(".")[0]
        return f"{package} is not installed" if own else f"{package} lacks {error.name}"
    except (ImportError, ValueError) as error:  # numpy's ValueError: built for another version
        return f"{package} is broken ({str(error).strip().splitlines()[-1][:100]})"
    return None


def require_packages(*more: str) -> None:
    for package in (*COMPILED, "paho-mqtt", *more):
        if cause := trouble(package):
            raise InputError(f"{cause}: {remedy(package)}")
