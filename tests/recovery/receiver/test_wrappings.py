"""Tunnels, MPEG-PS, and oddities that are no damage."""

import struct

import dpkt
import pytest

from tests.recovery.receiver.wire import (
    MACS,
    RTP_AT,
    ethernet,
    ip4,
    ip6,
    nals_of,
    received,
    rtp_packets,
    wifi,
    write_capture,
)
from vld_jax import receive
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.hevc.nal import access_units


def outer(protocol, payload):
    return ethernet(
        bytes(dpkt.ip.IP(src=b"\xc6\x33\x64\1", dst=b"\xc6\x33\x64\2", p=protocol, data=payload))
    )


def routed(packet):
    """With a segment routing header. The checksum is for the last stop."""
    ip, stop = ip6(packet), b"\x20\x01\x0d\xb8" + bytes(11) + b"\x09"
    routing = bytes([17, 4, 4, 1, 1, 0, 0, 0]) + ip[24:40] + stop
    return ethernet(
        ip[:4]
        + (len(ip) - 40 + len(routing)).to_bytes(2)
        + b"\x2b"
        + ip[7:24]
        + stop
        + routing
        + ip[40:]
    )


def with_surplus(packet):
    ip = ip4(packet)
    return ethernet(ip[:2] + (len(ip) + 3).to_bytes(2) + ip[4:] + b"end")


def turn_indication(packet):
    attributes = b"\0\x12\0\x08" + bytes(8) + struct.pack("!2H", 0x13, len(packet)) + packet
    attributes += bytes(-len(attributes) % 4)
    return ethernet(ip4(struct.pack("!2HI12x", 0x17, len(attributes), 0x2112A442) + attributes))


WRAPPINGS = {
    "vxlan": lambda p: ethernet(ip4(b"\x08\0\0\0\0\0\x2a\0" + ethernet(ip6(p)), 4789)),
    "tzsp": lambda p: ethernet(ip4(b"\1\0\0\x12\0\x0a\1\xc4\1" + wifi(ip4(p)), 37008)),
    "gre": lambda p: outer(47, b"\x20\0\x08\0" + b"key!" + ip4(p)),
    "gre, bridged": lambda p: outer(47, b"\0\0\x65\x58" + ethernet(ip4(p))),
    "erspan 1": lambda p: outer(47, b"\0\0\x88\xbe" + ethernet(ip4(p))),
    "erspan 2": lambda p: outer(
        47, b"\x10\0\x88\xbe" + bytes(4) + b"\x10" + bytes(7) + ethernet(ip4(p))
    ),
    "erspan 3": lambda p: outer(
        47, b"\x10\0\x22\xeb" + bytes(15) + b"\1" + bytes(8) + ethernet(ip4(p))
    ),
    "ip in ip": lambda p: outer(41, ip6(p)),
    "multicast mpls": lambda p: MACS + b"\x88\x48\0\1\1\x40" + ip4(p),
    "turn channel": lambda p: ethernet(
        ip4(struct.pack("!2H", 0x4700, len(p)) + p + bytes(-len(p) % 4))
    ),
    "turn indication": turn_indication,
    "routing header": routed,
    "surplus": with_surplus,
}


@pytest.mark.parametrize("name", WRAPPINGS)
def test_the_video_comes_out_of_each_wrapping_and_is_repaired_in_it(stream, tmp_path, name):
    frames = list(map(WRAPPINGS[name], rtp_packets(stream)))
    nals, report = received(tmp_path, frames)
    assert nals == nals_of(stream) and not (report.packets or report.warnings)
    frames[9] = flip_bit(frames[9], bit := 8 * (len(frames[9]) - 60))
    nals, report = received(tmp_path, frames)
    assert nals == nals_of(stream) and [each.bits for each in report.packets] == [(bit,)]


@pytest.mark.parametrize("kind", [64, 72, 77, 95])
def test_a_payload_type_that_is_also_rtcps(stream, tmp_path, kind):
    packets = rtp_packets(stream, kind=kind, first=0)
    packets.insert(5, b"\x80\xc8\0\6" + packets[0][8:12] * 6)
    nals, report = received(tmp_path, [ethernet(ip4(each)) for each in packets])
    assert nals == nals_of(stream) and not report.packets


def test_a_record_whose_original_length_is_too_short(stream, tmp_path):
    frames = [ethernet(ip4(each)) for each in rtp_packets(stream)]
    data, at = bytearray(write_capture(tmp_path / "a.pcap", frames).read_bytes()), 24
    for frame in frames:
        struct.pack_into("=I", data, at + 12, len(frame) - 14)
        at += 16 + len(frame)
    (tmp_path / "a.pcap").write_bytes(data)
    assert not receive(tmp_path / "a.pcap", tmp_path / "a.265").warnings
    assert nals_of(tmp_path / "a.265") == nals_of(stream)


def pes(stream_id, data, ticks=None):
    time = (
        b""
        if ticks is None
        else (0x21 << 32 | ticks >> 15 << 17 | 1 << 16 | (ticks & 0x7FFF) << 1 | 1).to_bytes(5)
    )
    body = bytes([0x80, 0x80 * bool(time), len(time) + 2]) + time + b"\xff\xff" + data
    return bytes([0, 0, 1, stream_id]) + len(body).to_bytes(2) + body


def program_stream(stream, size):
    """With sound that looks like start codes, and several PES packets for each picture."""
    packets = []
    for index, unit in enumerate(access_units(nals_of(stream))):
        video = join_nals(unit)
        data = b"\0\0\1\xba\x44\0\4\0\4\1\1\x89\xc3\xf9\xff"
        data += b"\0\0\1\xbc\0\x0e\xe0\xff\0\0\0\4\x24\xe0\0\0crc!" * (not index)
        data += pes(0xC0, b"\0\0\1\xe0\0\0\1\x40" * 3, 0)
        for at in range(0, len(video), 700):
            data += pes(0xE0, video[at : at + 700], None if at else 3600 * index)
        for at in range(0, len(data), size):
            kind = 96 | 0x80 * (at + size >= len(data))
            packets.append(
                struct.pack("!2BH2I", 0x80, kind, len(packets), 3600 * index, 7)
                + data[at : at + size]
            )
    return [ethernet(ip4(each)) for each in packets]


@pytest.mark.parametrize("size", [1400, 241, 359, 706])
def test_mpeg_ps_however_it_is_cut(stream, tmp_path, size):
    nals, report = received(tmp_path, program_stream(stream, size))
    assert nals == nals_of(stream) and report.flow["holds"] == "HEVC in MPEG-PS"


def test_mpeg_ps_is_repaired_and_concealed(stream, tmp_path):
    frames = program_stream(stream, 400)
    frames[6] = flip_bit(frames[6], 8 * (RTP_AT + 100))
    assert received(tmp_path, frames)[0] == nals_of(stream)
    _, report = received(tmp_path, frames[:-6] + frames[-5:])
    assert (report.counts["pictures"], len(report.concealments)) == (12, 1)


@pytest.mark.parametrize("first", [1, 5, 10, 15])
def test_a_pes_header_that_spans_ts_packets(stream, tmp_path, first):
    packets = []
    for index, unit in enumerate(access_units(nals_of(stream))):
        data = pes(0xE0, join_nals(unit)[:60000], 3600 * index)
        for at in (0, *range(first, len(data), 182)):
            part = data[at : at + 182 if at else first]
            head = bytes(
                [0x47, 0x40 * (not at) | 1, 0, 0x30 | len(packets) % 16, 183 - len(part), 0]
            )
            packets.append(head.ljust(188 - len(part), b"\xff") + part)
    frames = [ethernet(ip4(b"".join(packets[at : at + 7]))) for at in range(0, len(packets), 7)]
    nals, report = received(tmp_path, frames)
    assert nals == nals_of(stream) and not report.warnings
