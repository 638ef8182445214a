import os
import subprocess
import sys
from pathlib import Path

import pytest

from gpudenoise._files import atomic
from gpudenoise._files.atomic import abandon_all, atomically, clear_dead_runs
from gpudenoise._files.picture import FileError

# Writes a store, says so, and then waits: to go on, or to be killed.
ANOTHER_RUN = """
import os, sys
from pathlib import Path
from gpudenoise._files.atomic import atomically
def wait(*arguments):
    print(flush=True)
    sys.stdin.readline()
with atomically(Path(sys.argv[1]), True) as partial:
    partial.mkdir()
    (partial / "chunk").write_text("theirs")
    if sys.argv[2] == "between the renames":
        os.replace = wait
    else:
        wait()
"""


@pytest.fixture
def store(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "chunk").write_text("old")
    return tmp_path / "a.zarr"


def waiting_run(store, when):
    command = sys.executable, "-c", ANOTHER_RUN, store, when
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    process = subprocess.Popen(command, cwd=Path(__file__).parents[2], **pipes)
    process.stdout.readline()
    return process


def test_a_live_run_is_left_alone(store):
    with waiting_run(store, "at work") as other:
        assert clear_dead_runs(store)
        with pytest.raises(FileError, match="another run"), atomically(store, True):
            pass
        other.communicate(b"\n")
    assert (store / "chunk").read_text() == "theirs"
    assert os.listdir(store.parent) == ["a.zarr"]


@pytest.mark.parametrize("when", ["at work", "between the renames"])
def test_a_dead_run_is_cleared_and_loses_nothing(store, when):
    with waiting_run(store, when) as other:
        other.kill()
    assert not clear_dead_runs(store)
    assert (store / "chunk").read_text() == "old"
    assert os.listdir(store.parent) == ["a.zarr"]


def write_store(store, then=None):
    with atomically(store, True) as partial:
        partial.mkdir()
        (partial / "chunk").write_text("new")
        if then:
            then()


def test_a_failed_rename_puts_the_old_store_back(store, monkeypatch):
    monkeypatch.setattr(atomic.os, "replace", lambda *paths: os.stat("/no/such/place"))
    with pytest.raises(FileNotFoundError):
        write_store(store)
    assert (store / "chunk").read_text() == "old"


def test_what_was_abandoned_is_never_published(store):
    with pytest.raises(FileError, match="stopped"):
        write_store(store, then=abandon_all)
    assert (store / "chunk").read_text() == "old"
    assert os.listdir(store.parent) == ["a.zarr"]


def test_permissions_are_kept(store):
    store.chmod(0o750)
    (store / "chunk").chmod(0o600)
    write_store(store)
    assert [path.stat().st_mode & 0o777 for path in (store, store / "chunk")] == [0o750, 0o600]
