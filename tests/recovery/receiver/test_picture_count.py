"""One picture comes out for each that was sent, and each passes the slice check."""

import av
import numpy as np
import pytest

from tests.recovery.receiver.wire import Oracle, write_capture
from vld_jax import Channel, Link, Settings, receive, transmit
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.containers.files import codec_of, read_nals


def played(path):
    """Each picture's time. FFmpeg leaves out any that lacks a reference."""
    with av.open(str(path)) as container:
        return [frame.time for frame in container.decode(video=0)]


def assert_valid(path):
    codec = codec_of(path)
    sets = codec.syntax.parameter_sets(())
    for index, unit in enumerate(codec.syntax.access_units(read_nals(path))):
        verdict = codec.syntax.check_picture(unit, sets)
        assert not (verdict.rejected or verdict.abstention), (index, verdict)
        sets.update(unit)


@pytest.mark.parametrize("seed", range(2))
def test_with_a_third_of_the_packets_beyond_repair(seed, any_stream, tmp_path):
    capture, sdp, out = tmp_path / "a.pcap", tmp_path / "a.sdp", tmp_path / any_stream.name
    sent = transmit(any_stream, capture, Link("wifi", Channel(errors=(8, 8), share=0.3), seed), sdp)
    report = receive(capture, out, Settings(select="none"), Oracle(), sdp)
    assert_valid(out)
    assert len(played(out)) == report.counts["pictures"] == sent.pictures


@pytest.mark.parametrize("seed", range(2))
def test_with_a_tenth_of_the_packets_lost(seed, any_stream, tmp_path):
    transmit(any_stream, tmp_path / "a.pcap", Link("udp"))
    frames, rng = [e.data for e in CaptureReader(tmp_path / "a.pcap")], np.random.default_rng(seed)
    kept = [f for n, f in enumerate(frames) if not 1 < n < len(frames) - 6 or rng.random() > 0.1]
    receive(write_capture(tmp_path / "a.pcap", kept), tmp_path / "a.mp4")
    assert played(tmp_path / "a.mp4") == pytest.approx(np.arange(24) / 25, abs=0.001)
