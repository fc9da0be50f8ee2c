import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip
from vld_jax import load_scorer
from vld_jax.data.coded_runs import make_lists
from vld_jax.media.video.picture import YuvPicture
from vld_jax.models.fast.cells import CELL, CHANNELS
from vld_jax.models.fast.convolution import convolve
from vld_jax.models.fast.features import cell_features
from vld_jax.models.fast.motion import MARGIN, estimate_motion
from vld_jax.models.weight_files.saved import load_model
from vld_jax.scoring.fast_scorer import bands
from vld_jax.scoring.loading import FAST_WEIGHTS
from vld_jax.training.flops import count_flops


def test_the_shipped_model_is_small_and_cheap():
    model = load_model(FAST_WEIGHTS)
    shapes = [(1, 2 * band.height, 1920 // CELL, CHANNELS) for band in bands(1024 // 8, 3)]
    flops = sum(
        count_flops(jax.jit(lambda x: model(x)).trace(jax.ShapeDtypeStruct(shape, np.int8)))
        for shape in shapes
    )
    assert 1e9 < flops <= 4e9
    assert FAST_WEIGHTS.stat().st_size < 3e6


def test_flops_are_counted_through_loops():
    def repeated(matrix):
        return jax.lax.scan(lambda x, _: (x @ matrix, None), np.ones((3, 5)), length=7)

    assert count_flops(jax.jit(repeated).trace(np.ones((5, 5)))) == 7 * 2 * 3 * 5 * 5


@pytest.mark.parametrize("side", [2, 3])
def test_our_convolution_gradients_are_xlas(side):
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(2, 6, 7, 3)), rng.normal(size=(side, side, 3, 4))
    ours, theirs = (
        jax.grad(lambda x, k, f=f: (f(x, k) ** 2).sum(), (0, 1))(*inputs)
        for f in (convolve, convolve.fun)
    )
    for a, b in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(a, b, rtol=1e-4, atol=1e-3)


def test_a_shift_is_found():
    luma = clip(0, 1, 160, 192)[0].y
    past = np.pad(luma[8:136, 8:168], MARGIN, "edge")
    motion = estimate_motion(luma[11:139, 3:163].copy(), past)
    assert np.median(motion.refined, axis=(0, 1)).tolist() == [3, -5]
    assert np.mean(motion.residual == 0) > 0.6


@given(st.integers(1, 2048), st.integers(1, 8))
def test_bands_count_each_row_once_with_its_context(rows, halo):
    layout = bands(rows, halo)
    assert [r for b in layout for r in range(b.top, b.top + b.height)[b.kept]] == list(range(rows))
    for band in layout:
        assert band.top == 0 or band.kept.start >= halo
        assert band.top + band.height == rows or band.height - band.kept.stop >= halo


def test_bands_give_what_the_whole_picture_gives():
    picture = clip(0, 1, 256, 96)[0]
    whole = load_model(FAST_WEIGHTS)(cell_features(picture, None)[None])
    assert len(bands(32, 3)) == 2
    assert load_scorer().score([picture])[0] == pytest.approx(-float(whole.energy.mean()), rel=1e-4)


def test_the_map_points_at_the_damage():
    intra, _ = make_lists("", 0, clip(0, 2, 256, 320), 37)
    intact, garbled = intra.intact.picture, intra.damaged[0].picture
    planes = [plane.copy() for plane in intact.planes]
    for plane, source in zip(planes, garbled.planes, strict=True):
        plane[len(plane) // 2 :] = source[len(plane) // 2 :]
    chances = load_scorer().damage_map(YuvPicture(*planes))
    assert chances[:12].mean() < 0.3 and chances[18:].mean() > 0.6


def test_it_chooses_right_on_video_that_it_never_saw():
    scorer, right = load_scorer(), 0
    for number in range(6):
        for item in make_lists("", 0, clip(number, 2, 256, 320), 37):
            pictures = [c.picture for c in item.candidates if c.beta in (None, 30, 60, 90)]
            right += pictures[scorer.score(pictures, item.previous).argmax()] == pictures[0]
    assert right >= 11
