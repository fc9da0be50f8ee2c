"""Against Wireshark's dissectors, and FFmpeg's and GStreamer's RTP senders."""

import shutil
import socket
import subprocess

import av
import pytest

from tests.recovery.receiver.wire import ethernet, ip4, nals_of, radiotap, received, wifi, with_fcs
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.files import codec_of


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


@needs("tshark")
@pytest.mark.parametrize(
    ("name", "check", "flags"),
    [
        ("a.pcap", "wlan.fcs.status", "--link wifi --ber 3e-3 --burst 6"),
        ("a.pcapng", "udp.checksum.status", "--link udp --ber 2e-3 --ipv6"),
        ("a.pcap", "udp.checksum.status", "--link udp --errors 0-2"),
    ],
)
def test_tshark_finds_bad_checks_on_exactly_the_damaged_packets(
    name, check, flags, stream, tmp_path, vld
):
    capture = tmp_path / name
    sent = vld("transmit", stream, capture, *flags.split(), "--packet-size", 40, "--json").json()
    options = (
        "-o wlan.check_checksum:TRUE -o udp.check_checksum:TRUE -o h265.dynamic.payload.type:96"
    )
    command = f"tshark -n {options} -d udp.port==5004,rtp -T fields -e {check} -e frame.protocols"
    lines = subprocess.run([*command.split(), "-r", capture], capture_output=True, text=True).stdout
    rows = [line.split("\t") for line in lines.splitlines()]
    damaged = {each["frame"] for each in sent["damaged"]}
    assert 20 < len(damaged) < sent["frames"] - 20
    assert [row[0] for row in rows] == [
        str(int(n not in damaged)) for n in range(1, sent["frames"] + 1)
    ]
    assert all("rtp:h265" in row[1] for row in rows if row[0] == "1")


def from_ffmpeg(stream):
    packets = []
    with socket.socket(type=socket.SOCK_DGRAM) as listener, av.open(stream) as source:
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
        address = f"udp://127.0.0.1:{listener.getsockname()[1]}?pkt_size=500&localaddr=127.0.0.1"
        with av.open(address, "w", format="rtp") as sender:
            target = sender.add_stream_from_template(source.streams.video[0])
            for index, packet in enumerate(each for each in source.demux() if each.size):
                packet.pts = packet.dts = index * packet.duration
                packet.stream = target
                sender.mux(packet)
                try:
                    while True:
                        packets.append(listener.recv(2000))
                except BlockingIOError:
                    pass
    return packets


def from_gstreamer(stream):
    name = f"h{stream.suffix[1:]}"
    pipeline = (
        f"{name}parse ! rtp{name}pay mtu=500 aggregate-mode=zero-latency ! rtpstreampay ! fdsink"
    )
    command = ["gst-launch-1.0", "-q", "filesrc", f"location={stream}", "!", *pipeline.split()]
    result = subprocess.run(command, capture_output=True, timeout=60)
    if b"no element" in result.stderr:
        pytest.skip("GStreamer's plugins are not installed")
    data, packets = result.stdout, []
    while data:
        size = int.from_bytes(data[:2])
        packets.append(data[2 : 2 + size])
        data = data[2 + size :]
    return packets


@pytest.mark.parametrize("any_stream", ["hevc b", "hevc slices", "h264", "h264 b"], indirect=True)
@pytest.mark.parametrize(
    "sender", [from_ffmpeg, pytest.param(from_gstreamer, marks=needs("gst-launch-1.0"))]
)
def test_other_senders(sender, any_stream, tmp_path):
    packets, is_slice = sender(any_stream), codec_of(any_stream).syntax.is_slice
    clean, report = received(tmp_path, [ethernet(ip4(each)) for each in packets])
    assert list(filter(is_slice, clean)) == list(filter(is_slice, nals_of(any_stream)))
    assert set(clean) >= set(nals_of(any_stream)) and not report.concealments

    frames = [radiotap(with_fcs(wifi(ip4(each)))) for each in packets]
    frames = [
        flip_bit(flip_bit(f, 8 * 26 + 17 * n % 500), 8 * len(f) - 60) for n, f in enumerate(frames)
    ]
    assert received(tmp_path, frames, 127)[0] == clean

    frames = [ethernet(ip4(each)) for each in packets]
    damaged = [n for n, frame in enumerate(frames) if len(frame) > 250][::3]
    for index in damaged:
        frames[index] = flip_bit(frames[index], 1000 + index)
    _, report = received(tmp_path, frames)
    exact = [each for each in report.packets if each.bits == (999 + each.frame,)]
    assert all(each in exact for each in report.packets if each.unique)
    assert len(exact) >= 0.8 * len(damaged) and not report.concealments
