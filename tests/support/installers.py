"""Running the installers offline, in a scratch folder, with stand-ins for the system's tools."""

import importlib.metadata
import os
import subprocess
import sys
import tomllib

from packaging.requirements import Requirement

from support import ROOT


def phone_requirements():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    return [each.name for each in map(Requirement, listed) if not each.marker]


def distributions(names):
    """These, as installed here, and all that they depend on."""
    found, ahead = {}, list(names)
    while ahead:
        distribution = importlib.metadata.distribution(ahead.pop())
        if distribution.name not in found:
            found[distribution.name] = distribution
            for each in map(Requirement, distribution.requires or ()):
                ahead += [each.name] * (not each.marker or each.marker.evaluate({"extra": ""}))
    return list(found.values())


class Device:
    """Its Python has only `packages` and pip, which can download nothing."""

    def __init__(self, root, packages):
        self.source = ROOT
        self.root, self.bin, self.site = root, root / "usr/bin", root / "site"
        self.bin.mkdir(parents=True)
        self.site.mkdir()
        for distribution in distributions([*packages, "pip", "hatchling"]):
            for top in {file.parts[0] for file in distribution.files} - {"..", "__pycache__"}:
                (self.site / top).symlink_to(distribution.locate_file(top))
        self.env = {
            "PATH": f"{self.bin}:{os.defpath}",
            "HOME": str(root / "home"),
            "PYTHONPATH": str(self.site),
            "PIP_CONFIG_FILE": os.devnull,
            "PIP_NO_INDEX": "1",
            # pip reads these two as the value of the option that they turn off.
            "PIP_NO_BUILD_ISOLATION": "0",
            "PIP_NO_COMPILE": "0",
        }
        (self.bin / "sh").symlink_to("/bin/sh")
        # The venv goes without the system's packages, and without a second pip.
        venv = f'for last; do :; done; exec "{sys.executable}" -m venv --without-pip "$last"'
        for python in ("python", "python3"):
            self.stand_in(python, venv)

    def stand_in(self, name, script=""):
        """A command that notes how it was called."""
        note = f'echo "{name} $*" >>"{self.root}/calls"'
        (self.bin / name).write_text(f"#!/bin/sh\n{note}\n{script}\n")
        (self.bin / name).chmod(0o755)

    @property
    def calls(self):
        return (self.root / "calls").read_text().splitlines()

    def run(self, *command, status=0):
        done = subprocess.run(command, env=self.env, capture_output=True, text=True, input="")
        said = done.stdout + done.stderr
        assert done.returncode == status and "Traceback" not in said, said
        return said

    def install(self, platform, *arguments, status=0):
        return self.run(
            "bash", self.source / "deploy" / platform / "install.sh", *arguments, status=status
        )


def contents(*folders):
    files = (path for folder in folders for path in folder.rglob("*") if path.is_file())
    return {path: (path.read_bytes(), path.stat().st_mode) for path in files}
