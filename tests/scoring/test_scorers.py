"""Faults that users of similar tools have reported."""

import tracemalloc

import numpy as np
import pytest
from PIL import Image

from tests.sample_media import clip
from vld_jax import InputError, load_scorer
from vld_jax.media.video.picture import RgbPicture
from vld_jax.media.video.y4m import write_y4m
from vld_jax.models.registry import build_model, settings_from
from vld_jax.scoring.tile_scorer import TileScorer
from vld_jax.support.overwriting import RENEW

TINY_MANIQA = {"name": "maniqa", "tile": 64, "vit_patch": 16, "width": 16, "heads": 2}
TINY_MANIQA |= {"feature_blocks": [0], "swin_mlp": 16}


@pytest.fixture(scope="module")
def cnn():
    return build_model(settings_from({"name": "cnn"}))


@pytest.fixture(scope="module", params=["fast", "cnn", "maniqa"])
def scorer(request, cnn):
    if request.param == "fast":
        return load_scorer("fast")
    return TileScorer(cnn if request.param == "cnn" else build_model(settings_from(TINY_MANIQA)))


def test_a_score_does_not_depend_on_the_call_the_batch_or_the_place(scorer):
    pictures = [*clip(0, 3, 224, 224), *clip(1, 2, 32, 32), clip(0, 3, 224, 224)[0]]
    together = scorer.score(pictures).tolist()
    assert together == [scorer.score([picture])[0] for picture in pictures]
    assert together == scorer.score(iter(pictures[::-1])).tolist()[::-1]
    assert len(set(together)) == 5


def test_the_bottom_rows_and_the_last_column_count(scorer):
    rgb = np.tile(clip(0, 1, 64, 64)[0].rgb(), (17, 30, 1))[:1080]
    bottom, column = rgb.copy(), rgb.copy()
    bottom[-2:], column[:, -1] = ~rgb[-2:], ~rgb[:, -1]
    assert len(set(scorer.score([rgb, bottom, column]))) == 3


@pytest.mark.parametrize("shape", [(1, 1), (32, 32), (31, 45)])
def test_small_and_constant_pictures_give_finite_scores(scorer, shape):
    assert np.isfinite(scorer.score(np.full(shape, v, np.uint8) for v in (0, 128, 255))).all()


def test_rgb_makes_no_trip_through_yuv(cnn):
    rgb = np.random.default_rng(0).integers(0, 256, (64, 64, 3), np.uint8)
    direct, converted = TileScorer(cnn).score([rgb, RgbPicture(rgb).yuv()])
    assert direct == pytest.approx(float(cnn(rgb[None])[0]), rel=1e-5) and direct != converted


def test_shared_tiles_are_scored_once_with_the_same_result(cnn):
    rgb = clip(0, 1, 192, 192)[0].rgb()
    changed = rgb.copy()
    changed[-1, -1] += 50
    once, always = TileScorer(cnn), TileScorer(cnn, reuse_tiles=False)
    assert once.score([rgb, changed]).tolist() == always.score([rgb, changed]).tolist()
    assert (once.tiles_scored, always.tiles_scored) == (10, 18)


def test_a_new_size_needs_no_compilation(cnn, caplog):
    import jax

    scorer = TileScorer(cnn)
    scorer.score(clip(0))
    with jax.log_compiles():
        scorer.score(clip(0, 1, 250, 310))
    assert "ompil" not in caplog.text


def test_a_stride_may_not_skip_pixels(cnn):
    with pytest.raises(InputError, match="stride of 65"):
        TileScorer(cnn, stride=65)


def test_fast_uses_the_previous_picture():
    scorer, (first, second) = load_scorer(), clip(0)
    assert scorer.score([second], first) != scorer.score([second])
    with pytest.raises(InputError, match="previous picture is 32×32"):
        scorer.score([second], clip(0, 1, 32, 32)[0])


def test_a_long_video_needs_no_more_memory(vld, tmp_path):
    peaks = []
    for frames in (2, 20, 200):
        write_y4m(tmp_path / "a.y4m", clip(0, 2, 256, 96) * (frames // 2), rule=RENEW)
        tracemalloc.start()
        assert len(vld("score", tmp_path / "a.y4m").out.splitlines()) == frames
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 2e6  # The pictures alone would add 6.6 MB.


def test_a_bad_file_costs_only_itself(videos, vld, tmp_path):
    (tmp_path / "empty.png").touch()
    outcome = vld("score", tmp_path / "empty.png", videos / "clip0.y4m")
    outcome.assert_refused("empty.png", "empty")
    assert len(outcome.out.splitlines()) == 12


def test_maps_of_files_with_one_name_are_both_kept(vld, tmp_path):
    files = [tmp_path / folder / "clip.y4m" for folder in "ab"]
    for file in files:
        write_y4m(file, clip(0))
    rows = vld("score", *files, "--temporal", "--map", tmp_path / "maps", "--json").json()
    first, second = clip(0)
    assert rows[1] == {
        "file": str(files[0]),
        "frame": 1,
        "score": load_scorer().score([second], first)[0],
    }
    assert [Image.open(path).size for path in (tmp_path / "maps").iterdir()] == [(96, 64)] * 4
    vld("score", files[0], "--model=piqe", "--map", tmp_path).assert_refused("--map")


def test_an_unknown_model_is_named(videos, vld):
    vld("score", videos / "clip0.y4m", "--model", "fats").assert_refused("fats", "fast")
    vld("score", videos / "clip0.y4m", "--model", videos).assert_refused("not a training run")


@pytest.mark.parametrize("shape", [(1, 1), (128, 128), (193, 191), (250, 340)])
def test_fast_gives_an_image_in_windows_what_it_gives_it_in_bands(shape):
    image = RgbPicture(np.tile(clip(0, 1, 256, 256)[0].rgb(), (1, 2, 1))[: shape[0], : shape[1]])
    in_windows, in_bands = map(load_scorer().score_and_map, (image, image.yuv()))
    assert in_windows[0] == pytest.approx(in_bands[0], rel=1e-6)
    np.testing.assert_allclose(in_windows[1], in_bands[1], atol=1e-6)


def test_a_still_video_is_not_held_back(cnn):
    frames = iter(clip(0, 1) * 1000)
    next(TileScorer(cnn).score_each(frames, None))
    assert len(list(frames)) > 500


def test_a_caller_may_fill_one_buffer_with_each_picture(cnn):
    pictures, scorer = [clip(seed)[0].rgb() for seed in range(3)], TileScorer(cnn)

    def refilled(buffer):
        for picture in pictures:
            buffer[:] = picture
            yield buffer

    found = scorer.score(refilled(np.empty_like(pictures[0])))
    assert found.tolist() == scorer.score(pictures).tolist() and len(set(found)) == 3
