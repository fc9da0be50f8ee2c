"""After a burst of loss, one picture comes out for each that was sent, and at its time."""

import functools
import itertools

import numpy as np
import pytest

from tests.recovery.receiver.test_picture_count import assert_valid, played
from tests.recovery.receiver.wire import Oracle, ethernet, ip4, write_capture
from vld_jax import Link, receive, transmit
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.codecs import codec_named
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.streams.encode import encode

PICTURES = 150
B_PICTURES = {"bframes": 3, "b-adapt": 0, "rc-lookahead": 4}
CODINGS = {
    "h264": {"keyint": 40},
    "h264 b": {"keyint": 40, **B_PICTURES},
    "h264 adaptive b": {"keyint": 60, "bframes": 5, "b-adapt": 1, "b-bias": 30, "rc-lookahead": 8},
    "h264 slices": {"keyint": 25, "slices": 2, "cabac": 0},
    "hevc": {"keyint": 40, "open-gop": 0, "repeat-headers": 1},
    "hevc b": {"keyint": 40, "open-gop": 0, "repeat-headers": 1, **B_PICTURES},
    "hevc open b": {"keyint": 30, "open-gop": 1, "repeat-headers": 1, **B_PICTURES},
}


@pytest.fixture(scope="module")
def sent(pictures, tmp_path_factory):
    @functools.cache
    def frames(name):
        codec, folder = codec_named(name.split()[0]), tmp_path_factory.mktemp("sent")
        shown = itertools.islice(itertools.cycle(pictures + pictures[::-1]), PICTURES)
        units = encode(list(shown), 22, CODINGS[name], "fast", encoding=codec.encoding)
        path = folder / f"sent{codec.storage.suffixes[0]}"
        path.write_bytes(join_nals(itertools.chain.from_iterable(units)))
        transmit(path, folder / "a.pcap", Link("udp"))
        return [each.data for each in CaptureReader(folder / "a.pcap")], path.suffix

    return frames


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("name", CODINGS)
def test_a_burst_of_up_to_three_seconds(sent, tmp_path, name, seed):
    (frames, suffix), rng = sent(name), np.random.default_rng([seed, len(name)])
    length = int(len(frames) * np.exp(rng.uniform(np.log(0.02), np.log(0.5))))
    start = int(rng.integers(len(frames) // 8, len(frames) * 7 // 8 - length))
    capture = write_capture(tmp_path / "a.pcap", frames[:start] + frames[start + length :])
    report = receive(capture, out := tmp_path / f"a{suffix}", model=Oracle())
    assert (report.counts["pictures"], report.warnings) == (PICTURES, [])
    assert_valid(out)
    receive(capture, tmp_path / "a.mp4", model=Oracle())
    assert played(tmp_path / "a.mp4") == pytest.approx(np.arange(PICTURES) / 25, abs=0.001)


@pytest.mark.parametrize("lost", [1, 2])
@pytest.mark.parametrize(("b_pictures", "period"), [(0, 16), (0, 17), (1, 31), (1, 33), (2, 49)])
def test_a_burst_that_takes_just_a_key_picture(pictures, tmp_path, b_pictures, period, lost):
    """At some periods the frame numbers wrap just there, and then no header shows the loss."""
    codec, count = codec_named("h264"), 2 * period + 12
    options = {"keyint": period, **B_PICTURES, "bframes": b_pictures, "b-pyramid": "none"}
    shown = list(itertools.islice(itertools.cycle(pictures + pictures[::-1]), count))
    units = encode(shown, 30, options, "fast", encoding=codec.encoding)
    (path := tmp_path / "sent.264").write_bytes(join_nals(itertools.chain.from_iterable(units)))
    transmit(path, tmp_path / "a.pcap", Link("udp"))
    frames = (each.data for each in CaptureReader(tmp_path / "a.pcap"))
    by_picture = [list(own) for _, own in itertools.groupby(frames, lambda each: each[46:50])]
    del by_picture[period : period + lost]
    capture = write_capture(tmp_path / "b.pcap", itertools.chain.from_iterable(by_picture))
    receive(capture, tmp_path / "a.mp4", model=Oracle())
    assert played(tmp_path / "a.mp4") == pytest.approx(np.arange(count) / 25, abs=0.001)


def test_thousands_of_lost_packets_are_no_restart(sent, tmp_path):
    frames, _ = sent("h264")
    packets = [each[42:] for each in frames]
    later = (
        each[:2] + (int.from_bytes(each[2:4]) + 5000 & 0xFFFF).to_bytes(2) + each[4:]
        for each in packets[len(packets) // 2 :]
    )
    kept = [ethernet(ip4(each)) for each in (*packets[: len(packets) // 4], *later)]
    report = receive(write_capture(tmp_path / "a.pcap", kept), tmp_path / "a.264", model=Oracle())
    assert (report.counts["pictures"], report.warnings) == (PICTURES, [])


@pytest.mark.parametrize("name", ["lost_10", "lost_30", "b_pictures_lost_10"])
def test_the_reported_captures(shared, tmp_path, name):
    report = receive(shared / f"faults/captures/{name}.pcap", tmp_path / "a.mp4")
    assert (len(played(tmp_path / "a.mp4")), report.warnings) == (100, [])
