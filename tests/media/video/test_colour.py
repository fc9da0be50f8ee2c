import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip
from vld_jax.media.video import colour
from vld_jax.media.video.colour import unrounded_yuv
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.psnr import psnr, yuv_psnr
from vld_jax.media.video.tiles import rgb_tile, tile_corners


def flat(y, u, v, side=4):
    sides = (side, side // 2, side // 2)
    return YuvPicture(
        *(np.full((n, n), x, np.uint8) for n, x in zip(sides, (y, u, v), strict=True))
    )


@pytest.mark.parametrize(
    ("yuv", "rgb"),
    [
        ((16, 128, 128), (0, 0, 0)),
        ((235, 128, 128), (255, 255, 255)),
        ((81, 90, 240), (254, 0, 0)),
        ((0, 0, 0), (0, 136, 0)),
    ],
)
def test_bt601_by_hand(yuv, rgb):
    assert tuple(flat(*yuv).rgb()[1, 1]) == rgb


def test_rgb_is_close_to_ffmpegs():
    picture = clip(0)[0]
    assert psnr(picture.rgb(), picture_to_frame(picture).to_ndarray(format="rgb24")) > 38


def test_luma_is_rounded_alike_on_every_cpu():
    """Scalars round after each operation, which BLAS does not do with AVX-512."""
    rgb = np.random.default_rng(0).integers(0, 256, (32, 32, 3)).astype(np.float32)
    expected = [
        [16 + (0.299 * r + 0.587 * g + 0.114 * b) * (219 / 255) for r, g, b in row] for row in rgb
    ]
    assert np.array_equal(unrounded_yuv(rgb)[0], expected)


def test_dctt_and_black_touch_only_lost_pixels():
    picture = flat(100, 128, 128)
    picture.y[2:], picture.u[1:], picture.v[1:] = 0, 0, 0
    dctt = picture.rgb("dctt")
    assert dctt[2, :2].tolist() == [[255, 255, 255], [0, 255, 0]]
    assert dctt[3, :2].tolist() == [[0, 0, 255], [255, 0, 0]]
    assert not picture.rgb("black")[2:].any()
    assert np.array_equal(dctt[:2], picture.rgb()[:2])


def test_zero_luma_alone_is_not_lost():
    assert not flat(0, 128, 128).lost_mask().any()


def test_psnr_by_hand():
    assert psnr(np.uint8([0, 0]), np.uint8([255, 0])) == pytest.approx(3.0103, abs=1e-4)
    expected = (6 * 48.1308 + 42.1102 + 28.1308) / 8
    assert yuv_psnr(flat(9, 9, 9), flat(10, 11, 19)) == pytest.approx(expected, abs=1e-3)


def test_the_papers_picture_has_1404_super_patches():
    assert len(tile_corners((1024, 1920), 224, 32)) == 1404


@given(st.integers(0, 16), st.integers(0, 32), st.sampled_from(["plain", "dctt"]))
def test_one_tile_converts_as_in_the_whole_picture(row, column, lost):
    picture = YuvPicture(*(plane.copy() for plane in clip(0)[0].planes))
    picture.y[40:], picture.u[20:], picture.v[20:] = 0, 0, 0
    top, left = 2 * row, 2 * column
    whole = picture.rgb(lost)[top : top + 32, left : left + 32]
    assert np.array_equal(rgb_tile(picture, top, left, 32, lost), whole)


@given(st.integers(1, 70), st.integers(1, 70), st.sampled_from([1, 255]))
def test_both_conversions_to_yuv_round_alike(height, width, step):
    rgb = np.random.default_rng(height).integers(0, 255 // step + 1, (height, width, 3)) * step
    rounded = map(colour.to_bytes, colour.unrounded_yuv(rgb.astype(np.float32)))
    assert YuvPicture(*colour.rgb_to_yuv(rgb.astype(np.uint8))) == YuvPicture(*rounded)
