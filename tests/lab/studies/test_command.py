"""`dfps experiment`: stopping, resuming and failing."""

import json
import signal
import subprocess
import time
from functools import partial

import psutil
import pytest

from dfps_cli.commands.experiment import command
from dfps_common.city.file import city_to_bytes
from dfps_common.city.generate import generate_city
from dfps_common.errors import InputError
from support import DFPS, dfps

TINY = ("headline", "--drivers", "3", "--seeds", "1", "--jobs", "1")


def stored(folder):
    return {path.name: path.stat().st_ino for path in folder.glob("results/*.json")}


def experiment(folder, *words):
    return command.main([*map(str, words), "--out", str(folder)], standalone_mode=False)


def wait(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGINT, 130), (signal.SIGKILL, -9)])
def test_a_stopped_batch_leaves_no_worker_and_keeps_its_runs(tmp_path, capsys, stop, status):
    words = [DFPS, "experiment", *TINY, "--seeds", "500", "--out", tmp_path]
    # A shell's background job inherits SIGINT as ignored.
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True, preexec_fn=heed) as batch:
        try:
            wait(lambda: stored(tmp_path))
            workers = psutil.Process(batch.pid).children()
        finally:
            batch.send_signal(stop)
        assert "Traceback" not in batch.stderr.read()
    assert batch.returncode == status and workers
    wait(lambda: all(map(has_ended, workers)))
    before = stored(tmp_path)
    assert experiment(tmp_path, *TINY, "--json") == 0
    said = capsys.readouterr()
    assert json.loads(said.out)["studies"][0]["seeds"] == [0]
    assert "of which 0 are" not in said.err
    assert before.items() <= stored(tmp_path).items()


def test_only_missing_and_damaged_runs_are_made_again_with_the_same_result(tmp_path, capsys):
    experiment(tmp_path, *TINY)
    first, before = capsys.readouterr().out, stored(tmp_path)
    lost, damaged, *kept = before
    (tmp_path / "results" / lost).unlink()
    (tmp_path / "results" / damaged).write_text('{"version": 1, "res')
    experiment(tmp_path, *TINY)
    said, after = capsys.readouterr(), stored(tmp_path)
    assert f"{len(before)} runs, of which {len(kept)} are already done" in said.err
    assert said.out == first and all(after[name] == before[name] for name in kept)
    experiment(tmp_path, *TINY, "--fresh")
    assert all(stored(tmp_path)[name] != after[name] for name in after)


def test_a_city_too_small_for_some_runs_does_not_stop_the_others(tmp_path):
    (city := tmp_path / "small.dfps").write_bytes(city_to_bytes(generate_city(0, 20, 7)))
    with pytest.raises(InputError, match=r"8 of 16 runs failed.*the city has only 7"):
        experiment(tmp_path, *TINY, "--city", city, "--city", "generated")
    assert len(stored(tmp_path)) == 8


@pytest.mark.parametrize("text", ["", "[]", '{"version": 2}', '{"version": 1, "studies": [{}]}'])
def test_an_index_that_cannot_be_read_is_refused_and_kept(tmp_path, text):
    (index := tmp_path / "experiments.json").write_text(text)
    with pytest.raises(InputError, match=r"experiments\.json"):
        experiment(tmp_path, *TINY)
    assert index.read_text() == text


def test_an_unknown_name_lists_the_known_ones(tmp_path):
    assert "headline" in dfps("experiment", "nothing", status=2, cwd=tmp_path).stderr
    assert not list(tmp_path.iterdir())
