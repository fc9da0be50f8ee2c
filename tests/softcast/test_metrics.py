import math

import numpy as np
import pytest
import scipy.ndimage
import skimage.data
from PIL import Image
from skimage.metrics import structural_similarity

from vld_jax.media.video.complexity import complexity
from vld_jax.media.video.ssim import similarity
from vld_jax.media.video.vmaf import has_vmaf, vmaf

needs_vmaf = pytest.mark.skipif(not has_vmaf(), reason="this PyAV has no libvmaf")


def noisy(frames, sigma):
    noise = np.random.default_rng(0).normal(0, sigma, frames.shape)
    return np.clip(frames + noise, 0, 255).astype(np.uint8)


@pytest.fixture(scope="module")
def frames():
    camera = skimage.data.camera()
    return np.stack([camera[100:196, 150 + shift : 278 + shift] for shift in (0, 1, 4, 5, 7, 8)])


@pytest.mark.parametrize(
    ("name", "ssim", "ms_ssim"),
    [
        ("I03", 0.6993, 0.6733),
        ("I04", 0.9978, 0.9996),
        ("I06", 0.9989, 0.9998),
        ("I08", 0.9669, 0.9566),
    ],
)
def test_similarity_matches_matlab(shared, name, ssim, ms_ssim):
    a, b = (
        np.asarray(Image.open(shared / "metrics" / side / f"{name}.png").convert("L"))
        for side in ("reference", "distorted")
    )
    assert similarity(a, b) == pytest.approx((ssim, ms_ssim), abs=0.005)


def test_ssim_matches_scikit_image_at_an_odd_size():
    a = skimage.data.camera()[:161, :203]
    b = noisy(a, 10)
    expected = structural_similarity(a, b, gaussian_weights=True, use_sample_covariance=False)
    assert similarity(a, b).ssim == pytest.approx(expected, abs=1e-4)
    assert expected < similarity(a, b).ms_ssim < 1


def test_constant_planes_are_similar_and_small_ones_have_no_score():
    black = np.zeros((161, 161), np.uint8)
    assert similarity(black, black) == pytest.approx((1, 1), abs=1e-3)
    assert math.isnan(similarity(black[:160], black[:160]).ms_ssim)
    assert math.isnan(similarity(black[:10], black[:10]).ssim)


@needs_vmaf
def test_vmaf_of_a_still_picture_against_itself_is_the_models_known_ceiling(frames):
    assert vmaf(frames[:1], frames[:1]) == pytest.approx([97.43], abs=0.01)


@needs_vmaf
def test_vmaf_knows_which_side_is_the_reference(frames):
    blurred = scipy.ndimage.gaussian_filter(frames, (0, 1.5, 1.5))
    assert vmaf(frames, blurred).mean() < 70 < vmaf(blurred, frames).mean()


@needs_vmaf
def test_vmaf_of_a_part_with_its_neighbours_equals_that_within_the_whole(frames):
    distorted = noisy(frames, 12)
    whole = vmaf(frames, distorted)[2:5]
    np.testing.assert_array_equal(vmaf(frames[2:5], distorted[2:5], frames[1], frames[5]), whole)
    assert vmaf(frames[2:5], distorted[2:5])[0] != whole[0]


def test_si_and_ti_are_means_over_time(frames):
    planes = frames.astype(float)
    sobel = [np.hypot(scipy.ndimage.sobel(p, 0), scipy.ndimage.sobel(p, 1)) for p in planes]
    si = np.mean([gradient[1:-1, 1:-1].std() for gradient in sobel])
    ti = np.diff(planes, axis=0).std(axis=(1, 2)).mean()
    assert complexity(frames) == pytest.approx((si, ti, 6), rel=1e-5)
    assert complexity(frames[:1]).ti == 0
