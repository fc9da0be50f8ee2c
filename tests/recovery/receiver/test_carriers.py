"""MPEG-TS from FFmpeg's muxer, bare or in RTP, RTP over TCP, and merged datagrams."""

import io
import struct
from fractions import Fraction

import av
import dpkt
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.recovery.receiver.wire import (
    Oracle,
    ethernet,
    ip4,
    ip6,
    nals_of,
    radiotap,
    received,
    rtp_packets,
    shuffled,
    wifi,
    with_fcs,
    write_capture,
)
from vld_jax import read_pictures, receive
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.files import codec_of
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.streams.units import Unit, with_display_ranks
from vld_jax.recovery.receiver.capture.interleaved import Connections
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.capture.sdp import format_sdp


def muxed(stream):
    """With sound between the pictures."""
    codec, file = codec_of(stream), io.BytesIO()
    units = map(Unit, codec.syntax.access_units(nals_of(stream)))
    with av.open(file, "w", "mpegts") as container:
        video = container.add_mux_stream(codec.name, width=200, height=136)
        sound = container.add_stream("mp2", rate=32000, layout="mono", bit_rate=32000)
        for index, (unit, rank) in enumerate(with_display_ranks(units, codec.syntax)):
            packet = av.Packet(join_nals(unit.nals))
            packet.stream, packet.time_base = video, Fraction(1, 25)
            packet.dts, packet.pts = index, rank + 3
            silence = av.AudioFrame.from_ndarray(np.zeros((1, 1280), np.int16), "s16", "mono")
            silence.sample_rate, silence.pts = 32000, 1280 * index
            container.mux([packet, *sound.encode(silence)])
    return file.getvalue()


def datagrams(stream, carrier):
    data, size = muxed(stream), 1472 if carrier == "unaligned" else 1316
    pieces = [data[at : at + size] for at in range(0, len(data), size)]
    if carrier == "rtp":
        return [Rtp(n, 999 * n, False, each, 33).to_bytes() for n, each in enumerate(pieces)]
    return pieces


def played(path):
    with av.open(str(path)) as container:
        return [frame.to_ndarray().tobytes() for frame in container.decode(video=0)]


CARRIERS = pytest.mark.parametrize("carrier", ["bare", "unaligned", "rtp"])


@CARRIERS
def test_any_stream_comes_through_and_can_be_written_as_ts(carrier, any_stream, tmp_path):
    frames = [ethernet(ip4(each)) for each in datagrams(any_stream, carrier)]
    report = receive(write_capture(tmp_path / "a.pcap", frames), tmp_path / "a.ts")
    assert played(tmp_path / "a.ts") == played(any_stream)
    assert not report.concealments and not report.warnings


@CARRIERS
@pytest.mark.parametrize("link", ["udp", "wifi"])
def test_errors_in_every_third_datagram_are_repaired(link, carrier, streams, tmp_path):
    stream, rng = streams["keyframes"], np.random.default_rng(1)
    packets = map(ip4, datagrams(stream, carrier))
    frames = [ethernet(ip) if link == "udp" else radiotap(with_fcs(wifi(ip))) for ip in packets]
    wrong = {}
    for index in range(1, len(frames) - 1, 3):
        bit = int(rng.integers(800, 8 * len(frames[index]) - 64))
        wrong[index + 1] = (bit,) if link == "udp" else (bit, bit + 2, bit + 3, bit + 5)
        frames[index] = flip_bits(frames[index], wrong[index + 1])
    truth = list(read_pictures(stream))
    _, report = received(tmp_path, frames, 1 if link == "udp" else 127, Oracle(truth))
    assert list(read_pictures(tmp_path / "out.265")) == truth
    assert [each.frame for each in report.packets] == [*wrong]
    assert all(each.bits == wrong[each.frame] for each in report.packets if each.unique)
    assert report.counts["repaired"] >= len(wrong) / 2 and not report.counts["concealed"]


@pytest.mark.parametrize("byte", range(4))
def test_an_error_in_a_ts_header_is_repaired(byte, streams, tmp_path):
    for bit in range(8):
        frames = [ethernet(ip4(each)) for each in datagrams(streams["keyframes"], "bare")]
        frames[2] = flip_bit(frames[2], 8 * (42 + 188 + byte) + bit)
        received(tmp_path, frames, model=Oracle(list(read_pictures(streams["keyframes"]))))
        assert played(tmp_path / "out.265") == played(streams["keyframes"]), bit


@CARRIERS
def test_a_lost_datagram_is_concealed(carrier, streams, tmp_path):
    frames = [ethernet(ip4(each)) for each in datagrams(streams["keyframes"], carrier)]
    _, report = received(tmp_path, frames[:2] + frames[3:])
    assert (report.counts["lost"] > 0, report.counts["pictures"]) == (True, 12)
    assert played(tmp_path / "out.265")[4:] == played(streams["keyframes"])[4:]


def tcp(data, sequence, back=False):
    ends, ports = (b"\xc0\0\2\1", b"\xc0\0\2\2"), (554, 40000)
    (source, target), (own, other) = (each[:: -1 if back else 1] for each in (ends, ports))
    segment = dpkt.tcp.TCP(sport=own, dport=other, seq=sequence % 2**32, flags=8, data=data)
    return ethernet(bytes(dpkt.ip.IP(src=source, dst=target, p=6, data=segment)))


def interleaved(packets):
    return b"".join(b"$\0" + len(each).to_bytes(2) + each for each in packets)


def test_rtsp_with_its_own_sdp_and_a_login_that_is_never_shown(stream, tmp_path, vld):
    url = "rtsp://admin:hunter2@192.0.2.1/live"
    sdp = format_sdp("192.0.2.2", 0, 96, nals_of(stream)[:3], HEVC) + f"a=control:{url}\r\n"
    reply = f"RTSP/1.0 200 OK\r\nContent-Base: {url}\r\nContent-Length: {len(sdp)}\r\n\r\n{sdp}"
    packets = rtp_packets(stream)[1:]
    data = reply.encode() + interleaved(packets[:9]) + b"RTSP/1.0 200 OK\r\nCSeq: 9\r\n\r\n"
    data += interleaved(packets[9:])
    segments = [tcp(data[at : at + 700], 2**32 - 2000 + at) for at in range(0, len(data), 500)]
    request = tcp(
        f"DESCRIBE {url} RTSP/1.0\r\nAuthorization: Basic hunter2\r\n\r\n".encode(), 1, True
    )
    frames = [request, segments[0], *shuffled(segments[1:] + segments[3:6], 4)]
    outcome = vld(
        "receive", write_capture(tmp_path / "a.pcap", frames), tmp_path / "a.265", "--json"
    )
    assert nals_of(tmp_path / "a.265") == nals_of(stream)
    assert (
        outcome.json()["flow"]["over"] == "RTP/TCP" and "hunter2" not in outcome.out + outcome.err
    )


def test_a_segment_that_the_capture_missed_costs_only_its_packets(streams, tmp_path):
    data = interleaved(rtp_packets(streams["keyframes"]))
    frames = [tcp(data[at : at + 500], at) for at in range(0, len(data), 500) if at != 2000]
    _, report = received(tmp_path, frames)
    assert 0 < report.counts["lost"] <= 3
    assert played(tmp_path / "out.265")[4:] == played(streams["keyframes"])[4:]


@given(
    st.lists(
        st.tuples(
            st.integers(0, 99), st.sampled_from([b"$\0\0\2\x80", b"RTSP/1.0 ", b"\r\n\r\n", b"x"])
        )
    )
)
def test_reassembly_takes_anything(segments):
    connections, size = Connections(), 0
    for sequence, data in segments:
        header = struct.pack("!HHIIBB6x", 1, 2, sequence, 0, 0x50, 0)
        size += sum(len(each.data) for each in connections.read(bytes(8), header + data))
    assert size + sum(len(each.data) for each in connections.finish()) <= 110


STUN = b"\0\1\0\0\x21\x12\xa4\x42" + bytes(12)
RTCP = b"\x80\xc9\0\1\x12\x34\xab\xcd"


def after_lengths(packets):
    return b"".join(len(each).to_bytes(2) + each for each in packets)


@pytest.mark.parametrize("size", [97, 1400, 9000])
@pytest.mark.parametrize("between", [[], [STUN, b"", RTCP, b"\x16\xfe\xfd" + bytes(40)]])
def test_rtp_after_two_byte_lengths(stream, tmp_path, size, between):
    packets = rtp_packets(stream, size=20_000 if size == 9000 else 400)
    data = after_lengths(e for packet in packets for e in (*between, packet))
    frames = [tcp(data[at : at + size], at) for at in range(0, len(data), size)]
    nals, report = received(tmp_path, [frames[0], *shuffled(frames[1:], 3)])
    assert nals == nals_of(stream) and report.flow["over"] == "RTP/TCP"


def test_lengths_are_found_again_after_a_late_start_and_a_gap(streams, tmp_path):
    data = after_lengths(rtp_packets(streams["keyframes"]))
    frames = [tcp(data[at : at + 500], at) for at in range(333, len(data), 500) if at != 2333]
    _, report = received(tmp_path, frames)
    assert 0 < report.counts["lost"] <= 3
    assert played(tmp_path / "out.265")[-8:] == played(streams["keyframes"])[4:]


@pytest.mark.parametrize("source", [0, 0x1234ABCD])
@pytest.mark.parametrize("wrap", [ip4, ip6])
def test_datagrams_that_offload_has_merged(stream, tmp_path, source, wrap):
    merged = [[]]
    for packet in rtp_packets(stream, ssrc=source):
        sizes = list(map(len, merged[-1]))
        joins = sizes and sizes[0] == sizes[-1] >= len(packet)
        merged[-1].append(packet) if joins else merged.append([packet])
    nals, report = received(tmp_path, [ethernet(wrap(b"".join(each))) for each in merged[1:]])
    assert max(map(len, merged)) > 3
    assert nals == nals_of(stream) and not report.counts["lost"]
