import os
import subprocess
import sys
from pathlib import Path

import pytest

from quakecare.api import QuakeCareError
from quakecare.core.common.files import require_writable, staged

KILLED_AT_A_MOVE = """
import os, pathlib, sys
from quakecare.core.common import files
moves, move = iter(range(int(sys.argv[2]))), files._move
files._move = lambda *paths: os._exit(9) if next(moves, None) is None else move(*paths)
with files.staged(pathlib.Path(sys.argv[1]), ["dropped"]) as folder:
    for name in ("added", "kept"):
        (folder / name).write_text("new")
"""


def contents(folder):
    return {path.name: path.is_file() and path.read_text() for path in folder.iterdir()}


@pytest.mark.parametrize("moves", range(5))
def test_what_a_killed_run_leaves_is_cleared_and_one_runs_files_remain(tmp_path, moves):
    earlier = {"dropped": "old", "kept": "old"}
    for name, text in earlier.items():
        (tmp_path / name).write_text(text)
    done = subprocess.run([sys.executable, "-c", KILLED_AT_A_MOVE, tmp_path, str(moves)], check=False)
    assert done.returncode == 9
    (tmp_path / ".quakecare-lock").rmdir()
    require_writable(tmp_path)
    assert contents(tmp_path) == (earlier if moves < 3 else {"added": "new", "kept": "new"})


def test_a_living_runs_folder_stays_however_old_and_an_unmarked_one_for_an_hour(tmp_path):
    for name in ("old", "young"):
        (tmp_path / f".quakecare-{name}").mkdir()
    with staged(tmp_path) as folder:
        (folder / "plan").write_text("new")
        for path in (folder.parent, tmp_path / ".quakecare-old"):
            os.utime(path, (0, 0))
        require_writable(tmp_path)
    assert contents(tmp_path) == {"plan": "new", ".quakecare-young": False}


def test_results_are_never_made_in_a_private_folder(tmp_path):
    """On Windows the mode 700 becomes a list of permissions that files keep when they move."""
    (tmp_path / "ordinary").mkdir()
    with staged(tmp_path) as folder:
        assert {path.stat().st_mode for path in (folder, folder.parent)} == {(tmp_path / "ordinary").stat().st_mode}


def test_a_folder_is_writable_only_if_a_write_works(tmp_path, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(13, "Access is denied")

    monkeypatch.setattr(os, "mkdir", refuse)  # while os.access still says yes, as on Windows
    with pytest.raises(QuakeCareError, match="not a folder that you may write to"):
        require_writable(tmp_path / "out")


@pytest.mark.parametrize(("refusals", "expected"), [(2, "new"), (99, "old")])
def test_a_file_that_windows_holds_is_waited_for_but_not_for_ever(tmp_path, monkeypatch, refusals, expected):
    left, replace = iter(range(refusals)), Path.replace

    def held(source, target):
        if source == tmp_path / "b" and next(left, None) is not None:
            error = PermissionError(13, "in use")
            error.winerror = 32
            raise error
        return replace(source, target)

    def write(text):
        with staged(tmp_path) as folder:
            for name in "ab":
                (folder / name).write_text(text)

    write("old")
    monkeypatch.setattr(Path, "replace", held)
    if expected == "new":
        write("new")
    else:
        with pytest.raises(QuakeCareError, match="Close programs that use its files"):
            write("new")
    assert contents(tmp_path) == {"a": expected, "b": expected}
