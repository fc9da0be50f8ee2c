"""No command destroys a file."""

import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import vld_jax
from tests.recovery.archive.files import damaged, slices, stored_video
from tests.sample_media import clip
from vld_jax.cli.main import COMMANDS, main
from vld_jax.media.video.y4m import write_y4m

PRECIOUS = b"name,score\nThe user's own work,1\n"
STUDY = "stimuli a.y4m b.y4m --csnr 3 --cr 1 --gop 2 --obvious 1 --crop 32x32 --out out"
SOFTCAST = "softcast a.y4m --csnr 10 --gop 2 --out out"

# Each command, and the outputs that it must not take for its own even if it wrote them
FILES = {
    "repair rotten.mp4 out/a.mp4 --model random": "a.mp4",
    "salvage a.mp4 out/a.mp4": "a.mp4",
    "receive a.pcap out/a.265": "a.265",
    "transmit a.y4m out/a.pcap --sdp out/a.sdp --stream out/a.265": "a.pcap a.sdp a.265",
    "export fast out/a.safetensors": "a.safetensors",
    "export cnn out/a --format stablehlo": "a",
    "export maniqa_mini out/a.safetensors --format pytorch": "a.safetensors",
    "export fast out --format hub": "model.safetensors config.json",
    "import-maniqa official.safetensors out/a.safetensors": "a.safetensors",
    STUDY: "index.html study.js playlists.csv",
    f"{SOFTCAST} --save-videos": "a_zf_10dB_cr1_gop2.y4m",
}
# Each command, and the outputs that it renews
REPORTS = {
    "check a.mp4 --report out/a.html": "a.html",
    "score a.y4m --model random --out out/a.csv": "a.csv",
    "score a.y4m --map out": "a_00001.png",
    "inspect qp37 --data-dir {data} --tile 32 --lists 2 --out out/a.html": "a.html",
    "evaluate --model random --videos a.y4m --out out": (
        "report.html results.csv results.json choices.csv"
    ),
    "link-sweep a.y4m --ber 1e-4 --runs 1 --model random --out out": (
        "link_sweep.csv link_sweep.png"
    ),
    SOFTCAST: "results.csv results.json si_ti.png a_errors.png gains_gop2.png",
    "votes votes.csv --out out": (
        "pairs.csv qualities.csv observers.csv analysis.json preferences.png"
    ),
}
# These take long, and other tests run them to their end.
LONG_JOBS = {
    "demo --out out": "index.html repaired.mp4",
    "reproduce --out out": "results.csv",
    "scale --config cnn_rcpl --topology v5e:1x1 --out out": "scaling.csv",
    "train --config cnn_rcpl --config.data_dir={data} --workdir out": "run.json log.jsonl",
}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for seed, name in enumerate(("a.y4m", "b.y4m")):
        write_y4m(folder / name, clip(seed, 2))
    video = stored_video(folder).rename(folder / "a.mp4")
    damaged(video, (slices(video)[0][500], 4)).rename(folder / "rotten.mp4")
    vld_jax.transmit(video, folder / "a.pcap")
    rows = "observer,condition_A,condition_B,is_A_selected", "x,a,b,1", "y,a,b,0"
    (folder / "votes.csv").write_text("\n".join(rows))
    main(["export", "maniqa_mini", str(folder / "official.safetensors"), "--format=pytorch"])
    return folder


@pytest.fixture
def run(inputs, data_dir, vld, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path / "work"))
    Path("out").mkdir()
    return lambda command, *more: vld(*command.format(data=data_dir).split(), *more)


def assert_each_is_protected(run, command, names):
    for path in (Path("out", name) for name in names.split()):
        shutil.rmtree("out")
        path.parent.mkdir()
        path.write_bytes(PRECIOUS)
        run(command).assert_refused(path, "--overwrite")
        assert path.read_bytes() == PRECIOUS


def test_every_command_that_writes_is_here():
    tested = {command.split()[0] for command in FILES | REPORTS | LONG_JOBS}
    assert tested == set(COMMANDS) - {"select", "build"}  # tests/data has a build's own refusals.


@pytest.mark.parametrize("command", FILES | REPORTS)
def test_an_existing_output_needs_overwrite(command, run):
    names = (FILES | REPORTS)[command]
    assert_each_is_protected(run, command, names)
    assert run(command, "--overwrite").status == 0
    assert all(Path("out", name).read_bytes() != PRECIOUS for name in names.split())
    assert run(command).status == (0 if command in REPORTS else 2)


@pytest.mark.parametrize("command", LONG_JOBS)
def test_a_long_job_refuses_before_it_begins(command, run):
    assert_each_is_protected(run, command, LONG_JOBS[command])
    assert len(list(Path("out").iterdir())) == 1


def test_one_commands_report_is_not_anothers(run):
    assert run(SOFTCAST).status == 0
    run("evaluate --model random --videos a.y4m --out out").assert_refused("results.json")


def test_a_jobs_folder_does_not_vouch_for_a_file_that_has_taken_its_outputs_place(run):
    job = "score a.y4m --model random --out out/a.csv"
    assert run(job).status == 0
    Path("out/a.csv").write_bytes(PRECIOUS)
    run(job).assert_refused("out/a.csv", "--overwrite")


def test_a_map_with_no_mark_is_no_obstacle_to_drawing_the_same_again(run):
    assert run("score a.y4m --map out").status == 0
    Image.fromarray(np.asarray(Image.open("out/a_00000.png"))).save("out/a_00000.png")
    assert run("score a.y4m --map out").status == 0


def test_overwrite_never_replaces_an_input(run):
    for command in ("repair a.mp4 a.mp4", "salvage rotten.mp4 a.mp4 --like a.mp4"):
        run(command, "--overwrite").assert_refused("also an input")


def test_previews_are_renewed_but_replace_no_other_picture(run):
    command = "repair rotten.mp4 out/{}.mp4 --model random --preview previews"
    assert run(command.format(1)).status == run(command.format(2)).status == 0
    (preview,) = Path("previews").iterdir()
    preview.write_bytes(PRECIOUS)
    run(command.format(3)).assert_refused(preview)
    assert preview.read_bytes() == PRECIOUS


def test_a_folder_is_repaired_every_night_but_never_over_other_bytes(run):
    Path("archive").mkdir()
    shutil.copy("rotten.mp4", "archive")
    nightly = "repair archive out --model random"
    assert run(nightly).status == run(nightly).status == 0
    assert [path.read_bytes() for path in Path("out").iterdir()] == [Path("a.mp4").read_bytes()]
    Path("out/rotten.mp4").write_bytes(PRECIOUS)
    run(nightly).assert_refused("out/rotten.mp4")
    assert Path("out/rotten.mp4").read_bytes() == PRECIOUS
    assert run(nightly, "--overwrite").status == 0


@pytest.mark.parametrize("name", ["o.avi", "o.jpg", "o.heic"])
def test_salvage_writes_no_video_under_another_formats_name(name, run):
    assert run(f"salvage a.mp4 {name}").status != 0 and not Path(name).exists()


@pytest.mark.parametrize(
    "command",
    [
        "salvage a.mp4 out/a.mkv",
        "receive a.pcap out/a.ts",
        "receive a.pcap out/a.mp4",
        "export fast out/a.safetensors",
        f"{SOFTCAST} --save-videos",
    ],
)
def test_a_write_that_fails_gives_one_line_and_leaves_nothing(command, run):
    """A limit on the size of files fails a write as a full disk does."""
    assert run(command).status == 0  # What it compiles is cached while that can be written.
    shutil.rmtree("out")
    limited = ["bash", "-c", 'ulimit -f 6; exec "$@"', "-", sys.executable, "-m", "vld_jax"]
    done = subprocess.run([*limited, *command.split()], capture_output=True, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and line.startswith("error: out/") and "too large" in line
    assert not list(Path("out").iterdir())


def test_results_that_a_full_disk_refuses_give_one_line(run):
    with Path("/dev/full").open("w") as full:
        program = [sys.executable, "-m", "vld_jax", "check", "a.mp4"]
        done = subprocess.run(program, stdout=full, stderr=subprocess.PIPE, text=True)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 2 and "No space left" in line
