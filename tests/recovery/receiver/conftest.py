import itertools

import numpy as np
import pytest
import skimage.data

from vld_jax.media.codecs import codec_named
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.picture import RgbPicture

_STYLES = {
    "plain": (12, {}),
    "b_slices": (
        9,
        {"bframes": 3, "b-adapt": 0, "rc-lookahead": 4, "slices": 2, "wpp": 1, "pools": 1},
    ),
    "hashed": (3, {"hash": 1}),
    "keyframes": (12, {"keyint": 4, "open-gop": 0, "repeat-headers": 1}),
}


@pytest.fixture(scope="session")
def pictures():
    """A pan across a public-domain photograph, with a little noise so that P pictures have size."""
    image, rng = skimage.data.astronaut().astype(float), np.random.default_rng(0)
    crops = (image[20 + n : 156 + n, 120 + 3 * n : 320 + 3 * n] for n in range(12))
    noisy = (crop + rng.normal(0, 3, (*crop.shape[:2], 1)) for crop in crops)
    return [RgbPicture(each.clip(0, 255).astype(np.uint8)).yuv() for each in noisy]


@pytest.fixture(scope="session")
def streams(pictures, tmp_path_factory):
    folder, paths = tmp_path_factory.mktemp("streams"), {}
    for name, (count, x265) in _STYLES.items():
        paths[name] = folder / f"{name}.265"
        units = encode(pictures[:count], 24, x265, "fast", encoding=HEVC.encoding)
        paths[name].write_bytes(join_nals(itertools.chain.from_iterable(units)))
    return paths


_ANY_CODEC = {
    "hevc": {"keyint": 8, "open-gop": 0, "repeat-headers": 1},
    "hevc b": {"keyint": 12, "bframes": 3, "b-adapt": 0, "rc-lookahead": 4, "repeat-headers": 1},
    "hevc slices": {
        "keyint": 8,
        "open-gop": 0,
        "repeat-headers": 1,
        "slices": 2,
        "wpp": 1,
        "pools": 1,
    },
    "h264": {"keyint": 8},
    "h264 b": {"keyint": 12, "bframes": 3, "b-adapt": 0, "rc-lookahead": 4},
    "h264 cavlc slices": {"keyint": 8, "cabac": 0, "slices": 3},
    "h264 mbaff": {"keyint": 12, "interlaced": 1, "bframes": 1, "b-adapt": 0},
}


@pytest.fixture(scope="session", params=_ANY_CODEC)
def any_stream(request, pictures, tmp_path_factory):
    """24 pictures, with several key pictures."""
    codec = codec_named(request.param.split()[0])
    path = tmp_path_factory.mktemp("stream") / f"sent{codec.storage.suffixes[0]}"
    units = encode(
        pictures + pictures[::-1], 24, _ANY_CODEC[request.param], "fast", encoding=codec.encoding
    )
    path.write_bytes(join_nals(itertools.chain.from_iterable(units)))
    return path


@pytest.fixture
def stream(streams):
    return streams["plain"]
