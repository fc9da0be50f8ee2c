"""Packets and capture files made with dpkt, so that the receiver meets bytes it did not write."""

import struct
import zlib

import dpkt
import numpy as np

from vld_jax.media.containers.annex_b import split_nals
from vld_jax.media.hevc.nal import access_units
from vld_jax.media.hevc.rtp import packetise
from vld_jax.media.video.psnr import yuv_psnr
from vld_jax.recovery.receiver.receiving import receive
from vld_jax.recovery.receiver.settings import Settings
from vld_jax.scoring.scorer import Scorer

MACS = bytes(range(2, 14))
SNAP = b"\xaa\xaa\x03\0\0\0"
RTP_AT = 14 + 20 + 8  # In an Ethernet frame with IPv4


class Oracle(Scorer):
    """Scores a picture by the nearest of the true ones."""

    def __init__(self, truth=()):
        self.truth, self.previous = truth, []

    def score_each(self, pictures, previous):
        self.previous.append(previous)
        for picture in pictures:
            yield max((yuv_psnr(picture, each) for each in self.truth), default=0)


def rtp_packets(stream, size=400, first=65530, ssrc=0x1234ABCD, kind=96):
    packets = []
    for index, unit in enumerate(access_units(split_nals(stream.read_bytes()))):
        payloads = list(packetise(unit, size))
        for count, payload in enumerate(payloads, 1):
            time = (2**32 - 9000 + 3600 * index) % 2**32
            header = dpkt.rtp.RTP(seq=(first + len(packets)) % 2**16, ts=time, ssrc=ssrc)
            header.pt, header.m = kind, count == len(payloads)
            packets.append(bytes(header) + payload)
    return packets


def ip4(payload, port=5004):
    udp = dpkt.udp.UDP(sport=40000, dport=port, ulen=8 + len(payload), data=payload)
    return bytes(dpkt.ip.IP(src=b"\xc0\0\2\1", dst=b"\xc0\0\2\2", p=17, data=udp))


def ip6(payload, port=5004):
    udp = dpkt.udp.UDP(sport=40000, dport=port, ulen=8 + len(payload), data=payload)
    source, destination = (b"\x20\x01\x0d\xb8" + bytes(11) + bytes([n]) for n in (1, 2))
    return bytes(dpkt.ip6.IP6(src=source, dst=destination, nxt=17, plen=len(udp), data=udp))


def typed(ip):
    return (b"\x08\x00" if ip[0] >> 4 == 4 else b"\x86\xdd") + ip


def ethernet(ip):
    return (MACS + typed(ip)).ljust(60, b"\0")


def with_fcs(frame):
    return frame + struct.pack("<I", zlib.crc32(frame))


def wifi(ip, control=b"\x08\x01", extra=b""):
    return control + b"\0\0" + MACS + MACS[:6] + b"\0\0" + extra + SNAP + typed(ip)


def radiotap(frame, flags=0x10):
    """With two presence bitmaps and a timer before the flags, as Linux drivers write."""
    return struct.pack("<HHII4xQBB", 0, 26, 0xA0000007, 0, 123, flags, 108) + frame


def frames_of(stream, **options):
    return [ethernet(ip4(packet)) for packet in rtp_packets(stream, **options)]


def write_capture(path, frames, link_type=1):
    with path.open("wb") as file:
        module = dpkt.pcapng if path.suffix == ".pcapng" else dpkt.pcap
        writer = module.Writer(file, snaplen=2**16, linktype=link_type)
        for index, frame in enumerate(frames):
            writer.writepkt(frame, 1.7e9 + index / 100)
    return path


def received(folder, frames, link_type=1, model=None, sdp=None, **settings):
    """The NAL units that come out, and the report."""
    capture, output = write_capture(folder / "in.pcap", frames, link_type), folder / "out.265"
    report = receive(capture, output, Settings(**settings), model or Oracle(), sdp, overwrite=True)
    return split_nals(output.read_bytes()), report


def nals_of(stream):
    return split_nals(stream.read_bytes())


def shuffled(items, reach, seed=0):
    places = np.arange(len(items)) + np.random.default_rng(seed).uniform(0, reach, len(items))
    return [items[index] for index in np.argsort(places)]
