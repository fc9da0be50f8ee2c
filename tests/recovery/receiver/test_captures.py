"""Clean captures of every kind must give the NAL units back byte for byte."""

import base64
import gzip
import shutil
import struct
import subprocess

import dpkt
import pytest

from tests.recovery.receiver.wire import (
    MACS,
    RTP_AT,
    SNAP,
    ethernet,
    frames_of,
    ip4,
    ip6,
    nals_of,
    radiotap,
    received,
    rtp_packets,
    shuffled,
    typed,
    wifi,
    with_fcs,
    write_capture,
)
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.hevc.nal import is_parameter_set


def padded_qos(ip):
    frame = with_fcs(wifi(ip, b"\x88\x01", b"\0\0"))
    return radiotap(frame[:26] + b"\xee\xee" + frame[26:], 0x30)


def aggregate_msdu(ip):
    bodies = [SNAP + typed(each) for each in (ip4(b"other", 53), ip)]
    first, second = (MACS + len(body).to_bytes(2) + body for body in bodies)
    header = wifi(ip, b"\x88\x01", b"\x80\0")[:26]
    return radiotap(with_fcs(header + first + bytes(-len(first) % 4) + second))


LINKS = {
    "ethernet": (1, ethernet),
    "ethernet with fcs": (1, lambda ip: with_fcs(ethernet(ip))),
    "two vlan tags": (1, lambda ip: MACS + b"\x88\xa8\0\5\x81\0\0\7" + typed(ip)),
    "mpls": (1, lambda ip: MACS + b"\x88\x47\0\1\0\x40\0\2\1\x40" + ip),
    "pppoe": (1, lambda ip: MACS + b"\x88\x64\x11\0\0\1\0\0\0\x21" + ip),
    "prism": (119, lambda ip: struct.pack("<II136x", 0x44, 144) + with_fcs(wifi(ip))),
    "avs": (163, lambda ip: struct.pack(">II56x", 0x80211001, 64) + wifi(ip)),
    "cooked": (113, lambda ip: b"\0\0\0\1\0\6" + bytes(8) + typed(ip)),
    "cooked v2": (276, lambda ip: typed(ip)[:2] + bytes(18) + ip),
    "raw": (101, lambda ip: ip),
    "loopback": (0, lambda ip: b"\2\0\0\0" + ip),
    "radiotap": (127, lambda ip: radiotap(with_fcs(wifi(ip)))),
    "radiotap without fcs": (127, lambda ip: radiotap(wifi(ip), 0)),
    "radiotap with a dummy fcs": (127, lambda ip: radiotap(wifi(ip) + bytes(4))),
    "padded qos": (127, padded_qos),
    "four addresses": (127, lambda ip: radiotap(with_fcs(wifi(ip, b"\x88\x83", bytes(12))))),
    "a-msdu": (127, aggregate_msdu),
    "bare 802.11": (105, lambda ip: with_fcs(wifi(ip))),
    "ppi": (192, lambda ip: struct.pack("<HHI", 0, 8, 105) + wifi(ip)),
}


def test_frames_that_differ_from_the_usual_in_one_field_are_not_the_flows(stream, tmp_path):
    frames = []
    for packet in rtp_packets(stream):
        stray = packet[:2] + bytes([packet[2] ^ 0x40]) + packet[3:12] + b"\x02\x01junk"
        other_type, other_source = (flip_bit(stray, bit) for bit in (15, 70))
        frames += [ip4(packet), ip4(other_type), ip4(other_source), ip4(stray, 5006)]
    nals, report = received(tmp_path, [radiotap(with_fcs(wifi(ip))) for ip in frames], 127)
    assert nals == nals_of(stream) and report.counts["packets"] == len(frames) / 4


@pytest.mark.parametrize("network", [ip4, ip6])
@pytest.mark.parametrize("name", LINKS)
def test_link_layers(name, network, stream, tmp_path):
    link_type, wrap = LINKS[name]
    frames = [wrap(network(packet)) for packet in rtp_packets(stream)]
    nals, report = received(tmp_path, frames, link_type)
    assert nals == nals_of(stream)
    assert not report.packets and not report.concealments and not report.warnings
    bit = 8 * len(frames[2]) - 900
    frames[2] = flip_bit(frames[2], bit)
    nals, report = received(tmp_path, frames, link_type)
    assert [each.bits for each in report.packets] == [(bit,)]
    assert nals == nals_of(stream)


@pytest.mark.parametrize("kind", ["pcapng", "nsecpcap", "modpcap"])
def test_wiresharks_file_formats(kind, stream, tmp_path, vld):
    if not shutil.which("editcap"):
        pytest.skip("Wireshark's editcap is not installed")
    plain = write_capture(tmp_path / "a.pcap", frames_of(stream))
    subprocess.run(["editcap", "-F", kind, plain, tmp_path / "b"], check=True)
    (tmp_path / "c").write_bytes(gzip.compress((tmp_path / "b").read_bytes()))
    assert vld("receive", tmp_path / "c", tmp_path / "out.265").status == 0
    assert nals_of(tmp_path / "out.265") == nals_of(stream)


def test_big_endian_pcap(stream, tmp_path, vld):
    records = (struct.pack(">4I", 1, 2, len(f), len(f)) + f for f in frames_of(stream))
    header = struct.pack(">IHH4I", 0xA1B2C3D4, 2, 4, 0, 0, 65535, 1)
    (tmp_path / "a.pcap").write_bytes(header + b"".join(records))
    assert vld("receive", tmp_path / "a.pcap", tmp_path / "out.265").status == 0
    assert nals_of(tmp_path / "out.265") == nals_of(stream)


def test_pcapng_sections_with_different_links(stream, tmp_path, vld):
    packets = list(map(ip4, rtp_packets(stream)))
    first = write_capture(tmp_path / "a.pcapng", map(ethernet, packets[:9])).read_bytes()
    second = write_capture(tmp_path / "a.pcapng", packets[9:], 101).read_bytes()
    (tmp_path / "a.pcapng").write_bytes(first + second)
    assert vld("receive", tmp_path / "a.pcapng", tmp_path / "out.265").status == 0
    assert nals_of(tmp_path / "out.265") == nals_of(stream)


def test_ip_fragments(stream, tmp_path):
    frames = []
    for number, packet in enumerate(rtp_packets(stream, size=3000)):
        whole = dpkt.ip.IP(ip4(packet))
        segment = bytes(whole.data)
        for start in reversed(range(0, len(segment), 800)):
            piece = dpkt.ip.IP(src=whole.src, dst=whole.dst, p=17, id=number)
            piece.data, piece.offset = segment[start : start + 800], start // 8
            piece.mf = start + 800 < len(segment)
            frames.append(ethernet(bytes(piece)))
    assert received(tmp_path, frames)[0] == nals_of(stream)


def test_ipv6_extension_headers_and_fragments(stream, tmp_path):
    frames = []
    for number, packet in enumerate(map(ip6, rtp_packets(stream))):
        for field, piece in ((1, packet[40:56]), (16, packet[56:])):
            body = b"\x2c\0\1\4\0\0\0\0" + struct.pack("!BxHI", 17, field, number) + piece
            frames.append(packet[:4] + len(body).to_bytes(2) + b"\0" + packet[7:40] + body)
    assert received(tmp_path, frames, 101)[0] == nals_of(stream)


def test_rtp_extensions_padding_and_contributors(stream, tmp_path):
    extra = bytes(8) + b"\xbe\xde\0\1\x10\x55\0\0"
    packets = [b"\xb2" + p[1:12] + extra + p[12:] + b"\0\0\3" for p in rtp_packets(stream)]
    assert received(tmp_path, [ethernet(ip4(p)) for p in packets])[0] == nals_of(stream)


@pytest.mark.parametrize("first", [0, 65530, 32760])
def test_reordering_duplicates_and_wrap(first, stream, tmp_path):
    frames = frames_of(stream, first=first, size=40)
    nals, report = received(tmp_path, shuffled(frames + frames[::7], 150))
    assert nals == nals_of(stream)
    assert (report.counts["duplicates"], report.counts["lost"]) == (len(frames[::7]), 0)


def test_a_sender_that_starts_afresh(stream, tmp_path):
    nals, report = received(tmp_path, frames_of(stream, first=9000) + frames_of(stream, first=50))
    assert nals == 2 * nals_of(stream)
    assert "afresh" in report.warnings[0]


def test_retransmission_stream(stream, tmp_path):
    packets = rtp_packets(stream)
    resent = [
        b"\x80" + bytes([p[1] + 1, 0, n]) + p[4:8] + b"rtx!" + p[2:4] + p[12:]
        for n, p in enumerate((packets[3], packets[20]))
    ]
    del packets[20], packets[3]
    nals, report = received(tmp_path, [ethernet(ip4(p)) for p in packets + resent])
    assert (nals, report.counts["lost"]) == (nals_of(stream), 0)


def pseudo_header_sum(frame):
    return (~dpkt.in_cksum(frame[26:34] + b"\0\x11" + frame[38:40]) & 0xFFFF).to_bytes(2)


@pytest.mark.parametrize(
    "field",
    [
        lambda frame: b"\0\0",
        pseudo_header_sum,
        lambda frame: b"\xde\xad",
        lambda frame: bytes([frame[40], frame[41] ^ 1]),
    ],
)
def test_checksums_that_mean_nothing_set_off_no_repairs(field, stream, tmp_path):
    frames = [frame[:40] + field(frame) + frame[RTP_AT:] for frame in frames_of(stream)]
    nals, report = received(tmp_path, frames)
    assert (nals, report.packets) == (nals_of(stream), [])


def test_the_video_is_found_among_other_traffic(stream, tmp_path):
    audio = [b"\x80\x6f" + n.to_bytes(2) + bytes(4) + b"opus\xfc" + bytes(40) for n in range(300)]
    h264 = [b"\x80\x60" + n.to_bytes(2) + bytes(4) + b"h264\x7c\x05" + b"x" * 99 for n in range(99)]
    report = b"\x80\xc8\0\6" + bytes.fromhex("1234abcd") + bytes(20)
    others = [ethernet(ip4(p, 6000)) for p in audio + h264] + [ethernet(ip4(report))] * 5
    frames = shuffled([*others, MACS + b"\x08\x06" + bytes(28), *frames_of(stream)], 400)
    assert received(tmp_path, frames)[0] == nals_of(stream)


def test_two_videos_are_listed_and_one_can_be_chosen(streams, tmp_path, vld):
    second = [ethernet(ip6(p, 5006)) for p in rtp_packets(streams["hashed"], ssrc=7)]
    capture = write_capture(tmp_path / "a.pcap", frames_of(streams["plain"]) + second)
    output = tmp_path / "out.265"
    vld("receive", capture, output).assert_refused("--flow", "192.0.2.2:5004", "[2001:db8::2]:5006")
    assert [row["flow"] for row in vld("receive", capture, "--list-flows", "--json").json()] == [
        1,
        2,
    ]
    assert vld("receive", capture, output, "--flow", 2).status == 0
    assert nals_of(output) == nals_of(streams["hashed"])
    vld("receive", capture, output, "--flow", 3, "--overwrite").assert_refused("no flow 3")


def sdp_file(folder, stream, extra=""):
    vps, sps, pps = (base64.b64encode(nal).decode() for nal in nals_of(stream)[:3])
    (folder / "a.sdp").write_text(
        "v=0\nm=audio 6000 RTP/AVP 0\nm=video 5004 RTP/AVP 96\na=rtpmap:96 H265/90000\n"
        f"a=fmtp:96 {extra}sprop-vps={vps};sprop-sps={sps}; sprop-pps={pps}\n"
    )
    return folder / "a.sdp"


def test_parameter_sets_from_sdp_are_added_only_if_missing(stream, tmp_path):
    frames, sdp = frames_of(stream), sdp_file(tmp_path, stream)
    assert received(tmp_path, frames, sdp=sdp)[0] == nals_of(stream)
    assert received(tmp_path, frames[1:], sdp=sdp)[0] == nals_of(stream)
    nals, report = received(tmp_path, frames[1:])
    assert not any(map(is_parameter_set, nals)) and "--sdp" in report.warnings[0]


def test_interleaved_packets_with_decoding_order_numbers(stream, tmp_path):
    nals, packets = nals_of(stream), []
    for index, nal in shuffled(list(enumerate(nals)), 4):
        number = ((65533 + index) % 2**16).to_bytes(2)
        header = dpkt.rtp.RTP(seq=len(packets), ts=3600 * max(index - 3, 0), ssrc=1)
        header.pt = 96
        packets.append(ethernet(ip4(bytes(header) + nal[:2] + number + nal[2:])))
    sdp = sdp_file(tmp_path, stream, "sprop-max-don-diff=4;")
    assert received(tmp_path, packets, sdp=sdp)[0] == nals


def test_other_encoders_streams(shared, tmp_path, vld):
    from vld_jax.media.containers.files import read_nals

    for path in sorted((shared / "hevc").glob("*[45]")):
        if path.stat().st_size < 200_000:
            assert vld("transmit", path, tmp_path / "a.pcap", "--overwrite").status == 0
            report = vld(
                "receive", tmp_path / "a.pcap", tmp_path / "a.265", "--json", "--overwrite"
            ).json()
            assert nals_of(tmp_path / "a.265") == list(read_nals(path)), path
            assert report["concealments"] == report["warnings"] == [], path


def test_two_errors_in_every_packet_are_not_taken_for_a_sending_host(streams, tmp_path):
    frames = [
        flip_bit(flip_bit(f, 8 * len(f) - 30), 8 * len(f) - 71)
        for f in frames_of(streams["hashed"])
    ]
    _, report = received(tmp_path, frames, select="none")
    assert report.counts["concealed"] == len(frames)


def test_one_packet_far_out_of_order(stream, tmp_path):
    frames = frames_of(stream, size=40)
    early, late = frames.pop(300), frames.pop(5)
    assert received(tmp_path, [frames[0], early, *frames[1:], late])[0] == nals_of(stream)
