import shutil
import time
from random import Random

import pytest

from dfps_common.machine.machine import Machine
from dfps_common.transport.store import Store
from dfps_dispatcher.admin.seal import Seal


def run(folder):
    """Start and stop as the dispatcher does. Returns whether the state was found intact."""
    time.sleep(0.02)  # Change times are only as fine as the kernel's tick.
    seal = Seal(folder / "dispatcher.sqlite")
    with Store(folder / "dispatcher.sqlite") as store:
        machine = Machine(b"", Random(0), 0.0, stored=store.load())
        intact = seal.is_intact(machine)
        store.write(machine.act(0.0, lambda: seal.keep(machine, 20.0)).records)
    return intact


@pytest.mark.parametrize("harm", ["folder restored", "file restored", "emptied", "deleted"])
def test_only_the_file_that_was_last_written_is_intact(tmp_path, harm):
    live, backup = tmp_path / "live", tmp_path / "backup"
    assert run(live) and run(live)
    shutil.copytree(live, backup)
    assert run(live)
    time.sleep(0.02)
    state = live / "dispatcher.sqlite"
    if harm == "folder restored":
        shutil.copytree(backup, live, dirs_exist_ok=True)
    elif harm == "file restored":
        shutil.copy2(backup / state.name, state)
    elif harm == "emptied":
        state.write_bytes(b"")
    else:
        state.unlink()
    assert not run(live)
    assert run(live)
