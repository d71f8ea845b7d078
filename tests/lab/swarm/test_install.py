"""`dfps swarm` runs when it is installed outside the checkout."""

import json
import os
import re
import shutil
import subprocess
import sys
from ast import literal_eval

import pytest

from support import ROOT, need
from support.swarms import quick


def python(*arguments, **options):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.mark.parametrize("source", ["wheel", "git"])
@pytest.mark.long
def test_an_installed_copy_runs_a_swarm(tmp_path, source):
    if source == "wheel":
        python("-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT)
        [package] = tmp_path.glob("*.whl")
    else:
        need((ROOT / ".git").exists(), "a git repository")
        package = f"git+{ROOT.as_uri()}"
    # The libraries are this environment's, so that nothing is downloaded.
    site = tmp_path / "site"
    offline = ("--no-deps", "--no-index", "--no-build-isolation", "--no-compile")
    python("-m", "pip", "install", *offline, "--target", site, package)
    outside = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert python("-c", "import dfps_lab as m; print(m.__file__)", **outside).startswith(str(site))
    arguments = quick(2, "run", "speedup=1000")
    summary = json.loads(python(site / "bin" / "dfps", "swarm", *arguments, "--leave=0", **outside))
    assert summary["ok"] and summary["trips"]["parked"] == 2
    if source == "wheel":
        study = shutil.copytree(ROOT / "examples", tmp_path / "examples") / "own_study.py"
        lost_s, driven_km = (
            literal_eval(line.partition(" ")[2]) for line in python(study, **outside).splitlines()
        )
        assert driven_km["hates driving"] < driven_km["total"] and min(lost_s.values()) > 0
        assert (tmp_path / "own_study.png").read_bytes().startswith(b"\x89PNG")


def test_the_examples_use_only_public_names():
    public = re.findall(r"^\| `(dfps_[\w.]+)` \| `(\w+)", (ROOT / "docs/api.md").read_text(), re.M)
    for example in ROOT.glob("examples/*.py"):
        used = re.findall(r"^(?:from|import) (dfps\S+)(?: import (.+))?", example.read_text(), re.M)
        assert used and set(used) <= set(public)
