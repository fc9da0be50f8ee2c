import dataclasses
import functools
import itertools

import av
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip, write_video
from vld_jax.data.lists import decode_with_slice
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.files import read_nals
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.undetectable_flips import undetectable_flips
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.frames import picture_to_frame


@functools.cache
def stream():
    units = list(encode(clip(0, 2, 128, 192), 32, encoding=HEVC.encoding))
    return units, ParameterSets(units[0])


def verdicts(units):
    sets = ParameterSets()
    for unit in units:
        yield check_picture(unit, sets)
        sets.update(unit)


def assert_all_pass(units, name=""):
    assert {(v.reason, v.abstention) for v in verdicts(units)} == {(None, None)}, name


def test_every_slice_of_other_peoples_streams_passes(shared):
    paths = [path for path in (shared / "hevc").iterdir() if path.suffix != ".tsv"]
    assert len(paths) >= 20
    for path in paths:
        assert_all_pass(access_units(read_nals(path)), path.name)


@pytest.mark.parametrize(
    "x265",
    [
        {"bframes": 3, "rc-lookahead": 5, "weightb": 1, "rect": 1, "amp": 1, "ref": 4},
        {"wpp": 1, "pools": 1, "slices": 2},
        {"ctu": 16, "tskip": 1, "signhide": 0, "sao": 0},
        {"tu-intra-depth": 3, "tu-inter-depth": 3, "scaling-list": "default", "max-merge": 1},
        {"lossless": 1},
        {"hash": 1, "aud": 1, "repeat-headers": 1, "keyint": 3},
    ],
    ids=["b-pictures", "slices", "small-ctus", "deep-transforms", "lossless", "suffix-sei"],
)
def test_x265s_coding_tools_pass(x265):
    assert_all_pass(encode(clip(0, 6, 136, 200), 26, x265, encoding=HEVC.encoding))


@pytest.mark.parametrize("pixel_format", ["yuv422p", "yuv444p", "yuv420p10le", "gray"])
def test_other_sample_formats_with_adaptive_qp_pass(pixel_format, tmp_path):
    frames = [picture_to_frame(picture).reformat(format=pixel_format) for picture in clip(0, 4)]
    options = {"x265-params": "log-level=none:pools=none"}
    path = write_video(tmp_path / "a.mp4", frames, "libx265", pixel_format, **options)
    assert_all_pass(access_units(read_nals(path)))
    with av.open(str(path)) as container:
        assert container.streams.video[0].codec_context.format.name == pixel_format


def test_cabac_zero_words_pass():
    units, _ = stream()
    assert_all_pass([[*unit[:-1], unit[-1] + b"\0\0\3" * 3] for unit in units])


def test_a_slice_must_end_where_its_data_does():
    units, sets = stream()
    nal = units[0][-1]
    assert "past the end" in check_picture([nal[:-20]], sets).reason
    assert "stops before" in check_picture([nal + b"\x55"], sets).reason


def test_a_missing_slice_is_noticed():
    (unit,) = encode(
        clip(0, 1, 128, 192), 30, {"slices": 2, "wpp": 1, "pools": 1}, encoding=HEVC.encoding
    )
    assert "never written" in check_picture(unit[:-1], ParameterSets()).reason


def test_it_abstains_without_parameter_sets():
    verdict = check_picture(stream()[0][1], ParameterSets())
    assert verdict.abstention and not verdict.rejected


@pytest.mark.parametrize("picture", [0, 1])
def test_nearly_every_flip_is_rejected_and_no_earlier_than_it_lies(picture):
    units, sets = stream()
    nal = units[picture][-1]
    positions = np.linspace(64, 8 * len(nal) - 1, 500).astype(int).tolist()
    found = [check_picture([flip_bit(nal, position)], sets) for position in positions]
    assert np.mean([verdict.rejected for verdict in found]) > 0.97
    assert all(v.offset + 1 >= at // 8 for v, at in zip(found, positions, strict=True))


def test_undetectable_flips_pass_and_yet_ffmpeg_decodes_another_picture():
    units, sets = stream()
    nal = units[0][-1]
    variants = list(itertools.islice(undetectable_flips(nal, sets, np.random.default_rng(0)), 20))
    pictures = [decode_with_slice(units[:1], variant) for variant in [nal, *variants]]
    assert sum(picture != pictures[0] for picture in pictures) >= 15
    assert not any(picture.lost_mask().any() for picture in pictures)


@given(st.integers(0, 1), st.integers(2, 12), st.binary(min_size=8, max_size=300))
def test_garbage_in_a_slice_is_rejected(picture, kept, garbage):
    units, sets = stream()
    assert check_picture([units[picture][-1][:kept] + garbage + b"\x55"], sets).rejected


@given(st.integers(1, 2), st.lists(st.floats(0, 0.999), min_size=1, max_size=4))
def test_garbled_parameter_sets_give_a_verdict_within_the_unit(which, places):
    unit = list(stream()[0][0])
    for place in places:
        unit[which] = flip_bit(unit[which], 16 + int(place * (8 * len(unit[which]) - 16)))
    verdict = check_picture(unit, ParameterSets())
    assert verdict.offset <= len(unit[verdict.nal_index])


def test_more_tiles_than_blocks_get_no_verdict():
    units, sets = stream()
    sets = sets.copy()
    sets.picture[0] = dataclasses.replace(sets.picture[0], tile_counts=(60, 1))
    assert "tiles" in check_picture(units[1], sets).abstention
