import csv
import itertools
from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.media.pictures import read_pictures
from vld_jax.softcast.settings import Sweep
from vld_jax.softcast.study.playlists import Design


@pytest.fixture
def clips(tmp_path, write_clip):
    paths = [tmp_path / "sea.y4m", tmp_path / "sky.y4m"]
    for path, top in zip(paths, (100, 300), strict=True):
        write_clip(path, top=top)
    return paths


def luma(path):
    return np.stack([picture.y for picture in read_pictures(path)])


def sideless(trial):
    return trial.scene, frozenset((trial.left, trial.right)), trial.obvious_winner


@given(st.integers(2, 9), st.integers(1, 4), st.integers(0, 9), st.integers(0, 9), st.integers(0))
def test_a_playlist_has_every_pair_and_no_scene_twice_in_a_row(
    scenes, csnrs, obvious, dummies, seed
):
    design = Design(scenes, Sweep(range(csnrs), (1, 0.25), seed=seed), 3, obvious, dummies)
    for playlist in design.playlists().values():
        assert all(a.scene != b.scene for a, b in itertools.pairwise(playlist))
        counted = playlist[dummies:]
        assert [trial for trial in playlist if not trial.dummy] == counted
        assert len(counted) == scenes * csnrs * 2 + obvious
        assert Counter(map(sideless, counted)) == Counter(map(sideless, design.pairs()))
        assert sum(trial.obvious_winner is not None for trial in counted) == obvious
        last = set(map(sideless, counted[-dummies - 1 :]))
        assert set(map(sideless, playlist[:dummies])) <= last or len(counted) <= dummies


def test_order_and_sides_are_random_but_seeded():
    playlists = Design(8, Sweep()).playlists()
    assert playlists == Design(8, Sweep()).playlists() != Design(8, Sweep(seed=1)).playlists()
    assert len({tuple(map(sideless, playlist)) for playlist in playlists.values()}) == 30
    for playlist in playlists.values():
        assert 0.3 < np.mean([trial.left.estimator == "zf" for trial in playlist]) < 0.7


def test_stimuli_are_exact_crops_of_the_sweeps_videos_with_a_black_gap(vld, clips, tmp_path):
    study, sweep = tmp_path / "study", tmp_path / "sweep"
    shared_flags = "--cr", 1, "--gop", 2, "--seed", 5
    flags = "--csnr", 3, "--obvious", 1, "--crop", "21x30", "--corner", "5,7", "43,18", "--json"
    summary = vld("stimuli", *clips, "--out", study, *flags, *shared_flags).json()
    assert (summary["observers"], summary["trials"], summary["videos"]) == (30, 7, 6)
    vld("softcast", *clips, "--out", sweep, "--csnr", 0, 3, 15, "--save-videos", *shared_flags)
    windows = {"sea": np.s_[:, 7:37, 5:26], "sky": np.s_[:, 18:48, 43:64]}
    with (study / "playlists.csv").open() as file:
        rows = {row["video"]: row for row in csv.DictReader(file)}
    for video, row in rows.items():
        left, gap, right = np.split(luma(study / video), [21, 31], axis=2)
        assert (gap == 16).all()
        for side, column in ((left, "condition_A"), (right, "condition_B")):
            whole = luma(sweep / f"{row['scene']}_{row[column]}.y4m")
            np.testing.assert_array_equal(side, whole[windows[row["scene"]]])
    vld("stimuli", *clips, "--out", study).assert_refused(study, "already")


def test_bad_input_is_refused_before_anything_is_written(vld, clips, tmp_path):
    out = tmp_path / "study"

    def stimuli(*arguments):
        return vld("stimuli", *arguments, "--out", out)

    stimuli(clips[0]).assert_refused("two videos")
    stimuli(*clips, "--corner", "0,0").assert_refused("each of the 2")
    stimuli(*clips, "--corner", "left").assert_refused("--corner")
    stimuli(*clips, "--crop", "8x8", "--corner", "0,0", "60,0").assert_refused(clips[1], "not fit")
    stimuli(*clips, "--obvious", 10**9).assert_refused("limited")
    clips[1].write_bytes(clips[1].read_bytes()[:-100])
    stimuli(*clips).assert_refused(clips[1], "cut off")
    assert not out.exists()
