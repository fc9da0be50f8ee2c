"""No encoder at hand uses these tools. So both we and FFmpeg read noise, and must keep in step."""

import numpy as np
import pytest

from tests.sample_media import clip, write_video
from vld_jax.media.bitstream.concealing import DamagedSlice
from vld_jax.media.bitstream.nal import escape, unescape
from vld_jax.media.containers.files import read_nals
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.conceal.ending import end_early
from vld_jax.media.hevc.conceal.filling import fill_picture
from vld_jax.media.hevc.entropy.parser import Parser
from vld_jax.media.hevc.nal import is_parameter_set, is_slice
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.slice_header import parse_slice_header
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.frames import picture_to_frame

# The nine flags of the SPS, and the fields of the PPS
TOOLS = {
    "none": ("000000000", "1" + "00" + "11"),
    "skip-contexts": ("110000000", "011" + "00" + "11"),
    "rdpcm": ("001100000", "010" + "00" + "11"),
    "persistent-rice": ("000000010", "1" + "00" + "11"),
    "cross-component": ("000000000", "1" + "10" + "11"),
    # With six, as FFmpeg reads the index as if there always were.
    "chroma-offsets": ("000000000", "1" + "01" + "010" + "00110" + "11" * 6 + "11"),
}


def with_ending(nal, dropped, bits):
    """Drops the stop bit and some bits before it, and adds others."""
    payload = unescape(nal)
    digits = f"{int.from_bytes(payload):0{8 * len(payload)}b}".rstrip("0")
    digits = digits[: len(digits) - 1 - dropped] + bits + "1"
    digits += "0" * (-len(digits) % 8)
    return escape(int(digits, 2).to_bytes(len(digits) // 8))


@pytest.fixture(scope="module")
def nals(tmp_path_factory):
    frames = [picture_to_frame(each).reformat(format="yuv444p") for each in clip(0, 2, 128, 192)]
    parameters = "log-level=none:pools=none:ctu=16:tskip=1:cu-lossless=1:bframes=0:qp=10:info=0"
    path = tmp_path_factory.mktemp("range") / "a.mp4"
    write_video(path, frames, "libx265", "yuv444p", **{"x265-params": parameters})
    return list(read_nals(path))


def extended(nals, flags, fields):
    vps, sps, pps = list(filter(is_parameter_set, nals))[:3]
    range_only = "1" + "10000000"
    return [vps, with_ending(sps, 1, range_only + flags), with_ending(pps, 1, range_only + fields)]


@pytest.mark.parametrize("tool", TOOLS)
def test_ffmpeg_ends_where_we_do(tool, nals):
    given = extended(nals, *TOOLS[tool])
    sets, rng, blocks = ParameterSets(given), np.random.default_rng(0), 0
    heads = [
        with_ending(nal[: parse_slice_header(nal, ParameterSets(nals)).data_offset], 0, flag)
        for nal in filter(is_slice, nals)
        for flag in ["1" * (tool == "chroma-offsets")]
    ]
    grey = fill_picture([], [DamagedSlice(heads[0])], sets, ()).nals
    for trial in range(12):
        head, before = (heads[1], [given + grey]) if trial % 2 else (heads[0], [])
        if not (nal := end_early(head + escape(b"\x10" + rng.bytes(20_000)), sets)):
            continue
        parser = Parser()
        parser.parse(nal, parse_slice_header(nal, sets))
        lost = decode_last([*before, [*given, nal]], HEVC.syntax).picture().lost_mask()
        assert np.sum(~lost.reshape(8, 16, 12, 16).all((1, 3))) == parser.next_address
        blocks += parser.next_address
    assert blocks > 200


def test_it_abstains_on_extended_precision(nals):
    sets = ParameterSets(extended(nals, "000010000", TOOLS["none"][1]))
    assert check_picture([next(filter(is_slice, nals))], sets).abstention
