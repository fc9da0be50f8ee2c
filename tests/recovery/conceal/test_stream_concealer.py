"""Concealment and the MP4 writer, with no packet anywhere."""

import av
import pytest

from tests.sample_media import clip
from vld_jax.media.clock import DEFAULT_STEP
from vld_jax.media.codecs import CODECS
from vld_jax.media.streams.encode import encode
from vld_jax.media.streams.muxing import write_mp4
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.conceal.damaged_picture import DamagedPicture, NalGroup
from vld_jax.recovery.conceal.stream_concealer import StreamConcealer


@pytest.mark.parametrize("codec", CODECS, ids=lambda codec: codec.name)
def test_a_cut_slice_and_a_lost_picture_give_a_whole_video(codec, tmp_path):
    syntax, pictures = codec.syntax, []
    for number, unit in enumerate(encode(clip(0, 7, 128, 192), 24, encoding=codec.encoding)):
        groups = [
            NalGroup([nal], nal[: syntax.header_size], True, syntax.is_slice(nal)) for nal in unit
        ]
        if number == 2:
            groups[-1] = groups[-1]._replace(nals=[unit[-1][:20]], is_usable=False)
        if number != 4:
            pictures.append(DamagedPicture(groups, number * DEFAULT_STEP, int(number == 5)))
    whole = list(StreamConcealer(codec, "copy", [], pytest.fail).conceal(pictures))
    assert [number for number, each in enumerate(whole) if each.action] == [2, 4]
    units = [Unit(each.nals, number * DEFAULT_STEP) for number, each in enumerate(whole)]
    write_mp4(tmp_path / "a.mp4", units, DEFAULT_STEP, codec)
    with av.open(tmp_path / "a.mp4", options={"err_detect": "explode"}) as video:
        assert [frame.time for frame in video.decode()] == pytest.approx([n / 25 for n in range(7)])
