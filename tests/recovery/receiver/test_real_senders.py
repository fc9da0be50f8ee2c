"""Other people's captures, and the priors and faults of real senders and drivers."""

import base64
import re
from fractions import Fraction

import av
import pytest

from tests.recovery.receiver.wire import (
    Oracle,
    ethernet,
    frames_of,
    ip4,
    nals_of,
    radiotap,
    received,
    rtp_packets,
    wifi,
    with_fcs,
    write_capture,
)
from vld_jax import read_pictures, receive
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units, is_slice
from vld_jax.media.hevc.rtp import packetise
from vld_jax.media.streams.encode import encode
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.capture.sdp import format_sdp, parse_sdp


def shown(path):
    with av.open(str(path)) as container:
        return [frame.time for frame in container.decode(video=0)]


@pytest.mark.parametrize(
    ("name", "flow", "pictures"),
    [
        ("hevc_rtp.pcap", None, 276),
        ("hevc_webrtc.pcap", 1, 145),
        ("h264_webrtc.pcap", None, 268),  # 265 whole, and three that lack a packet
        ("h264_ts_rtp.pcap", None, 10),
        ("h264_ts_rtsp_tcp.pcap", None, 54),
    ],
)
def test_real_captures_give_their_video(name, flow, pictures, shared, tmp_path):
    receive(shared / "captures" / name, tmp_path / "a.mp4", flow=flow)
    assert len(shown(tmp_path / "a.mp4")) == pictures


@pytest.mark.parametrize(
    ("name", "found"),
    [
        ("captures/mpeg2_ts_udp.pcap", "MPEG-2 video in MPEG-TS"),
        ("captures/ts_udp.pcapng", "no video in MPEG-TS"),
        ("captures/h266_rtp.pcap", "H.266"),
        ("captures/vp9_rtp.pcap", "VP9"),
        ("captures/srtp.pcap", "probably SRTP"),
        ("captures/wifi_no_video.pcap", "802.11"),
        ("captures/ble_no_video.pcapng", "Bluetooth LE"),
        ("faults/mirrored.mp4", "vld check"),
    ],
)
def test_refusals_name_what_was_found(name, found, shared, tmp_path, vld):
    vld("receive", shared / name, tmp_path / "a.mp4").assert_refused(found)


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("foreign_payload_type", ""),
        ("start_codes_in_fragment", ""),
        ("new_ssrc", "starts again"),
        ("sdp_bad_parameter_set", "sprop-sps"),
    ],
)
def test_faults_that_hide_the_stream_as_sent(name, warning, shared, tmp_path):
    capture = shared / "faults" / f"{name}.pcap"
    sdp = capture.with_suffix(".sdp")
    report = receive(capture, tmp_path / "a.265", sdp=sdp if sdp.exists() else None)
    assert nals_of(tmp_path / "a.265") == nals_of(shared / "faults/sent.265")
    assert warning in report.warnings[0] if warning else not report.warnings


def test_a_restarts_parts_keep_their_flow_numbers(shared, tmp_path):
    capture = shared / "faults/new_ssrc.pcap"
    assert [
        receive(capture, tmp_path / "a.265", flow=n, overwrite=True).counts["pictures"]
        for n in (1, 2)
    ] == [
        20,
        10,
    ]


def test_padded_slices_are_repaired(shared, tmp_path):
    report = receive(shared / "faults/padded_slices.pcap", tmp_path / "a.265")
    assert report.counts["repaired"] == 6
    assert nals_of(tmp_path / "a.265") == nals_of(shared / "faults/padded_slices.265")


def test_a_timestamp_for_each_slice(shared, tmp_path):
    report = receive(shared / "faults/timestamp_per_slice.pcap", tmp_path / "a.mp4")
    assert report.counts["pictures"] == len(shown(tmp_path / "a.mp4")) == 30


def test_y4m_lasts_as_long_as_uneven_video(shared, tmp_path):
    receive(shared / "faults/y4m_uneven_rate.pcap", tmp_path / "a.y4m")
    assert len(shown(tmp_path / "a.y4m")) / 30 == pytest.approx(2.97, abs=0.01)


def stamped(units, times, marks=True, payloads=packetise):
    packets = []
    for unit, time in zip(units, times, strict=True):
        own = list(payloads(unit, 400))
        for count, payload in enumerate(own, 1):
            rtp = Rtp(len(packets), time, marks and count == len(own), payload)
            packets.append(ethernet(ip4(rtp.to_bytes())))
    return packets


@pytest.mark.parametrize("suffix", [".mp4", ".ts", ".y4m"])
@pytest.mark.parametrize("jump", [-90_000 * 3, -7200, 90_000 * 30, 2**31])
def test_a_clock_that_jumps(jump, suffix, stream, tmp_path):
    times = [3600 * n + jump * (n > 6) for n in range(12)]
    capture = write_capture(tmp_path / "a.pcap", stamped(access_units(nals_of(stream)), times))
    report = receive(capture, tmp_path / f"a{suffix}")
    first, *_, last = times = shown(tmp_path / f"a{suffix}")
    assert (len(times), last - first) == (12, pytest.approx(11 / 25))
    assert "clock" in report.warnings[0]


@pytest.mark.parametrize("rate", [60, 30, Fraction(30000, 1001)])
def test_y4m_has_the_rate_of_timestamps_in_milliseconds(rate, pictures, tmp_path):
    units = (
        list(encode([pictures[0].crop(0, 0, 64, 64)] * 2, 40, {"sar": 14}, encoding=HEVC.encoding))
        * 150
    )
    times = [90 * round(1000 * n / rate) for n in range(len(units))]
    receive(write_capture(tmp_path / "a.pcap", stamped(units, times)), tmp_path / "a.y4m")
    data, ratio = (tmp_path / "a.y4m").read_bytes(), Fraction(rate)
    assert f" F{ratio.numerator}:{ratio.denominator} Ip A4:3 ".encode() in data[:80]
    assert data.count(b"FRAME\n") == len(units)


def test_mp4_is_hvc1_unless_the_parameter_sets_change(streams, pictures, tmp_path):
    units = list(access_units(nals_of(streams["keyframes"])))
    smaller = list(encode([pictures[0].crop(0, 0, 64, 64)], 40, encoding=HEVC.encoding))
    for sent, tag in ((units, "hvc1"), (units + smaller, "hev1")):
        frames = stamped(sent, range(0, 3600 * len(sent), 3600))
        receive(write_capture(tmp_path / "a.pcap", frames), tmp_path / "a.mp4", overwrite=True)
        with av.open(str(tmp_path / "a.mp4")) as container:
            assert container.streams.video[0].codec_context.codec_tag == tag
        assert len(shown(tmp_path / "a.mp4")) == len(sent)


def test_pictures_are_found_with_no_timestamps_and_no_markers(streams, tmp_path):
    units = list(access_units(nals_of(streams["b_slices"])))
    nals, report = received(tmp_path, stamped(units, [0] * len(units), marks=False))
    assert (nals, report.counts["pictures"]) == (nals_of(streams["b_slices"]), len(units))


@pytest.mark.parametrize("skipped", [0, 4])
def test_a_whole_picture_in_annex_b_as_one_unit_is_repaired(skipped, streams, tmp_path):
    def payloads(unit, limit):
        return packetise([join_nals(unit)[skipped:]], limit)

    stream = streams["keyframes"]
    frames = stamped(access_units(nals_of(stream)), range(0, 43200, 3600), payloads=payloads)
    frames[-3] = flip_bit(frames[-3], 1000)
    nals, report = received(tmp_path, frames, model=Oracle(list(read_pictures(stream))))
    assert (nals, [each.bits for each in report.packets]) == (nals_of(stream), [(1000,)])


def test_netbios_is_no_video(stream, tmp_path):
    name = b"\0\1\0\0\0\0\0\0\x20\x01" + b"FHFAEBEECACACACACACACACACACACAA\0\0\x20\0\1"
    queries = [ethernet(ip4(bytes([0x80, 0x60 + n % 2, 1, 0x10]) + name, 137)) for n in range(200)]
    assert received(tmp_path, queries + frames_of(stream))[0] == nals_of(stream)


@pytest.mark.parametrize("first", [0x0201 - 3, 0x4001 - 3])
def test_retransmissions_whose_numbers_look_like_headers(first, stream, tmp_path):
    packets = rtp_packets(stream, first=first)
    resent = [
        b"\x80" + bytes([p[1] + 1, 0, n]) + p[4:8] + b"rtx!" + p[2:4] + p[12:]
        for n, p in enumerate(packets[3:7])
    ]
    frames = [ethernet(ip4(each)) for each in packets[:3] + packets[7:12] + resent + packets[12:]]
    assert received(tmp_path, frames)[0] == nals_of(stream)


def test_another_payload_type_that_uses_up_numbers_is_no_loss(stream, tmp_path):
    packets = [q for p in rtp_packets(stream) for q in (p, b"\x80\x7f" + p[2:12] + b"fec")]
    frames = [ethernet(ip4(p[:2] + n.to_bytes(2) + p[4:])) for n, p in enumerate(packets)]
    nals, report = received(tmp_path, frames)
    assert (nals, report.counts["lost"], report.concealments) == (nals_of(stream), 0, [])


def without_checksums(stream):
    return [wifi(ip[:26] + b"\0\0" + ip[28:]) for ip in map(ip4, rtp_packets(stream))]


def test_a_drivers_flag_is_believed_when_the_fcs_is_stripped(stream, tmp_path):
    frames = [radiotap(each, 0) for each in without_checksums(stream)]
    frames[-3] = radiotap(flip_bit(without_checksums(stream)[-3], 1000), 0x40)
    _, report = received(tmp_path, frames, 127)
    assert [(each.frame, each.outcome) for each in report.packets] == [
        (len(frames) - 2, "concealed")
    ]


@pytest.mark.parametrize("fcs", [bytes(4), b"\xef\xbe\xad\xde", None])
def test_a_made_up_fcs_is_ignored(fcs, stream, tmp_path):
    frames = [
        radiotap(each + fcs if fcs else (with_fcs(each), each + bytes(4))[n % 2])
        for n, each in enumerate(without_checksums(stream))
    ]
    nals, report = received(tmp_path, frames, 127)
    assert (nals, report.packets) == (nals_of(stream), [])


def test_h264s_interleaved_mode_is_refused_by_name(tmp_path, vld):
    payloads = [b"\x79" + n.to_bytes(2) + b"\0\3\x41\x9a\x80" for n in range(9)]
    frames = [ethernet(ip4(Rtp(n, 3600 * n, True, p).to_bytes())) for n, p in enumerate(payloads)]
    capture = write_capture(tmp_path / "a.pcap", frames)
    vld("receive", capture, tmp_path / "a.264").assert_refused("interleaved mode", "packetization")


def test_an_sdp_with_start_codes_and_junk_keeps_its_good_sets(stream):
    vps, sps, pps = sets = [nal for nal in nals_of(stream) if not is_slice(nal)][:3]
    messy = base64.b64encode(join_nals([sps]) + b"\0").decode() + ",AAAA"
    text = re.sub("sprop-sps=[^;]*", f"sprop-sps={messy}", format_sdp("::1", 5004, 96, sets, HEVC))
    (session,) = parse_sdp(text)
    assert (session.parameter_sets, len(session.notes)) == ((vps, sps, pps), 1)
