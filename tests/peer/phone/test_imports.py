import subprocess
import sys

PHONE = """
import dfps_cli.console, dfps_cli.panels, dfps_peer.phone.joining, dfps_peer.web.server
dfps_cli.panels.find_panels()
"""


def loaded_by(script):
    listing = [sys.executable, "-c", f"{script}\nimport sys; print(*sys.modules)"]
    return set(subprocess.check_output(listing, text=True).split())


def test_a_phone_loads_no_solver_and_no_operators_library():
    assert not {"scipy.optimize", "scipy.stats", "matplotlib", "openpyxl"} & loaded_by(PHONE)


def test_a_swarm_loads_the_solver_before_it_forks():
    assert "scipy.optimize" in loaded_by("import dfps_lab.swarm.world")
