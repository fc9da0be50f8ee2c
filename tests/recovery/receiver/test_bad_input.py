import contextlib
import gzip

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from tests.recovery.receiver.wire import (
    Oracle,
    ethernet,
    frames_of,
    ip4,
    ip6,
    nals_of,
    radiotap,
    rtp_packets,
    wifi,
    with_fcs,
    write_capture,
)
from vld_jax.media.bitstream.bits import BitWriter
from vld_jax.media.captures.files import CaptureReader, Frame
from vld_jax.media.captures.link_layers import unwrap
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.rtp import packetise, parse_payload
from vld_jax.recovery.list_decoding.decoding import process
from vld_jax.recovery.receiver.capture.rtp import Rtp, parse_rtp
from vld_jax.recovery.receiver.capture.sdp import format_sdp, parse_sdp
from vld_jax.recovery.receiver.capture.udp import DatagramReader
from vld_jax.recovery.receiver.receiving import receive
from vld_jax.support.errors import InputError

edits = st.lists(
    st.tuples(st.integers(0, 2**20), st.binary(max_size=6), st.integers(0, 6)), max_size=8
)
with_files = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def edited(data, changes):
    for place, new, removed in changes:
        at = place * 7919 % max(len(data), 1)
        data = data[:at] + new + data[at + removed :]
    return data


@given(st.sampled_from([0, 1, 101, 105, 113, 119, 127, 163, 192, 276]), st.integers(0, 3), edits)
def test_link_and_ip_parsers_take_anything(link_type, sample, changes):
    samples = ethernet(ip4(b"x")), ip6(b"x"), radiotap(wifi(ip4(b"x"), b"\x88\3"), 0x30), b""
    link = unwrap(Frame(1, link_type, edited(samples[sample], changes)))
    assert link is None or all(len(each.segment) >= 8 for each in DatagramReader().read(link))


@given(
    st.binary(max_size=40), st.sampled_from([b"", b"\x60\1", b"\x62\1", b"\x64\1"]), st.booleans()
)
def test_rtp_and_payload_parsers_take_anything(data, header, numbered):
    rtp, contents = parse_rtp(b"\xb1" + data), parse_payload(header + data, numbered)
    assert rtp is None or rtp.payload in data
    assert contents is None or len(contents.header) == 2


@given(st.lists(st.tuples(st.integers(0, 40), st.binary(max_size=90))), st.integers(8, 100))
def test_packetising_and_parsing_are_inverse(parts, limit):
    unit, joined = [bytes([kind << 1, 1]) + body for kind, body in parts], []
    for payload in packetise(unit, limit):
        contents = parse_payload(parse_rtp(Rtp(1, 2, False, payload).to_bytes()).payload)
        joined += contents.pieces if contents.opens else [joined.pop() + contents.pieces[0]]
        assert len(payload) <= limit
    assert joined == unit


def test_a_content_information_packet_is_unwrapped():
    assert parse_payload(b"\x64\x01\x02\x38abcslice").pieces == (b"\x02\x01slice",)


@given(changes=edits)
def test_the_sdp_parser_takes_anything(changes, streams):
    sets = nals_of(streams["plain"])[:3]
    text = format_sdp("192.0.2.2", 5004, 96, sets, HEVC)
    assert parse_sdp(text)[0].parameter_sets == tuple(sets)
    with contextlib.suppress(InputError):
        parse_sdp(edited(text.encode(), changes).decode(errors="replace"))


@with_files
@given(changes=edits, name=st.sampled_from(["a.pcap", "a.pcapng"]))
def test_each_garbled_place_costs_at_most_two_frames(changes, name, stream, tmp_path):
    frames = frames_of(stream)
    data = write_capture(tmp_path / name, frames).read_bytes()
    (tmp_path / name).write_bytes(data[:80] + edited(data[80:], changes))
    found = {frame.data for frame in CaptureReader(tmp_path / name)}
    assert len(set(frames) - found) <= 2 * len(changes)


@settings(with_files, max_examples=20)
@given(changes=edits, link=st.sampled_from([1, 127]), output=st.sampled_from(["a.265", "a.mp4"]))
def test_the_receiver_takes_any_garbled_capture(changes, link, output, streams, tmp_path):
    packets = map(ip4, rtp_packets(streams["b_slices"], size=150))
    frames = [ethernet(ip) if link == 1 else radiotap(with_fcs(wifi(ip))) for ip in packets]
    capture = write_capture(tmp_path / "a.pcap", frames, link)
    capture.write_bytes(edited(intact := capture.read_bytes(), changes))
    (tmp_path / output).unlink(missing_ok=True)
    try:
        report = receive(capture, tmp_path / output, model=Oracle())
    except InputError as error:
        # Only a garbled file header or parameter set can cost the whole video.
        first_slice = 24 + sum(16 + len(frame) for frame in frames[:4])
        assert capture.read_bytes()[:first_slice] != intact[:first_slice], error
        assert str(capture) in str(error) and not (tmp_path / output).exists()
    else:
        assert report.counts["packets"] >= len(frames) - 2 * len(changes)
        assert (tmp_path / output).stat().st_size > len(join_nals(nals_of(streams["b_slices"]))) / 3


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng", "a.gz"])
def test_a_cut_off_file_gives_what_came_before(name, stream, tmp_path, vld):
    data = write_capture(tmp_path / name, frames_of(stream)).read_bytes()
    data = gzip.compress(data) if name.endswith("gz") else data
    (tmp_path / name).write_bytes(data[: len(data) * 4 // 5])
    outcome = vld("receive", tmp_path / name, tmp_path / "a.265")
    assert outcome.status == 0 and "cut off after frame" in outcome.err
    assert nals_of(tmp_path / "a.265")[:7] == nals_of(stream)[:7]


def test_y4m_output_outlives_a_decoder_crash(streams, tmp_path, monkeypatch):
    program = (
        "import os; from vld_jax.recovery.list_decoding.decoding import worker as w\n"
        "real = w.Worker.show\n"
        "w.Worker.show = lambda s, *a: os.abort() if a[1:2] == (7200,) else real(s, *a); w.serve()"
    )
    monkeypatch.setattr(process, "WORKER_PROGRAM", program)
    capture = write_capture(tmp_path / "a.pcap", frames_of(streams["keyframes"]))
    assert "crashed" in receive(capture, tmp_path / "a.y4m").warnings[0]
    assert (tmp_path / "a.y4m").read_bytes().count(b"FRAME\n") == 12


def test_what_cannot_be_read_is_named(stream, tmp_path, vld):
    capture, output = tmp_path / "a.pcap", tmp_path / "a.265"
    vld("receive", capture, output).assert_refused(capture, "no such file")
    vld("receive", stream, output).assert_refused(stream, "not a pcap")
    vld("receive", write_capture(capture, []), output).assert_refused("no RTP flow")
    vld("receive", write_capture(capture, [b"x"], 251), output).assert_refused("link type 251")
    encrypted = [radiotap(with_fcs(b"\x08\x41" + bytes(99)))]
    vld("receive", write_capture(capture, encrypted, 127), output).assert_refused("encrypted")
    write_capture(capture, frames_of(stream))
    vld("receive", capture, tmp_path / "a.avi").assert_refused(".mp4")
    vld("receive", capture, capture).assert_refused("also an input")
    vld("receive", capture, output, "--sdp", stream).assert_refused(stream, "no HEVC")
    vld("receive", capture, output, "--max-errors", 4).assert_refused("--max-errors")
    vld("receive", capture, output, "--model", "nonesuch").assert_refused("nonesuch")
    assert not output.exists()


def test_limits_on_size(stream, tmp_path, vld):
    huge = tmp_path / "huge.265"
    huge.write_bytes(join_nals([oversized_sps(), *nals_of(stream)[2:]]))
    capture = write_capture(tmp_path / "a.pcap", frames_of(huge))
    vld("receive", capture, tmp_path / "a.265").assert_refused(capture, "over the limit")
    fragments = [b"\x62\1\x81", *[b"\x62\1\1"] * 280]
    packets = (Rtp(n, 0, False, head + b"\xaa" * 60_000) for n, head in enumerate(fragments))
    write_capture(capture, (b"\2\0\0\0" + ip4(each.to_bytes()) for each in packets), 0)
    vld("receive", capture, tmp_path / "a.265").assert_refused(capture, "over the limit")


def oversized_sps():
    writer = BitWriter()
    writer.bits(0x01_01 << 88 | 1, 104)
    for value in (0, 1, 32768, 32768):
        writer.unsigned(value)
    writer.bits(0b0_111_1_111, 8)  # No cropping, 8 bits, one set of buffer sizes
    for value in (0, 3, 0, 3, 0, 0):
        writer.unsigned(value)
    writer.bits(0b0000_1_0000, 9)
    writer.align()
    return b"\x42\x01" + writer.escaped()
