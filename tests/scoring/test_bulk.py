"""`vld score` as a batch job."""

import csv
import json
import os
import shutil
import socket
import subprocess
import sys
import time
import unicodedata
from pathlib import Path

import jax
import numpy as np
import pyarrow.parquet
import pytest

from tests.sample_media import clip
from vld_jax import load_scorer, read_pictures
from vld_jax.data.database import Database
from vld_jax.media.video.images import write_image
from vld_jax.media.video.y4m import write_y4m
from vld_jax.scoring.loading import RandomScorer
from vld_jax.scoring.runner import Runner
from vld_jax.scoring.sheets import Sheet
from vld_jax.support.overwriting import RENEW

FIXTURES = Path(__file__).parents[1] / "fixtures"
COLUMNS = ["file", "image", "frame", "score", "error"]
RANDOM = "--model=random"


def image(number, height=64, width=96):
    return np.roll(clip(number % 5, 1, height, width)[0].rgb(), number, axis=1)


def read_rows(path):
    if path.suffix == ".parquet":
        return pyarrow.parquet.read_table(path).to_pylist()
    with path.open(newline="", encoding="utf-8") as file:
        if path.suffix == ".jsonl":
            return list(map(json.loads, file))
        types = dict(zip(COLUMNS, (str, str, int, float, str), strict=True))
        rows = csv.DictReader(file)
        return [{name: types[name](c) if c else None for name, c in row.items()} for row in rows]


@pytest.fixture
def photos(tmp_path, monkeypatch):
    """Six images of six sizes, of which the third is cut off, a video, and a subfolder."""
    monkeypatch.chdir(tmp_path)
    for number in range(6):
        write_image(f"photos/{number * 2}.png", image(number, 40 + 30 * number, 96))
    os.truncate("photos/4.png", 200)
    write_y4m("photos/clip.y4m", clip(0, 4))
    write_image("photos/more/a.jpg", image(7))
    (tmp_path / "photos" / "notes.md").write_text("not a picture")
    return tmp_path / "photos"


@pytest.fixture
def scored(monkeypatch):
    """The pictures that the random scorer sees. At `limit` of them, the job is interrupted."""

    class Seen(list):
        limit = None

    seen, score_each = Seen(), RandomScorer.score_each

    def watched(scorer, pictures, previous):
        for picture in pictures:
            if len(seen) == seen.limit:
                raise KeyboardInterrupt
            seen.append(picture)
            yield from score_each(scorer, [picture], previous)

    monkeypatch.setattr(RandomScorer, "score_each", watched)
    return seen


@pytest.mark.parametrize(
    ("suffix", "model"), [(".csv", "fast"), (".jsonl", "cnn"), (".parquet", "piqe")]
)
def test_every_picture_and_every_fault_has_a_row(photos, vld, tmp_path, suffix, model):
    out = tmp_path / f"scores{suffix}"
    outcome = vld("score", "absent.png", "photos", "--out", out, "--model", model)
    rows = read_rows(out)
    assert outcome.status == 2 and "12 rows, 2 with errors" in outcome.out
    assert [list(row) for row in rows] == [COLUMNS] * 12
    assert [tuple(row.values())[:3] for row in rows] == [
        ("absent.png", "absent.png", 0),
        *(("photos", f"{2 * frame}.png", frame) for frame in range(6)),
        *(("photos/clip.y4m", None, frame) for frame in range(4)),
        ("photos/more", "a.jpg", 0),
    ]
    assert "no such file" in rows[0]["error"] and "4.png: the image is cut" in rows[3]["error"]
    assert rows[0]["score"] is rows[3]["score"] is None
    scorer = load_scorer(model)
    for row in (row for row in rows if not row["error"]):
        pictures = list(read_pictures(tmp_path / row["file"] / (row["image"] or "")))
        assert row["score"] == scorer.score(pictures)[0 if row["image"] else row["frame"]]


def test_without_a_file_a_folder_is_its_frames(photos, vld):
    outcome = vld("score", "photos", RANDOM, "--json")
    outcome.assert_refused("4.png")
    named = [(row["image"], row["frame"]) for row in json.loads(outcome.out)]
    assert named == [(f"{2 * frame}.png", frame) for frame in (0, 1, 3, 4, 5)]


def test_temporal_compares_each_image_with_the_one_before(vld, tmp_path):
    for number in range(3):
        write_image(tmp_path / f"{number}.png", image(5 * number))
    write_image(tmp_path / "3.png", image(0, 32, 32))
    outcome = vld("score", tmp_path, "--temporal", "--json")
    outcome.assert_refused("previous picture is 96×64")
    previous = [None, image(0), image(5)]
    expected = [load_scorer().score([image(5 * n)], previous[n])[0] for n in range(3)]
    assert [row["score"] for row in json.loads(outcome.out)] == expected


def test_a_picture_that_the_model_refuses_costs_only_itself(photos, vld, tmp_path):
    write_image("photos/1.png", image(0, 2, 2))
    vld("score", "photos", "--out", "a.csv", "--model=piqe")
    rows = read_rows(tmp_path / "a.csv")
    assert "too small" in rows[1]["error"] and sum(not row["error"] for row in rows) == 10


def test_a_cut_off_video_keeps_its_whole_pictures(photos, vld, tmp_path):
    os.truncate("photos/clip.y4m", (photos / "clip.y4m").stat().st_size - 100)
    vld("score", "photos/clip.y4m", "--out", "a.csv", RANDOM).assert_refused("clip.y4m")
    rows = read_rows(tmp_path / "a.csv")
    assert [(row["frame"], bool(row["error"])) for row in rows] == [(n, n == 3) for n in range(4)]


def test_names_stay_text(vld, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ['=HYPERLINK("a").png', "a,\n'b.png", os.fsdecode(b"caf\xe9.png"), "é.png"]
    for name in names:
        write_image(tmp_path / "@home" / name, image(0))
    for out in ("a.csv", "a.parquet"):
        assert vld("score", "@home", "--out", out, RANDOM).status == 0
    stored = [names[0], names[1], "caf\\udce9.png", "é.png"]
    assert [row["image"] for row in read_rows(tmp_path / "a.parquet")] == stored
    rows = read_rows(tmp_path / "a.csv")
    assert [row["image"] for row in rows] == [f"'{stored[0]}", *stored[1:]]
    assert rows[0]["file"] == "'@home"


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_list_file_as_people_save_it(photos, vld, tmp_path, encoding):
    shutil.copy("photos/0.png", unicodedata.normalize("NFD", "photos/é 1.png"))
    lines = ["# Mine", "photos/2.png  ", "", '"photos/é 1.png"', "more\\a.jpg", "absent.png"]
    (photos / "list.txt").write_bytes("\r\n".join(lines).encode(encoding))
    vld("score", "photos/list.txt", "--out", "a.jsonl", RANDOM).assert_refused("absent.png")
    files = [unicodedata.normalize("NFC", row["file"]) for row in read_rows(tmp_path / "a.jsonl")]
    assert files == ["photos/2.png", "photos/é 1.png", "photos/more/a.jpg", "absent.png"]


def test_a_split_of_a_dataset(data_dir, vld, tmp_path):
    flags = ["--dataset", "qp37", "--split", "test", "--data-dir", data_dir]
    lists, scorer = list(Database(data_dir).lists("test")), load_scorer()
    expected = [
        (item.video, item.kind, score)
        for item in lists
        for score in scorer.score([each.picture for each in item.candidates], item.previous)
    ]
    for reused in (0, len(expected)):
        assert (
            vld("score", *flags, "--out", tmp_path / "a.csv", "--json").json()["reused"] == reused
        )
        rows = read_rows(tmp_path / "a.csv")
        assert [(r["file"], r["image"].split("/")[0], r["score"]) for r in rows] == expected
    assert [row["image"] for row in rows[:2]] == ["intra/intact", "intra/0.10"]
    assert {row["frame"] for row in rows} == {0, 1, 10, 11}
    vld("score", *flags, "--split=train", "--out", tmp_path / "a.csv").assert_refused("--dataset")


@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
@pytest.mark.parametrize("stop", [1, 3, 7])
def test_a_stopped_job_goes_on(photos, vld, scored, tmp_path, suffix, stop):
    whole, out = tmp_path / f"whole{suffix}", tmp_path / f"a{suffix}"
    vld("score", "photos", "--out", whole, RANDOM)
    scored.clear()
    scored.limit = stop
    assert vld("score", "photos", "--out", out, RANDOM).status == 130
    for journal in tmp_path.glob("a.*.job/*/*.scores"):
        journal.write_text(journal.read_text() + '["0a1b", 0, 0.')
    scored.limit = None
    assert vld("score", "photos", "--out", out, RANDOM).status == 2
    assert read_rows(out) == read_rows(whole) and len(scored) == 10


def test_a_killed_process_goes_on(vld, tmp_path):
    write_y4m(tmp_path / "a.y4m", clip(0, 12))
    (tmp_path / "list.txt").write_text("a.y4m\n" * 150)
    job = ["score", tmp_path / "list.txt", "--model=piqe", "--out"]
    out = tmp_path / "a.csv"
    with subprocess.Popen([sys.executable, "-m", "vld_jax", *job, out]) as process:
        while process.poll() is None and not (out.exists() and out.stat().st_size > 2000):
            time.sleep(0.005)
        process.kill()
    assert vld(*job, out, "--json").json()["reused"] == 1800 and process.returncode == -9
    assert [row["frame"] for row in read_rows(out)] == list(range(12)) * 150


def test_only_changed_and_new_inputs_are_scored_again(photos, vld, scored, tmp_path):
    vld("score", "photos", "--out", "a.csv", RANDOM)
    scored.clear()
    for name in ("photos/1.png", "photos/2.png", "photos/4.png", "extra.png"):
        write_image(name, image(20 + len(name)), RENEW)
    assert vld("score", "photos", "extra.png", "--out", "a.csv", RANDOM).status == 0
    assert len(scored) == 4
    vld("score", "photos", "extra.png", "--out", "b.csv", RANDOM)
    assert read_rows(tmp_path / "a.csv") == read_rows(tmp_path / "b.csv")


def test_another_jobs_file_is_refused(photos, vld, trained_run, tmp_path):
    job = ["score", "photos/more", "--out", "a.csv"]
    assert vld(*job, "--model=cnn").status == 0
    before = (tmp_path / "a.csv").read_bytes()
    vld(*job, "--model", trained_run).assert_refused("a.csv", "another model", "--overwrite")
    vld(*job, "--model=cnn", "--stride=32").assert_refused("another --stride (64, not 32)")
    vld(*job, "--model=cnn", "--dtype=bfloat16").assert_refused("another --dtype")
    vld("score", "photos/0.png", *job[2:], "--model=cnn").assert_refused("lose its rows for")
    vld("export", "cnn", "copy.safetensors")
    assert vld(*job, "--model=copy.safetensors", "--json").json()["reused"] == 1
    shutil.rmtree("a.csv.job")
    vld(*job, "--model=cnn").assert_refused("a.csv", "does not say")
    assert (tmp_path / "a.csv").read_bytes() == before
    assert vld(*job, RANDOM, "--overwrite").status == 0
    assert (tmp_path / "a.csv").read_bytes() != before


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ([], "paths or --dataset"),
        (["photos", "--dataset=qp37"], "paths or --dataset"),
        (["photos", "--split=test"], "go with --dataset"),
        (["--dataset=qp37", "--temporal"], "go with paths"),
        (["photos", "--out=a.xlsx"], "must end in .csv"),
        (["photos", "--processes=2", "--process-id=0"], "--out"),
        (["photos", "--out=a.csv", "--processes=2", "--process-id=2"], "go together"),
    ],
)
def test_flags_that_do_not_fit(photos, vld, flags, words):
    vld("score", *flags, RANDOM).assert_refused(words)


@pytest.mark.parametrize("model", ["fast", "cnn"])
def test_batches_fill_across_sizes_with_few_compilations(photos, vld, model, monkeypatch, caplog):
    for number in range(40):
        write_image(f"many/{number}.png", image(number, 30 + 4 * number, 200 - 3 * number))
    os.truncate("many/7.png", 100)
    vld("score", "photos/0.png", "--model", model)
    batches, counts, start = [], [], Runner._start

    def watched(run, rows):
        batches.extend([] if rows is None else [len(rows)])
        return start(run, rows)

    def counted(sheet, places, *others):
        counts.append(len(places))
        return cut(sheet, places, *others)

    cut = Sheet.batches
    monkeypatch.setattr(Sheet, "batches", counted)
    monkeypatch.setattr(Runner, "_start", watched)
    with jax.log_compiles():
        vld("score", "many", "--model", model, "--out", "a.csv").assert_refused("7.png")
    assert caplog.text.count("Compiling jit(apply)") <= (model == "fast")  # Its larger window
    assert len(batches) > 2 and sum(counts) > 0.8 * sum(batches)


def test_hosts_share_the_inputs(photos, vld, scored, tmp_path):
    vld("score", "photos", "--out", "whole.csv", RANDOM)
    scored.clear()
    job = ["score", "photos", "--out", "a.csv", RANDOM, "--processes=3", "--json"]
    for host in (2, 0, 1):
        assert not (tmp_path / "a.csv").exists()
        assert json.loads(vld(*job, "--process-id", host).out)["complete"] == (host == 1)
    assert (tmp_path / "a.csv").read_text() == (tmp_path / "whole.csv").read_text()
    vld("score", "photos", "--out", "a.csv", RANDOM)  # Fewer hosts go on from their work.
    assert len(scored) == 10


def test_hosts_with_a_coordinator(photos, vld, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        coordinator = "{}:{}".format(*free.getsockname())
    job = ["score", "photos/more", "photos/clip.y4m", "--model=cnn", "--out"]
    command = [sys.executable, "-m", "vld_jax", *job, "a.csv", "--coordinator", coordinator]
    hosts = [subprocess.Popen([*command, "--processes=2", f"--process-id={n}"]) for n in (0, 1)]
    assert [host.wait() for host in hosts] == [0, 0] and vld(*job, "whole.csv").status == 0
    assert read_rows(tmp_path / "a.csv") == read_rows(tmp_path / "whole.csv")


def test_a_job_folder_of_format_1_goes_on(vld, scored, tmp_path):
    """It was stopped after two scores. Only a dataset's journal holds no local path."""
    shutil.copytree(FIXTURES / "job_v1", tmp_path, dirs_exist_ok=True)
    job = ["score", "--dataset=qp37", "--split=train", "--data-dir", FIXTURES / "dataset_v1"]
    assert vld(*job, RANDOM, "--out", tmp_path / "scores.csv", "--json").json()["reused"] == 2
    assert len(scored) == 19 and vld(*job, RANDOM, "--out", tmp_path / "whole.csv").status == 0
    assert read_rows(tmp_path / "scores.csv") == read_rows(tmp_path / "whole.csv")
