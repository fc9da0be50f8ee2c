import csv
import errno
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from vld_jax.support import partial_files
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import atomic_output, prepare_output, to_json, write_csv, write_text
from vld_jax.support.overwriting import REFUSE, RENEW, OverwriteRule


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.ENOSPC, "No space left")])
def test_an_interrupted_write_leaves_the_old_file_alone(fault, tmp_path):
    path = tmp_path / "out.txt"
    path.write_text("old")
    with pytest.raises(type(fault)), atomic_output(path, RENEW) as partial:
        partial.write_text("half")
        raise fault
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_an_input_is_not_overwritten_even_through_a_link(tmp_path):
    (tmp_path / "in").write_text("input")
    (tmp_path / "link").symlink_to(tmp_path / "in")
    with pytest.raises(InputError, match="also an input"):
        write_text(tmp_path / "in", "output", OverwriteRule(True, [tmp_path / "link"]))


def test_text_is_no_formula_but_numbers_stay_numbers(tmp_path):
    write_csv(tmp_path / "a.csv", [{"name": "=1+1", "score": -1.5}])
    with (tmp_path / "a.csv").open() as file:
        assert list(csv.DictReader(file)) == [{"name": "'=1+1", "score": "-1.5"}]


def test_json_is_strict():
    assert json.loads(to_json({1: np.array([1.0, -np.inf, np.nan])})) == {"1": [1.0, None, None]}


def test_a_file_that_appears_during_the_work_is_not_replaced(tmp_path):
    with pytest.raises(InputError, match="already exists"), atomic_output(tmp_path / "a") as new:
        new.write_text("ours")
        (tmp_path / "a").write_text("theirs")
    assert [each.read_text() for each in tmp_path.iterdir()] == ["theirs"]


def test_what_counts_as_existing(tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "dangling").symlink_to("unmounted/file")
    for name in ("empty", "dangling"):
        with pytest.raises(InputError, match=f"{name}: it already exists"):
            prepare_output(tmp_path / name, REFUSE)
    write_text("/dev/null", "A device is written into.")
    assert Path("/dev/null").is_char_device()


def test_the_data_is_synced_before_it_has_its_name_and_the_name_after(tmp_path, monkeypatch):
    synced = []

    def note(descriptor):
        synced.append((os.fstat(descriptor).st_ino, (tmp_path / "a").exists()))

    monkeypatch.setattr(os, "fsync", note)
    write_text(tmp_path / "a", "text")
    assert synced == [((tmp_path / "a").stat().st_ino, False), (tmp_path.stat().st_ino, True)]


KILLED_WHILE_WRITING = """
import os, sys
from vld_jax.support.outputs import atomic_output
with atomic_output(sys.argv[1]) as partial:
    partial.write_text("half")
    os._exit(1)
"""


def test_only_the_partial_files_of_dead_jobs_are_cleared(tmp_path, monkeypatch):
    subprocess.run([sys.executable, "-c", KILLED_WHILE_WRITING, tmp_path / "killed.mp4"])
    (killed,) = tmp_path.iterdir()
    elsewhere = tmp_path / f"{killed.name.partition('@')[0]}@00000000-b.mp4"
    kept = {partial_files.partial_path(tmp_path / "a.mp4"), tmp_path / ".partial-notes.txt"}
    for path in (*kept, elsewhere):
        path.touch()
    prepare_output(tmp_path / "new.mp4", REFUSE)
    assert set(tmp_path.iterdir()) == {*kept, elsewhere}
    monkeypatch.setattr(partial_files, "_ABANDONED_AFTER", -1)
    prepare_output(tmp_path / "new.mp4", REFUSE)
    assert set(tmp_path.iterdir()) == kept
