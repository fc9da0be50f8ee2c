import shutil

import numpy as np
import pytest

import vld_jax
from tests.recovery.archive.files import photo, slices
from tests.sample_media import clip


@pytest.mark.parametrize("turns", [0, 1])
def test_a_grid_is_read_whole_and_upright_whatever_its_name(turns, tmp_path):
    (picture,) = vld_jax.read_pictures(photo(tmp_path, turns))
    expected = np.rot90(clip(0, 1, 128, 128)[0].y[:100, :120], turns)
    assert picture.shape == expected.shape
    assert np.corrcoef(picture.yuv().y.ravel(), expected.ravel())[0, 1] > 0.99


def test_real_photos(shared):
    shapes = {"arrow.heic": (4032, 3024), "nokia_grid.heif": (3456, 4608)}
    for name, shape in shapes.items():
        assert [each.shape for each in vld_jax.read_pictures(shared / "stored" / name)] == [shape]


def test_select_compares_whole_photos_and_a_cut_one_is_named(vld, tmp_path):
    first = shutil.copy(photo(tmp_path), tmp_path / "first.heic")
    data = bytearray(first.read_bytes())
    data[slices(first)[3][40]] ^= 1
    (tmp_path / "second.heic").write_bytes(data)
    choice = vld_jax.select([first, tmp_path / "second.heic"], vld_jax.load_scorer("random"))
    assert choice.scores[0] != choice.scores[1]
    first.write_bytes(data[:900])
    vld("score", first, "--model=random").assert_refused("first.heic")
