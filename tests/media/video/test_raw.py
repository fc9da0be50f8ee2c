"""Raw files, laid out here with NumPy alone."""

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax import InputError, read_pictures

PICTURES = clip(0, 3)


def planar(picture):
    return np.concatenate([plane.ravel() for plane in picture.planes]).astype(np.uint16)


def semi_planar(y, *chroma):
    return np.concatenate([y.ravel(), np.dstack(chroma).ravel()]).astype(np.uint16)


def packed(picture):
    chroma = np.dstack([picture.u, picture.v]).reshape(len(picture.u), -1).repeat(2, axis=0)
    return np.dstack([picture.y, chroma])


LAYOUTS = {
    "nv12": lambda p: semi_planar(p.y, p.u, p.v).astype("u1"),
    "NV21": lambda p: semi_planar(p.y, p.v, p.u).astype("u1"),
    "p010": lambda p: (semi_planar(*p.planes) << 8).astype("<u2"),
    "p010_10bit": lambda p: (semi_planar(*p.planes) << 8).astype("<u2"),
    "p016be": lambda p: (semi_planar(*p.planes) << 8).astype(">u2"),
    "yv12": lambda p: np.concatenate([p.y.ravel(), p.v.ravel(), p.u.ravel()]),
    "yuy2": packed,
    "uyvy": lambda p: packed(p)[..., ::-1],
    "10bit": lambda p: (planar(p) << 2).astype("<u2"),
    "yuv420p12be": lambda p: (planar(p) << 4).astype(">u2"),
    "10bit_be": lambda p: (planar(p) << 2).astype(">u2"),
    "i420": lambda p: planar(p).astype("u1"),
}


def written(folder, layout, name):
    path = folder / f"clip_96x64_{name}.yuv"
    path.write_bytes(b"".join(LAYOUTS[layout](picture).tobytes() for picture in PICTURES))
    return path


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_file_is_read_as_its_name_says(layout, tmp_path):
    assert list(read_pictures(written(tmp_path, layout, f"{layout}_25fps"))) == PICTURES


@pytest.mark.parametrize("name", ["gray_whale", "cuda", "clip010"])
def test_other_words_in_a_name_are_no_format(name, tmp_path):
    assert list(read_pictures(written(tmp_path, "i420", name))) == PICTURES


@pytest.mark.parametrize(
    ("layout", "name", "cause"),
    [
        ("10bit", "60", "10-bit"),
        ("10bit", "420", "10-bit"),
        ("yuv420p12be", "60", "12bit_be"),
        ("p010", "60", "p010"),
        ("nv12", "60", "nv12"),
        ("yuy2", "60", "yuyv"),
        ("p010", "10bit", "do not fit in 10 bits"),
        ("i420", "v210", "v210 is not read"),
    ],
)
def test_a_file_that_belies_its_name_is_refused(layout, name, cause, tmp_path):
    with pytest.raises(InputError, match=rf"{name}\.yuv: .*{cause}"):
        list(read_pictures(written(tmp_path, layout, name)))


def test_a_name_can_insist_on_8_bits(tmp_path):
    assert len(list(read_pictures(written(tmp_path, "10bit", "8bit")))) == 6
