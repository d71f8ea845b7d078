import contextlib
import sqlite3
import subprocess
import sys

import pytest

from dfps_common.errors import InputError, JobError
from dfps_common.transport import generation
from dfps_common.transport.store import Store
from dfps_common.wire.keys import Identity


def test_records_survive_a_kill_and_only_the_owner_can_read_them(tmp_path):
    path = tmp_path / "new" / "state.db"
    program = f"""
import os
from dfps_common.transport.store import Store
store = Store({str(path)!r})
store.write({{"a": b"1", "b": b"2"}})
store.write({{"a": None, "b": b"", "never": None}})
os.kill(os.getpid(), 9)
"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == -9
    assert {file.stat().st_mode & 0o777 for file in path.parent.iterdir()} == {0o600}
    with Store(path) as store:
        assert store.load() == {"b": b""}


def test_a_failed_write_stores_nothing(tmp_path):
    with Store(tmp_path / "db") as store:
        with pytest.raises(JobError, match="cannot save"):
            store.write({"a": b"1", "b": object()})
        assert store.load() == {}


def test_a_store_has_one_user_at_a_time(tmp_path, monkeypatch):
    monkeypatch.setattr("dfps_common.transport.store._LOCK_WAIT_S", 0)
    Store(tmp_path / "db").close()
    with Store(tmp_path / "db"), pytest.raises(InputError, match="already in use"):
        Store(tmp_path / "db")


def test_other_files_are_refused_and_left_alone(tmp_path):
    (tmp_path / "text").write_text("not a database\n" * 20)
    Store(tmp_path / "later").close()
    for name, change in (("later", "PRAGMA user_version = 2"), ("foreign", "CREATE TABLE t (x)")):
        with contextlib.closing(sqlite3.connect(tmp_path / name)) as db:
            db.execute(change)
    for name, cause in (("text", "not a database"), ("later", "version 2"), ("foreign", "another")):
        before = (tmp_path / name).read_bytes()
        with pytest.raises(InputError, match=f"{name}: .*{cause}"):
            Store(tmp_path / name)
        assert (tmp_path / name).read_bytes() == before
    with pytest.raises(InputError, match="cannot open"):
        Store(tmp_path)


def test_a_generation_rises_at_each_start_even_if_the_clock_goes_back(tmp_path, monkeypatch):
    key = Identity.generate()
    with Store(tmp_path / "db") as store:
        lives = [generation.start_generation(key, store) for _ in range(2)]
        monkeypatch.setattr(generation.time, "time_ns", lambda: 0)
        lives.append(generation.start_generation(Identity.from_secret(key.secret), store))
        assert 0 == lives[0] < lives[1] < lives[2]
        assert generation.start_generation(Identity.generate(), store) == 0
    assert generation.start_generation(Identity.from_secret(key.secret), None) > 0
