"""The state file, the report, and the rest of what an unattended run needs."""

import contextlib
import json
import os
import shlex
import shutil
import signal
import sqlite3
import subprocess
from pathlib import Path

import numpy as np
import pytest

import vld_jax
from tests.recovery.archive.files import damaged, slices
from vld_jax.recovery.archive import checking
from vld_jax.recovery.archive.state import fingerprint, remembering
from vld_jax.recovery.archive.state.store import result_text
from vld_jax.recovery.archive.video.file_repair import FileRepair


def rot(path, *changes):
    state, data = path.stat(), bytearray(path.read_bytes())
    for offset, mask in changes:
        data[offset] ^= mask
    path.write_bytes(data)
    os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))


@pytest.fixture
def archive(made, tmp_path):
    (folder := tmp_path / "archive").mkdir()
    shutil.copy(made("mp4"), folder / "a.mp4")
    shutil.copy(made("heic"), folder / "b.heic")
    (folder / "c.bin").write_bytes(np.random.default_rng(0).bytes(5000))
    return folder


@pytest.fixture
def spied(monkeypatch):
    """Gives the list of the calls of a module's function."""

    def spy(module, name):
        calls, function = [], getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a: calls.append(a) or function(*a))
        return calls

    return spy


def statuses(folder, **options):
    return [each.status for each in vld_jax.check(folder, state=folder / "state.db", **options)]


def test_a_second_run_reads_nothing_and_gives_the_same_results(archive, spied, made):
    shutil.copy(damaged(made("ts"), (slices(made("ts"))[1][40], 1)), archive / "d.ts")
    first, read = (
        vld_jax.check(archive, state=archive / "state.db"),
        spied(remembering, "take_fingerprint"),
    )
    assert vld_jax.check(archive, state=archive / "state.db") == first and len(first) == 4
    assert statuses(archive, reread_days=1) == ["ok", "ok", "unchecked", "damaged"] and not read
    (archive / "c.bin").write_bytes(b"edited")
    assert statuses(archive)[2] == "unchecked" and len(read) == 1


def test_rot_in_any_format_stays_reported_until_the_file_is_back(archive):
    statuses(archive)
    rot(archive / "c.bin", (77, 4))
    assert statuses(archive)[2] == "unchecked"
    assert statuses(archive, reread_days=0)[2] == statuses(archive, reread_days=0)[2] == "damaged"
    assert statuses(archive)[2] == "damaged"
    rot(archive / "c.bin", (77, 4))
    assert statuses(archive)[2] == "unchecked"


def test_a_moved_file_is_known_by_its_hash(archive, spied):
    statuses(archive)
    (archive / "a.mp4").rename(archive / "z.mp4")
    inspected = spied(checking, "format_of")
    assert statuses(archive) == ["ok", "unchecked", "ok"] and not inspected
    with contextlib.closing(sqlite3.connect(archive / "state.db")) as database:
        assert database.execute("SELECT count(*) FROM files").fetchone() == (3,)


def test_a_state_file_of_format_1_opens(tmp_path):
    """The dump was written by the first release that had a state. Never edit it."""
    (path := tmp_path / "a.bin").write_bytes(b"vld" * 100)
    os.utime(path, ns=(0, 1_700_000_000_123_456_789))
    with contextlib.closing(sqlite3.connect(tmp_path / "state")) as database, database:
        database.executescript(Path(__file__).with_name("state_1.sql").read_text())
        database.execute("UPDATE files SET path = ?", [os.fsencode(path)])
    assert vld_jax.check(path, state=tmp_path / "state")[0].status == "unchecked"
    rot(path, (5, 1))
    assert vld_jax.repair(path, tmp_path / "out", state=tmp_path / "state").repairs[0].offset == 5


def test_what_is_no_state_file_is_refused_and_left(archive, vld, tmp_path):
    before = (archive / "a.mp4").read_bytes()
    vld("check", archive, "--state", archive / "a.mp4").assert_refused("a.mp4", "not a database")
    assert (archive / "a.mp4").read_bytes() == before
    statuses(archive)
    for name, change, words in (
        ("other", "CREATE TABLE a (b)", "not a state"),
        ("archive/state.db", "PRAGMA user_version = 9", "later"),
    ):
        with contextlib.closing(sqlite3.connect(tmp_path / name)) as database:
            database.execute(change)
        vld("check", archive, "--state", tmp_path / name).assert_refused(name, words)
    vld("check", archive, "--reread", 3).assert_refused("state")
    vld("repair", archive, tmp_path / "out", "--state", tmp_path / "absent").assert_refused(
        "absent"
    )


def test_the_hash_proves_a_repair_anywhere_in_a_file(archive, vld, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "BLOCK_BYTES", 4096)
    originals = {path.name: path.read_bytes() for path in archive.iterdir()}
    statuses(archive)
    in_slice, in_metadata = slices(archive / "a.mp4")[-1][12], len(originals["a.mp4"]) - 3
    assert in_slice // 4096 == in_metadata // 4096
    rot(archive / "a.mp4", (in_slice, 2), (in_metadata, 1))
    rot(archive / "c.bin", (0, 1), (4999, 128))
    document = vld(
        "repair",
        archive,
        tmp_path / "out",
        "--state",
        archive / "state.db",
        "--model",
        "random",
        "--json",
    ).json()
    assert [row["decided_by"] for row in document["repairs"]] == ["known hash"] * 4
    assert {e.name: e.read_bytes() == originals[e.name] for e in (tmp_path / "out").iterdir()} == {
        "a.mp4": True,
        "c.bin": True,
    }
    rot(archive / "c.bin", (9, 1))
    repaired = vld_jax.repair(archive / "c.bin", tmp_path / "c", state=archive / "state.db")
    assert [e.offset for e in repaired.repairs] == [4999]
    assert [(e.kind, e.offset, e.end) for e in repaired.unrepaired] == [("changed", 0, 4096)]


def test_quiet_excludes_and_exit_statuses(archive, vld, tmp_path):
    for name in ("@eaDir/a.mp4", "._a.mp4", "#recycle/a.mp4", "old/drafts/a.mp4", "a.LRV.mp4"):
        (archive / name).parent.mkdir(parents=True, exist_ok=True)
        (archive / name).touch()
    excludes = "--exclude", "old/drafts", "--exclude", "*.lrv.mp4"
    outcome = vld("check", archive, "--quiet", *excludes)
    assert (outcome.status, outcome.out) == (0, "")
    outcome = vld("check", archive, "--quiet", "--no-default-excludes", *excludes)
    assert (
        outcome.status == 1 and outcome.out.count("damaged ") == 3 and "b.heic" not in outcome.out
    )
    (tmp_path / "unmounted").mkdir()
    vld("check", archive / "a.mp4", tmp_path / "unmounted").assert_refused("unmounted", "no file")
    (archive / "link.mp4").symlink_to("absent")
    outcome = vld("check", archive, "--quiet", *excludes)
    assert outcome.status == 2 and "link.mp4: it cannot be read" in outcome.out


def test_the_report(archive, vld, tmp_path):
    name = "<b>it's\n$(x).mp4"
    shutil.copy(archive / "a.mp4", archive / name)
    rot(archive / name, (slices(archive / name)[1][40], 4))
    rot(archive / "b.heic", (slices(archive / "b.heic")[2][100], 1))
    (archive / "empty.mov").touch()
    assert vld("check", archive, "--report", tmp_path / "a.html").status == 1
    page = (tmp_path / "a.html").read_text()
    losses = "None of it", "0.28 seconds, in 7 pictures", "1 tile"
    assert list(map(page.index, losses)) == sorted(map(page.index, losses))
    assert page.count("data:image/webp") == 2 and "<b>" not in page and "http" not in page
    command = page.split("<pre>")[1].split("</pre>")[0].replace("&#39;", "'")
    words = subprocess.check_output(["bash", "-c", f"printf '%s\\0' {command}"]).split(b"\0")
    assert words[:3] == [b"vld", b"repair", os.fsencode(archive / name)]
    assert shlex.split(page.split("<pre>")[2].split("</pre>")[0])[2] == str(archive / "b.heic")
    vld("check", archive, "--report", archive / "a.mp4").assert_refused("a.mp4", ".html")


def test_the_output_keeps_mode_and_times_under_the_longest_name(archive, vld, tmp_path):
    path, out = (
        (archive / "a.mp4").rename(archive / ("é" * 125 + "a.mp4")),
        tmp_path / ("é" * 125 + "b.mp4"),
    )
    rot(path, (slices(path)[0][500], 4))
    path.chmod(0o600)
    assert vld("repair", path, out, "--preview", tmp_path / "shown").status == 0
    assert (out.stat().st_mode, out.stat().st_mtime_ns) == (
        path.stat().st_mode,
        path.stat().st_mtime_ns,
    )


def test_a_bad_output_is_refused_before_the_work(archive, vld, tmp_path, spied):
    scans = spied(FileRepair, "scan")
    vld("repair", archive / "a.mp4", archive / "c.bin" / "out").assert_refused("not a folder")
    vld("repair", archive / "a.mp4", tmp_path / ("a" * 256)).assert_refused("too long")
    outcome = vld("repair", tmp_path / "\x1b[2J", tmp_path / "out")
    assert not scans and "\x1b" not in outcome.err and "no such file" in outcome.err


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_gives_the_results_so_far(number, status, archive, vld, tmp_path, monkeypatch):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    monkeypatch.setattr(checking, "ordered_map", lambda work, items, **_: map(work, items))
    inspect = checking.format_of

    def stopping(path, view):
        if path.name == "c.bin":
            signal.raise_signal(number)
        return inspect(path, view)

    monkeypatch.setattr(checking, "format_of", stopping)
    outcome = vld("check", archive, "--json", "--state", tmp_path / "state")
    assert (outcome.status, len(json.loads(outcome.out))) == (status, 2)
    with contextlib.closing(sqlite3.connect(tmp_path / "state")) as database:
        assert database.execute("SELECT count(*) FROM files").fetchone() == (2,)

    monkeypatch.setattr(FileRepair, "_take_back_unsure", lambda _: signal.raise_signal(number))
    rot(archive / "a.mp4", (offset := slices(archive / "a.mp4")[0][500], 4))
    outcome = vld("repair", archive / "a.mp4", tmp_path / "out" / "a.mp4", "--json")
    document = json.loads(outcome.out)
    assert (outcome.status, document["output"], document["repairs"][0]["offset"]) == (
        status,
        None,
        offset,
    )
    assert not (tmp_path / "out").exists()


def cut_to(path, size):
    state = path.stat()
    os.truncate(path, size)
    os.utime(path, ns=(state.st_atime_ns, state.st_mtime_ns))


@pytest.mark.parametrize("is_checked_between", [False, True])
def test_the_hash_of_a_file_that_was_damaged_at_first_proves_nothing(
    is_checked_between, archive, tmp_path
):
    video, state = archive / "a.mp4", archive / "state.db"
    intact = video.read_bytes()
    rot(video, (slices(video)[0][500], 4))
    assert statuses(archive)[0] == "damaged"
    vld_jax.repair(video, tmp_path / "repaired.mp4", state=state)
    (tmp_path / "repaired.mp4").replace(video)
    if is_checked_between:
        assert statuses(archive)[0] == "ok"
    again = vld_jax.repair(video, tmp_path / "again.mp4", state=state)
    assert again.status == "ok" and (tmp_path / "again.mp4").read_bytes() == intact
    assert statuses(archive)[0] == "ok"
    rot(video, (len(intact) - 3, 1))  # From now on the hash is the truth, also for metadata.
    assert statuses(archive, reread_days=0)[0] == "damaged"


@pytest.mark.parametrize("recorded", ["ok", "changed"])
def test_nor_does_one_whose_record_hides_the_damage(recorded, archive, tmp_path):
    """An earlier check may have missed it, or have called the repaired file changed."""
    video, state = archive / "a.mp4", archive / "state.db"
    intact, flip = video.read_bytes(), (slices(video)[0][500], 4)
    result = vld_jax.check(video)[0].with_faults(
        fingerprint.as_faults([range(len(intact))] if recorded == "changed" else [])
    )
    rot(video, flip)
    statuses(archive)
    rot(video, flip)
    with contextlib.closing(sqlite3.connect(state)) as database, database:
        row = result_text(result), video.stat().st_ctime_ns, os.fsencode(video)
        change = "result = ?, changed_ns = ?, checks_version = 2"
        database.execute(f"UPDATE files SET {change} WHERE path = ?", row)
    assert not vld_jax.repair(video, tmp_path / "out.mp4", state=state).repairs
    assert (tmp_path / "out.mp4").read_bytes() == intact
    assert statuses(archive)[0] == "ok"


@pytest.mark.parametrize("size", [2500, 0])
def test_a_file_that_has_shrunk_under_its_time_is_damaged_and_its_hash_kept(
    size, archive, tmp_path
):
    path, state = archive / "c.bin", archive / "state.db"
    backup = shutil.copy2(path, tmp_path / "backup")
    statuses(archive)
    cut_to(path, size)
    assert statuses(archive)[2] == statuses(archive)[2] == "damaged"
    (fault,) = vld_jax.repair(path, tmp_path / "out", state=state).unrepaired
    assert (fault.kind, fault.offset, fault.end) == ("changed", size, 5000)
    shutil.copy2(backup, path)
    rot(path, (9, 1))
    assert statuses(archive, reread_days=0)[2] == "damaged"
    rot(path, (9, 1))
    assert statuses(archive)[2] == "unchecked"


def test_a_file_that_was_cut_on_purpose_is_checked_anew(archive):
    statuses(archive)
    cut_to(archive / "c.bin", 2500)
    os.utime(archive / "c.bin", (1e9, 1e9))
    assert statuses(archive)[2] == "unchecked"


@pytest.mark.parametrize("year", [1902, 1970, 2300, 2440])
def test_a_file_of_any_date_is_checked_and_its_rot_found(year, archive, tmp_path):
    os.utime(archive / "c.bin", ns=(0, (year - 1970) * 365 * 86_400 * 10**9))
    assert statuses(archive)[2] == "unchecked"
    rot(archive / "c.bin", (77, 4))
    assert statuses(archive)[2] == "unchecked"  # It is not read again, so its time is known.
    assert statuses(archive, reread_days=0)[2] == "damaged"
    assert vld_jax.repair(archive / "c.bin", tmp_path / "c", state=archive / "state.db").repairs


def test_a_report_from_a_release_is_renewed(archive, vld, tmp_path):
    head = '<!doctype html>\n<html lang="en">\n<title>Damaged photos and videos</title>\n'
    (tmp_path / "damage.html").write_text(head)
    assert vld("check", archive, "--report", tmp_path / "damage.html").status == 0
    assert "2 ok" in (tmp_path / "damage.html").read_text()
