import functools
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.sample_media import clip, write_video
from vld_jax import check, read_pictures, repair, select
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.bitstream.concealing import DamagedSlice, no_motion
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.files import read_nals
from vld_jax.media.h264.codec import H264
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.ffmpeg_input import read_container
from vld_jax.media.video.frames import picture_to_frame

PRESETS = [
    "ultrafast",
    "superfast",
    "veryfast",
    "faster",
    "fast",
    "medium",
    "slow",
    "slower",
    "veryslow",
    "placebo",
]
ENTROPY = pytest.mark.parametrize("cabac", [0, 1])


@functools.cache
def stream(cabac):
    units = list(encode(clip(0, 2, 128, 192), 26, {"cabac": cabac}, encoding=H264.encoding))
    return units, H264.syntax.parameter_sets(units[0])


def assert_all_pass(units, name=""):
    sets, count = H264.syntax.parameter_sets(()), 0
    for unit in units:
        verdict, count = H264.syntax.check_picture(unit, sets), count + 1
        assert (verdict.reason, verdict.abstention) == (None, None), name
        sets.update(unit)
    assert count


def conformance(shared):
    paths = sorted(path for path in (shared / "h264").iterdir() if path.suffix != ".tsv")
    assert len(paths) >= 16
    return paths


def test_every_slice_of_other_peoples_streams_passes(shared):
    for path in [*conformance(shared), *sorted((shared / "clips/train").iterdir())[::6]]:
        assert_all_pass(H264.syntax.access_units(read_nals(path)), path.name)


def test_their_pictures_are_those_of_plain_ffmpeg(shared):
    for path in conformance(shared):
        ours, theirs = (
            itertools.islice(read(path), 30) for read in (read_pictures, read_container)
        )
        assert list(ours) == list(theirs), path.name


def test_their_slices_can_be_cut_short_and_filled(shared):
    for path in conformance(shared):
        units, concealer = (
            list(itertools.islice(H264.syntax.access_units(read_nals(path)), 3)),
            H264.concealer(),
        )
        for index, unit in enumerate(units):
            first = next(filter(H264.syntax.is_slice, unit))
            rest, damaged_slice = (
                [n for n in unit if n is not first],
                DamagedSlice(first, first[: len(first) * 3 // 4], True),
            )
            filled = [*units[:index], concealer.fill(rest, [damaged_slice], 0, no_motion).nals]
            assert_all_pass(filled, path.name)
            assert not decode_last(filled, H264.syntax).picture().lost_mask().any(), path.name
            concealer.follow(unit, 0)


@ENTROPY
@pytest.mark.parametrize("preset", PRESETS)
def test_x264s_presets_pass(preset, cabac, tmp_path):
    options = {"preset": preset, "x264-params": f"cabac={cabac}"}
    path = write_video(tmp_path / "a.mp4", clip(0, 8, 136, 200), "libx264", **options)
    assert_all_pass(H264.syntax.access_units(read_nals(path)))


@ENTROPY
@pytest.mark.parametrize(
    "tools",
    ["interlaced=1:slices=2", "qp=0", "qp=14:cqm=jvt", "weightp=2:bframes=3:constrained-intra=1"],
)
@pytest.mark.parametrize("pixel_format", ["yuv420p", "yuv422p10le", "yuv444p", "gray"])
def test_other_sample_formats_and_tools_pass(pixel_format, tools, cabac, tmp_path):
    frames = [picture_to_frame(each).reformat(format=pixel_format) for each in clip(0, 5)]
    options = {"x264-params": f"cabac={cabac}:{tools}"}
    path = write_video(tmp_path / "a.mp4", frames, "libx264", pixel_format, **options)
    assert_all_pass(H264.syntax.access_units(read_nals(path)))


@pytest.mark.parametrize(("cabac", "share"), [(0, 0.4), (1, 0.96)])
def test_flips_are_rejected_and_no_earlier_than_they_lie(cabac, share):
    units, sets = stream(cabac)
    nal = units[0][-1]
    positions = np.linspace(64, 8 * len(nal) - 1, 500).astype(int).tolist()
    found = [H264.syntax.check_picture([flip_bit(nal, position)], sets) for position in positions]
    assert np.mean([verdict.rejected for verdict in found]) > share
    assert all(v.offset + 1 >= at // 8 for v, at in zip(found, positions, strict=True))


@pytest.mark.parametrize(
    ("nal", "cause"), [(b"\x62\x88\x80", "partition"), (b"\x74\x80\x01\x02\x88", "layer")]
)
def test_what_it_does_not_read_is_unchecked_with_the_reason(nal, cause, tmp_path):
    sps, *rest = stream(0)[0][0]
    extended, subset = b"\x67\x58\0\x1e\xda\x0c\x11\x90", b"\x6f\x76" + sps[2:]
    sets = [extended] if cause == "partition" else [sps, subset]
    (tmp_path / "a.264").write_bytes(
        join_nals([*sets, *(rest[:1] if cause == "partition" else rest), nal])
    )
    (result,) = check(tmp_path / "a.264")
    assert result.status == "unchecked" and cause in result.reason


@ENTROPY
@given(
    picture=st.integers(0, 1), kept=st.integers(2, 12), garbage=st.binary(min_size=8, max_size=300)
)
def test_garbage_in_a_slice_gives_a_verdict_within_it(cabac, picture, kept, garbage):
    units, sets = stream(cabac)
    nal = units[picture][-1][:kept] + garbage + b"\x55"
    verdict = H264.syntax.check_picture([nal], sets)
    assert verdict.offset <= len(nal) and (verdict.rejected or not cabac)


@given(st.integers(0, 1), st.lists(st.floats(0, 0.999), min_size=1, max_size=4))
def test_garbled_parameter_sets_give_a_verdict_within_the_unit(which, places):
    unit = list(stream(1)[0][0])
    for place in places:
        unit[which] = flip_bit(unit[which], 8 + int(place * (8 * len(unit[which]) - 8)))
    verdict = H264.syntax.check_picture(unit, H264.syntax.parameter_sets(()))
    assert verdict.offset <= len(unit[verdict.nal_index])


def test_select_takes_byte_streams():
    (first, second), _ = stream(1)
    damaged = (flip_bit(second[-1], 8 * len(second[-1]) * n // 4) for n in (1, 2, 3))
    choice = select([join_nals([*first, nal]) for nal in (*damaged, second[-1])])
    assert (choice.index, sorted(choice.rejected)) == (3, [0, 1, 2])


@ENTROPY
def test_a_flip_in_a_stored_video_is_undone_or_reported_honestly(cabac, tmp_path):
    options = {"x264-params": f"cabac={cabac}:qp=24"}
    data = write_video(tmp_path / "a.mp4", clip(0, 4, 128, 192), "libx264", **options).read_bytes()
    nal, exact = max(read_nals(tmp_path / "a.mp4"), key=len), 0
    # Under CAVLC, many flips leave a valid stream, and many others have several valid repairs.
    flips, least_exact = (8, 7) if cabac else (24, 6)
    for bit in np.random.default_rng(0).integers(64, 8 * len(nal), flips).tolist():
        (tmp_path / "b.mp4").write_bytes(flip_bit(data, 8 * data.index(nal) + bit))
        result = repair(tmp_path / "b.mp4", tmp_path / "c.mp4", guess=True, overwrite=True)
        exact += (is_exact := (tmp_path / "c.mp4").read_bytes() == data)
        assert is_exact or not any(each.unique for each in result.repairs)
    assert exact >= least_exact
