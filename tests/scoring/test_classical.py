import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import ndimage, stats
from skimage import data

from vld_jax.media.video.picture import RgbPicture, YuvPicture
from vld_jax.scoring.classical import CLASSICAL_NAMES, load_classical, parameters
from vld_jax.scoring.classical.filters import half_size, mscn
from vld_jax.scoring.classical.statistics import block_moments, fit_asymmetric
from vld_jax.support.errors import InputError

# The authors' MATLAB code on I03, I04, I06 and I08, from ../shared/metrics/README.md.
REFERENCE = {
    "piqe": [100.00, 21.62, 35.86, 41.15],
    "niqe": [15.75, 3.655, 3.235, 3.184],
    "brisque": [94.64, -0.108, 0.993, 5.358],
}
SOURCES = {"niqe": parameters.NIQE_AUTHORS, "brisque": parameters.BRISQUE_MODEL}

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
sides = st.integers(2, 40)


def need(source):
    if not parameters.find_file(*source):
        pytest.skip(f"the package {source[0]}, with trained parameters, is absent")


@pytest.fixture(scope="module", params=CLASSICAL_NAMES)
def scorer(request):
    if request.param in SOURCES:
        need(SOURCES[request.param])
    return load_classical(request.param)


@pytest.fixture(scope="module")
def distorted(shared):
    files = sorted((shared / "metrics/distorted").glob("*.png"))
    return [np.array(Image.open(file).convert("RGB")) for file in files]


@pytest.fixture(scope="module")
def photo():
    return data.astronaut()[:288, :352]


def noise(height, width):
    return np.random.default_rng(0).integers(0, 256, (height, width), np.uint8)


def lost_below(rgb, row):
    y, u, v = RgbPicture(rgb).yuv().planes
    y[row:] = u[row // 2 :] = v[row // 2 :] = 0
    return YuvPicture(y, u, v)


def test_agrees_with_the_authors(scorer, distorted):
    assert -scorer.score(distorted) == pytest.approx(REFERENCE[scorer.name], abs=0.15)


def test_higher_is_better(scorer, photo):
    sharp, blurred = scorer.score([photo, ndimage.uniform_filter(photo, (7, 7, 1))])
    assert sharp > blurred


def test_flat_and_wholly_lost_pictures_score_worst(scorer, photo):
    flat = [np.full((100, 200), level, np.uint8) for level in (0, 128, 255)]
    assert list(scorer.score([*flat, lost_below(photo, 0)])) == [-scorer.worst] * 4


def test_degenerate_pictures_score_finitely(scorer, photo):
    dot = np.zeros((100, 200), np.uint8)
    dot[-1, -1] = 1
    rows, columns = np.indices((192, 192), np.uint8)
    patterns = [dot, rows, 255 * (rows % 2), 255 * ((rows + columns) % 2)]
    mostly_lost = [lost_below(photo, row) for row in (2, 16, 64, 100)]
    scores = scorer.score(patterns + mostly_lost)
    assert np.isfinite(scores).all()
    assert scores.min() >= -scorer.worst


def test_grey_equals_its_rgb(scorer, photo):
    grey = photo[:201, :203, 1]
    assert scorer.score([grey]) == scorer.score([np.dstack([grey] * 3)]) > -scorer.worst


def test_smallest_size(scorer):
    side = scorer.min_side
    assert scorer.score([noise(side, side)]) > -scorer.worst
    with pytest.raises(InputError, match=f"{scorer.name}: .*300×{side - 1} is too small"):
        scorer.score([noise(side - 1, 300)])


def test_packages_are_not_imported(scorer):
    assert not {"mmagic", "skvideo", "brisque"} & set(sys.modules)


def test_unknown_name():
    with pytest.raises(InputError, match="piqe, niqe, brisque"):
        load_classical("psnr")


@given(sides, sides, st.sampled_from([("edge", "nearest"), ("constant", "constant")]))
def test_mscn_matches_scipy(height, width, borders):
    grey = noise(height, width).astype(float)
    mean, square = (
        ndimage.gaussian_filter(plane, 7 / 6, radius=3, mode=borders[1])
        for plane in (grey, grey**2)
    )
    expected = (grey - mean) / (np.sqrt(square - mean**2) + 1)
    np.testing.assert_allclose(mscn(grey, borders[0]), expected, atol=1e-9)


def test_half_size_matches_pillow_away_from_the_border():
    grey = noise(40, 60)
    expected = np.array(Image.fromarray(grey).convert("F").resize((30, 20), Image.BICUBIC))
    np.testing.assert_allclose(half_size(grey)[2:-2, 2:-2], expected[2:-2, 2:-2], atol=1e-3)
    assert half_size(noise(41, 61)).shape == (21, 31)


@pytest.mark.parametrize("shape", [0.7, 2.0])
def test_fit_recovers_a_generalised_gaussian(shape):
    samples = stats.gennorm.rvs(shape, scale=0.5, size=(400, 400), random_state=0)
    fit = fit_asymmetric(block_moments(samples, 400, 400))
    fitted = [fit.shape[0, 0], fit.left_scale[0, 0], fit.right_scale[0, 0]]
    assert fitted == pytest.approx([shape, 0.5, 0.5], rel=0.04)
