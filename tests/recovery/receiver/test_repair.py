import dataclasses

import pytest

from tests.recovery.receiver.wire import (
    RTP_AT,
    Oracle,
    frames_of,
    ip4,
    nals_of,
    radiotap,
    received,
    rtp_packets,
    shuffled,
    wifi,
    with_fcs,
)
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.link_errors.checksum import single_errors
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.pictures import read_pictures
from vld_jax.recovery.links.channel import Channel
from vld_jax.recovery.links.source import Source
from vld_jax.recovery.links.sweep import count_exact
from vld_jax.recovery.links.transmission import Link, transmit
from vld_jax.recovery.list_decoding.decoding import process
from vld_jax.recovery.receiver.capture.rtp import Rtp
from vld_jax.recovery.receiver.ordering.sequence import Reorderer
from vld_jax.recovery.receiver.packets.packet import Candidate, Damage, Packet
from vld_jax.recovery.receiver.packets.stage import Intake
from vld_jax.recovery.receiver.receiving import receive
from vld_jax.recovery.receiver.reception import Reception
from vld_jax.recovery.receiver.report import Report
from vld_jax.recovery.receiver.settings import Settings


@pytest.fixture
def no_decoder(monkeypatch):
    monkeypatch.setattr(process.DecoderProcess, "call", lambda *_: pytest.fail("it decoded"))


def over_link(stream, folder, link, **settings):
    sent = transmit(stream, folder / "a.pcap", link, overwrite=True)
    model = Oracle(list(read_pictures(stream)))
    report = receive(
        folder / "a.pcap",
        folder / "a.265",
        Settings(**settings),
        model,
        llrs=sent.llrs,
        overwrite=True,
    )
    return sent, report


def wifi_frames(stream, **options):
    return [radiotap(with_fcs(wifi(ip4(each)))) for each in rtp_packets(stream, **options)]


@pytest.mark.parametrize("style", ["plain", "b_slices"])
def test_wifi_repairs_up_to_three_errors_in_every_packet(style, streams, tmp_path, no_decoder):
    channel = Channel(errors=(1, 3), reorder=0.2)
    sent, report = over_link(streams[style], tmp_path, Link("wifi", channel, hidden_errors=True))
    assert count_exact(sent, report) == sent.frames
    assert all(each.unique for each in report.packets)
    assert nals_of(tmp_path / "a.265") == nals_of(streams[style])


def test_wifi_errors_in_every_header_bit_and_the_fcs(stream, tmp_path, no_decoder):
    frames = wifi_frames(stream, size=12)
    bits = [*range(8 * 26, 8 * 101), *range(-32, 0)]
    for index, bit in enumerate(bits):
        frames[index] = flip_bit(frames[index], bit % (8 * len(frames[index])))
    nals, report = received(tmp_path, frames, 127)
    assert (nals, report.counts["repaired"]) == (nals_of(stream), len(bits))


def test_wifi_without_a_udp_checksum_leaves_false_triples_to_the_slice_check(stream, tmp_path):
    packets = map(ip4, rtp_packets(stream, size=1200))
    frames = [radiotap(with_fcs(wifi(ip[:26] + b"\0\0" + ip[28:]))) for ip in packets]
    for index in (1, 2):
        frames[index] = flip_bits(frames[index], (2000, 5001, 7002))
    nals, report = received(tmp_path, frames, 127)
    assert nals == nals_of(stream)
    assert all(each.candidates.filtered > 10 and each.unique for each in report.packets)


def test_reliabilities_repair_what_the_syndrome_cannot(stream, tmp_path):
    link = Link("wifi", Channel(8e-4), packet_size=400)
    hard = count_exact(*over_link(stream, tmp_path, link))
    assert (
        count_exact(*over_link(stream, tmp_path, dataclasses.replace(link, soft=True))) > hard + 5
    )


@pytest.mark.parametrize("style", ["plain", "b_slices"])
def test_checksum_alone_with_an_error_in_every_packet(style, streams, tmp_path):
    link = Link("udp", Channel(errors=(1, 1)), seed=4)
    sent, report = over_link(streams[style], tmp_path, link)
    assert list(read_pictures(tmp_path / "a.265")) == list(read_pictures(streams[style]))
    assert count_exact(sent, report) >= sent.frames - 1
    truth = {each.frame: each.bits for each in sent.damaged}
    assert all(each.bits == truth[each.frame] for each in report.packets if each.unique)
    tried, filtered = (
        sum(getattr(p.candidates, n) or 0 for p in report.packets) for n in ("tried", "filtered")
    )
    assert tried < filtered


@pytest.mark.parametrize("first_bit", range(0, 400, 100))
def test_checksum_alone_with_errors_in_the_headers(first_bit, stream, tmp_path):
    """From the EtherType to the fragment's header, in packets that also arrive out of order."""
    frames = frames_of(stream, size=60)
    bits = range(96 + first_bit, min(196 + first_bit, 8 * (RTP_AT + 15)))
    for index, bit in enumerate(shuffled(bits, 1000)):
        frames[5 + 2 * index] = flip_bit(frames[5 + 2 * index], bit)
    nals, _ = received(tmp_path, shuffled(frames, 3), model=Oracle(list(read_pictures(stream))))
    assert nals == nals_of(stream)


def test_survivors_equal_checking_every_candidate(stream, tmp_path):
    frames, nals = frames_of(stream), nals_of(stream)
    sets, start = ParameterSets(nals[:3]), 8 * (RTP_AT + 15)
    for bit in range(start + 5, 8 * len(frames[2]), 331):
        damaged = flip_bit(frames[2], bit)
        residue = (1 if damaged > frames[2] else -1) * (1 << 15 - bit % 16) % 0xFFFF
        offset = 8 * (2 + 397) - start  # From the frame to the NAL unit
        slice_ = flip_bit(nals[3], bit + offset)
        flips = [n for n in single_errors(damaged, residue).tolist() if n >= start]
        passing = [
            n for n in flips if not check_picture([flip_bit(slice_, n + offset)], sets).rejected
        ]
        (packet,) = received(tmp_path, [*frames[:2], damaged, *frames[3:]])[1].packets
        as_it_came_passes = not check_picture([slice_], sets).rejected
        assert 0 <= packet.candidates.passed - len(passing) <= as_it_came_passes
        assert packet.unique == (packet.candidates.passed == 1)


def harmless_error(stream, picture):
    """A capture with one error that the slice check cannot see."""
    units, frames = list(access_units(nals_of(stream))), frames_of(stream, size=9000)
    nal, sets = next(n for n in units[picture] if n[0] < 64), ParameterSets(units[0])
    index = next(n for n, frame in enumerate(frames) if nal in frame)
    seen = set()
    for bit in reversed(range(8 * len(nal) - 100)):
        if not check_picture([flip_bit(nal, bit)], sets).rejected:
            column, value = bit % 16, nal[bit // 8] >> 7 - bit % 8 & 1
            if (column, 1 - value) in seen:  # That other bit will be a rival.
                break
            seen.add((column, value))
    frames[index] = flip_bit(frames[index], 8 * (RTP_AT + 12) + bit)
    return frames


def test_the_scorer_chooses_and_sees_the_previous_picture(stream, tmp_path):
    truth = list(read_pictures(stream))
    oracle = Oracle(truth)
    nals, report = received(tmp_path, harmless_error(stream, 4), model=oracle)
    (packet,) = report.packets
    assert (packet.unique, packet.decided_by, nals) == (False, "scorer", nals_of(stream))
    assert oracle.previous == [truth[3]]


def test_a_picture_hash_settles_it(streams, tmp_path):
    nals, report = received(tmp_path, harmless_error(streams["hashed"], 0))
    assert (report.packets[0].decided_by, nals) == ("hash", nals_of(streams["hashed"]))


@pytest.mark.parametrize("failure", ["os.abort()", "time.sleep(99)"])
def test_a_candidate_that_crashes_or_hangs_is_the_only_one_lost(
    failure, stream, tmp_path, monkeypatch
):
    program = (
        "import os, time; from vld_jax.recovery.list_decoding.decoding import worker as w\n"
        "real = w.Worker._try\n"
        f"def fail(*arguments):\n    if not os.path.exists({str(tmp_path / 'once')!r}):\n"
        f"        os.mkdir({str(tmp_path / 'once')!r}); {failure}\n"
        "    return real(*arguments)\nw.Worker._try = fail; w.serve()"
    )
    monkeypatch.setattr(process, "WORKER_PROGRAM", program)
    frames = frames_of(stream)
    frames[3] = flip_bit(frames[3], 2000)
    (packet,) = received(tmp_path, frames, select="first", timeout=1)[1].packets
    assert (packet.outcome, packet.candidates.decoded) == ("repaired", 2)


def test_first_that_decodes_is_a_choice_and_is_wrong(stream, tmp_path):
    frames = frames_of(stream)
    frames[3] = flip_bit(frames[3], 2000)
    nals, report = received(tmp_path, frames, select="first")
    (packet,) = report.packets
    assert (packet.decided_by, packet.unique, packet.candidates.decoded) == ("first", False, 1)
    assert nals != nals_of(stream)


def test_the_budget_and_the_error_limit_hold(stream, tmp_path):
    frames = frames_of(stream)
    frames[3] = flip_bit(frames[3], 3000)
    (packet,) = received(tmp_path, frames, budget=5)[1].packets
    assert packet.candidates.filtered == 5 and packet.outcome == "concealed"
    frames = wifi_frames(stream)
    frames[3] = flip_bits(frames[3], (1000, 2001))
    assert received(tmp_path, frames, 127, max_errors=1)[1].packets[0].outcome == "concealed"


def test_an_intact_copy_replaces_a_damaged_one(stream, tmp_path, no_decoder):
    frames = frames_of(stream)
    nals, report = received(
        tmp_path, [*frames[:3], flip_bit(frames[3], 2000), *frames[4:], frames[3]]
    )
    assert (nals, [each.outcome for each in report.packets]) == (nals_of(stream), ["replaced"])


def test_two_damaged_copies_repair_each_other(stream, tmp_path):
    frames = frames_of(stream)
    frames[3:4] = flip_bit(frames[3], 2000), flip_bit(frames[3], 1503)
    nals, report = received(tmp_path, frames)
    assert nals == nals_of(stream)
    assert [each.candidates.tried for each in report.packets if each.outcome == "repaired"] == [1]


def test_damaged_parameter_sets_are_known_from_their_repetitions(streams, tmp_path):
    for bit in range(8 * (RTP_AT + 12), 8 * (RTP_AT + 90), 37):
        frames = frames_of(streams["keyframes"])
        frames[0] = flip_bit(frames[0], bit)
        assert received(tmp_path, frames)[0] == nals_of(streams["keyframes"]), bit


@pytest.mark.parametrize(
    "name",
    ["unit_dep_slices", "unit_tiles", "unit_wpp_ctu16", "unit_10bit_128x128", "unit_pcm_hm_64x64"],
)
def test_other_encoders_tools(name, shared, tmp_path):
    stream = shared / "hevc" / f"{name}.h265"
    frames = frames_of(stream, size=100)
    slices = [n for n, f in enumerate(frames) if (f[56] & 63 if f[54] == 98 else f[54] >> 1) < 32]
    for index in slices[:40:13]:
        frames[index] = flip_bit(frames[index], 8 * len(frames[index]) - 70)
    _, report = received(tmp_path, frames, model=Oracle(list(read_pictures(stream))))
    assert report.counts["repaired"] == len(slices[:40:13])
    assert list(read_pictures(tmp_path / "out.265")) == list(read_pictures(stream))


@pytest.mark.parametrize("seed", range(3))
def test_damaged_sequence_numbers_keep_their_order(seed, stream, tmp_path):
    """A third of the packets have a candidate with another number, some from before the start."""
    transmit(stream, tmp_path / "a.pcap", Link("udp", Channel(errors=(1, 1)), seed, 200))
    flow = Reception(tmp_path / "a.pcap").flow
    packets = Intake(flow, [flow], Settings(), True).packets(CaptureReader(tmp_path / "a.pcap"))
    frames = [each.frame for each in Reorderer(1024, Report()).ordered(packets)]
    assert frames == list(range(1, len(frames) + 1))


@pytest.mark.parametrize(("name", "seed"), [("derf_harbour_4cif", 1), ("exo_pegboard_1080p", 3)])
def test_a_search_that_loses_its_way_is_tried_again(name, seed, shared, tmp_path):
    """In one, an error leaves the reader in step for a packet. The other has faint evidence."""
    source = Source(shared / f"clips/train/{name}.mp4", 3, qp=22, codec_name="h264")
    link = Link("udp", Channel(errors=(1, 1), share=0.25), seed, hidden_errors=True)
    sent = transmit(source, tmp_path / "a.pcap", link, tmp_path / "a.sdp")
    report = receive(tmp_path / "a.pcap", tmp_path / "a.264", sdp=tmp_path / "a.sdp")
    assert count_exact(sent, report) == len(sent.damaged)


@pytest.mark.parametrize("false_number", [1003 - 512, 1003 - 16])
def test_a_damaged_number_does_not_open_the_flow(false_number):
    def version(sequence):
        return Candidate(Rtp(sequence, 0, False, sequence.to_bytes(2)))

    packets = [Packet(frame, version(1000 + frame), codec=HEVC) for frame in range(8)]
    versions = [version(1003), version(false_number)]
    packets[3] = Packet(3, versions[1], codec=HEVC, damage=Damage("fcs", False, versions))
    ordered = list(Reorderer(1024, Report()).ordered(packets))
    assert [(each.frame, each.lost_before) for each in ordered] == [(n, 0) for n in range(8)]
    # The stage gives out what it learnt in a new packet.
    assert ordered[3].candidates == versions[:1] and packets[3].candidates == versions
