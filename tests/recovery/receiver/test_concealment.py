import av
import numpy as np
import pytest

from tests.recovery.receiver.wire import Oracle, frames_of, nals_of, received, write_capture
from vld_jax.media.bitstream.concealing import DamagedSlice
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.containers.files import read_nals
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.conceal.filling import fill_picture
from vld_jax.media.hevc.conceal.stand_ins import Concealer
from vld_jax.media.hevc.nal import access_units, is_slice
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.pictures import read_pictures
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.psnr import yuv_psnr
from vld_jax.recovery.links.transmission import Link, transmit
from vld_jax.recovery.receiver.receiving import receive


def indices_of(frames, picture):
    times = list(dict.fromkeys(frame[46:50] for frame in frames))
    return [index for index, frame in enumerate(frames) if frame[46:50] == times[picture]]


def assert_well_formed(nals):
    sets = ParameterSets()
    for unit in access_units(nals):
        verdict = check_picture(unit, sets)
        assert not verdict.rejected and not verdict.abstention
        sets.update(unit)


def test_a_packet_beyond_repair_is_concealed_and_never_called_a_repair(stream, tmp_path):
    frames = frames_of(stream)
    index = indices_of(frames, 5)[0]
    frames[index] = flip_bits(frames[index], (900, 1003, 1206, 1409))
    nals, report = received(tmp_path, frames)
    (packet,) = report.packets
    assert (packet.outcome, packet.bits, packet.unique) == ("concealed", (), False)
    assert [each.picture for each in report.concealments] == [5]
    assert_well_formed(nals)
    shown = list(read_pictures(tmp_path / "out.265"))
    truth = list(read_pictures(stream))
    assert len(shown) == 12 and shown[:5] == truth[:5]
    assert yuv_psnr(shown[5], truth[5]) > yuv_psnr(truth[4], truth[5]) + 6  # It follows the pan.
    dropped, _ = received(tmp_path, frames, conceal="drop")
    assert dropped == nals_of(stream)[:8] + nals_of(stream)[9:]
    kept, _ = received(tmp_path, frames, conceal="keep")
    assert list(map(len, kept)) == list(map(len, nals_of(stream))) and kept != nals_of(stream)


def test_a_lost_reference_picture_gets_a_stand_in(stream, tmp_path):
    frames = frames_of(stream)
    lost = indices_of(frames, 4) + indices_of(frames, 5)
    nals, report = received(tmp_path, [f for n, f in enumerate(frames) if n not in lost])
    assert_well_formed(nals)
    shown = list(read_pictures(tmp_path / "out.265"))
    truth = list(read_pictures(stream))
    assert len(shown) == 12 and yuv_psnr(shown[5], truth[5]) > yuv_psnr(truth[3], truth[5]) + 6
    assert report.counts["lost"] == len(lost)


@pytest.mark.parametrize("which", [0, -1])
def test_the_other_slices_of_a_picture_are_kept(which, streams, tmp_path):
    frames = frames_of(streams["b_slices"], size=9000)
    del frames[indices_of(frames, 1)[which]]
    nals, _ = received(tmp_path, frames)
    assert_well_formed(nals)
    assert len(set(nals_of(streams["b_slices"])) - set(nals)) == 1
    assert len(list(read_pictures(tmp_path / "out.265"))) == 9


def test_any_encoders_slices_can_be_cut_short_and_filled(shared):
    kept = 0
    for path in sorted((shared / "hevc").glob("*[45]")):
        units, concealer = list(access_units(read_nals(path)))[:2], Concealer()
        for index, unit in enumerate(units):
            first, sets = next(filter(is_slice, unit)), ParameterSets(units[0] + unit)
            rest = [nal for nal in unit if nal is not first]
            for size in (0, len(first) * 3 // 4):
                filled = fill_picture(
                    rest, [DamagedSlice(first, first[:size])], sets, concealer.held
                )
                assert_well_formed([*(units[0] if index else []), *filled.nals])
            picture, truth = (
                decode_last([*units[:index], each], HEVC.syntax).picture()
                for each in (filled.nals, unit)
            )
            assert not picture.lost_mask().any(), path
            kept += filled.is_grey and np.array_equal(picture.y[:8, :8], truth.y[:8, :8])
            concealer.follow(unit, False)
    assert kept >= 12


def test_a_key_picture_keeps_its_beginning(streams, tmp_path):
    frames, truth = frames_of(streams["keyframes"]), list(read_pictures(streams["keyframes"]))
    del frames[indices_of(frames, 4)[-3]]
    nals, report = received(tmp_path, frames)
    assert_well_formed(nals)
    assert "copied" in report.concealments[0].action
    shown = list(read_pictures(tmp_path / "out.265"))
    assert np.array_equal(shown[4].y[:48], truth[4].y[:48]) and shown[8:] == truth[8:]
    assert min(yuv_psnr(*pair) for pair in zip(shown[4:8], truth[4:8], strict=True)) > 25


@pytest.mark.parametrize("style", ["plain", "b_slices", "keyframes"])
@pytest.mark.parametrize("suffix", [".mp4", ".y4m"])
def test_outputs_hold_the_same_pictures(suffix, style, streams, tmp_path):
    transmit(streams[style], tmp_path / "a.pcap")
    receive(tmp_path / "a.pcap", tmp_path / f"a{suffix}")
    truth = list(read_pictures(streams[style]))
    assert list(read_pictures(tmp_path / f"a{suffix}")) == truth
    with av.open(tmp_path / f"a{suffix}") as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert times == pytest.approx([index / 25 for index in range(len(truth))])


def test_mp4_from_timestamps_in_decoding_order(streams, tmp_path):
    receive(write_capture(tmp_path / "a.pcap", frames_of(streams["b_slices"])), tmp_path / "a.mp4")
    with av.open(tmp_path / "a.mp4") as container:
        times = [frame.time for frame in container.decode(video=0)]
    assert times == pytest.approx([index / 25 for index in range(9)])


@pytest.mark.parametrize("style", ["plain", "b_slices", "keyframes"])
def test_y4m_keeps_time_through_losses(style, streams, tmp_path):
    sent = transmit(streams[style], tmp_path / "a.pcap", Link("udp", packet_size=9000))
    frames = [frame.data for frame in CaptureReader(tmp_path / "a.pcap")]
    lost = [index for picture in (1, 4, sent.pictures - 2) for index in indices_of(frames, picture)]
    write_capture(tmp_path / "a.pcap", [f for n, f in enumerate(frames) if n not in lost])
    receive(tmp_path / "a.pcap", tmp_path / "a.y4m", model=Oracle())
    pairs = zip(read_pictures(tmp_path / "a.y4m"), read_pictures(streams[style]), strict=True)
    assert min(yuv_psnr(*pair) for pair in pairs) > 15


@pytest.mark.parametrize("suffix", [".265", ".mp4", ".y4m"])
def test_a_capture_that_begins_in_mid_stream(suffix, streams, tmp_path):
    frames = frames_of(streams["keyframes"])
    capture = write_capture(tmp_path / "a.pcap", frames[indices_of(frames, 1)[-1] :])
    receive(capture, tmp_path / f"a{suffix}")
    shown = list(read_pictures(tmp_path / f"a{suffix}"))
    assert shown[-8:] == list(read_pictures(streams["keyframes"]))[4:]
