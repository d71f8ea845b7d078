"""Fetches all that the emulated machines will install, from wherever this machine's apt and pip do.

The machines themselves can reach only the folder that this fills.
"""

import shutil
import sys
import tomllib
from pathlib import Path

from host import CACHE, HERE, Failure, emptied, run

SUITE, PYTHON = "trixie", "3.13"
MIRROR = CACHE / "mirror"
KEYRING = "/usr/share/keyrings/debian-archive-keyring.gpg"
_NEWEST_GLIBC = 41
_COMPILED = [f"python3-{name}" for name in ("numpy", "scipy", "msgpack", "cryptography")]
_NOT_IMPORTED = ("fonttools", "holidays", "matplotlib", "openpyxl", "pillow", "pygments")
ENGINE = ["docker.io", "docker-cli", "docker-buildx", "docker-compose", "python-is-python3"]
PACKAGES = {
    "arm64": ["python3-venv", "libexpat1", *ENGINE],
    "armhf": ["python3-venv", *_COMPILED, "libopenblas0", "mosquitto"],
}


def debian_url() -> str:
    listing = run("apt-get", "indextargets", "--format", "$(REPO_URI)", "Label: Debian")
    if not listing:
        raise Failure("this machine's apt knows no Debian mirror; run `apt-get update` on Debian")
    return listing.split()[0]


class Apt:
    """This machine's apt, with lists of its own for another architecture."""

    def __init__(self, architecture: str) -> None:
        state = CACHE / f"apt-{architecture}"
        (state / "lists/partial").mkdir(parents=True, exist_ok=True)
        (state / "status").touch()
        (state / "sources.list").write_text(
            f"deb [signed-by={KEYRING}] {debian_url()} {SUITE} main\n"
        )
        self._options = {
            "APT::Architecture": architecture,
            "APT::Architectures::": architecture,
            "APT::Install-Recommends": "false",
            "APT::Sandbox::User": "root",
            "Acquire::Languages": "none",
            "Dir::Cache": state,
            "Dir::Etc::SourceList": state / "sources.list",
            "Dir::Etc::SourceParts": "-",
            "Dir::State": state,
            "Dir::State::status": state / "status",
        }
        self._run("update", "--error-on=any")

    def fetch(self, packages: list[str], folder: Path) -> None:
        """These, and all that they depend on."""
        (folder / "partial").mkdir(parents=True, exist_ok=True)
        self._run("install", "-y", "--download-only", f"-oDir::Cache::Archives={folder}", *packages)

    def _run(self, *words: str) -> None:
        run("apt-get", *(f"-o{name}={value}" for name, value in self._options.items()), *words)


def fetch_packages(architecture: str) -> None:
    folder = emptied(MIRROR / architecture)
    Apt(architecture).fetch(PACKAGES[architecture], folder)
    (folder / "Packages").write_text(run("dpkg-scanpackages", ".", cwd=folder))


def fetch_wheels(project: Path) -> None:
    """For 64-bit ARM. The pure ones among them serve the 32-bit machine too."""
    fetched, served = CACHE / "wheels", MIRROR / "wheels"
    platforms = [f"manylinux_2_{minor}" for minor in range(17, _NEWEST_GLIBC + 1)]
    target = [f"--platform={name}_aarch64" for name in (*platforms, "manylinux2014")]
    target += [f"--python-version={PYTHON}", "--only-binary=:all:", f"--dest={fetched}"]
    tables = tomllib.loads((project / "pyproject.toml").read_text())
    wanted = tables["project"]["dependencies"] + tables["build-system"]["requires"]
    run(sys.executable, "-m", "pip", "download", *target, *wanted)
    served.mkdir(parents=True, exist_ok=True)
    new = [shutil.copy(w, served) for w in fetched.iterdir() if not (served / w.name).exists()]
    # Without this Python here, the machines compile what they import, which takes minutes.
    if _can_run(f"python{PYTHON}"):
        busy = [wheel for wheel in new if not Path(wheel).name.lower().startswith(_NOT_IMPORTED)]
        run(f"python{PYTHON}", HERE / "precompile.py", *busy)


def _can_run(python: str) -> bool:
    try:
        return bool(run(python, "--version"))
    except (OSError, Failure):
        return False
