import itertools

import av
import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax.media.containers.files import read_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units, is_slice, nal_type
from vld_jax.media.hevc.order import OrderTracker
from vld_jax.media.hevc.picture_hash import find_hash, hash_matches
from vld_jax.media.streams.decode import decode_last, decode_units
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.frames import frame_to_yuv
from vld_jax.media.video.psnr import psnr


def test_the_encoder_keeps_to_the_papers_setting():
    units = list(encode(clip(0, 10, 128, 192), 37, encoding=HEVC.encoding))
    tracker = OrderTracker()
    headers = [tracker.advance(unit).header for unit in units]
    assert [header.slice_type for header in headers] == [2] + [1] * 9
    assert [sum(map(is_slice, unit)) for unit in units] == [1] * 10
    assert [nal_type(nal) for nal in units[0]] == [32, 33, 34, 20]
    assert headers[0].sps.log2_ctu_size == 6 and not headers[0].pps.wavefronts


def test_later_pictures_do_not_change_the_first_two():
    pictures = clip(0, 10, 128, 192)
    assert list(encode(pictures, 37, encoding=HEVC.encoding))[:2] == list(
        encode(pictures[:2], 37, encoding=HEVC.encoding)
    )


@pytest.mark.parametrize("position", [0, 1, 19, 39])
def test_lost_samples_are_zero_anywhere_in_the_stream(position):
    units = list(
        encode(
            clip(0, 40, 128, 192), 30, {"slices": 2, "wpp": 1, "pools": 1}, encoding=HEVC.encoding
        )
    )
    intact = decode_last(units[: position + 1], HEVC.syntax).picture()
    picture = decode_last([*units[:position], units[position][:-1]], HEVC.syntax).picture()
    assert picture.lost_mask()[64:].all()
    assert psnr(picture.y[:56], intact.y[:56]) > 35  # FFmpeg leaves the last rows unfiltered.


def test_other_peoples_streams_decode_as_ffmpeg_decodes_them(shared):
    for path in (path for path in (shared / "hevc").iterdir() if path.suffix != ".tsv"):
        ours = (
            decoded.picture()
            for decoded in decode_units(access_units(read_nals(path)), HEVC.syntax)
        )
        with av.open(str(path)) as container:
            container.streams.video[0].codec_context.thread_count = 1
            theirs = map(frame_to_yuv, container.decode(video=0))
            pairs = itertools.islice(itertools.zip_longest(ours, theirs), 12)
            assert all(a == b for a, b in pairs), path.name


@pytest.mark.parametrize("kind", [1, 2, 3], ids=["md5", "crc", "checksum"])
def test_picture_hashes_agree_with_x265(kind):
    units = list(encode(clip(0, 1, 128, 192), 30, {"hash": kind}, encoding=HEVC.encoding))
    frame = decode_last(units, HEVC.syntax).frame
    assert hash_matches(find_hash(units[0]), frame)
    np.frombuffer(frame.planes[0], np.uint8)[5] ^= 1
    assert not hash_matches(find_hash(units[0]), frame)
