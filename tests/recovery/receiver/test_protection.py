"""The senders' own protection, and what it gains together with repair."""

import pytest

from tests.recovery.receiver.protecting import in_red, with_rows_and_columns, with_ulpfec
from tests.recovery.receiver.test_picture_count import played
from tests.recovery.receiver.wire import (
    RTP_AT,
    ethernet,
    ip4,
    nals_of,
    received,
    rtp_packets,
    with_fcs,
)
from vld_jax import receive
from vld_jax.media.bitstream.bits import flip_bit


def frames_of(packets, lost=()):
    return [ethernet(ip4(each)) for index, each in enumerate(packets) if index not in lost]


def protected(stream, change):
    """`change` gets the number of a packet of video, and its frame."""
    packets = rtp_packets(stream)
    for packet, above in with_rows_and_columns(packets):
        frame = ethernet(ip4(packet, 5004 + above))
        yield from filter(None, [change(None if above else packets.index(packet), frame)])


@pytest.mark.parametrize(
    "lost", [{5}, {4, 5, 6, 7}, {1, 2, 5, 10}], ids=["one", "a row", "in turn"]
)
def test_rows_and_columns_bring_lost_packets_back(stream, tmp_path, lost):
    nals, report = received(tmp_path, protected(stream, lambda n, frame: n not in lost and frame))
    assert nals == nals_of(stream)
    assert (report.summary()["recovered"], report.counts["lost"]) == (len(lost), 0)


def test_a_repaired_packet_completes_a_group_that_parity_alone_cannot(stream, tmp_path):
    def change(number, frame):
        return number not in (5, 6, 9) and (
            flip_bit(with_fcs(frame), 900) if number == 10 else with_fcs(frame)
        )

    assert received(tmp_path, protected(stream, change))[0] == nals_of(stream)
    assert received(tmp_path, protected(stream, change), select="none")[1].counts["lost"] == 3


def test_parity_chooses_among_the_checksums_candidates(stream, tmp_path):
    def change(number, frame):
        return flip_bit(frame, 8 * RTP_AT + 200 + 3 * number) if number in (5, 6, 9, 10) else frame

    nals, report = received(tmp_path, protected(stream, change))
    assert nals == nals_of(stream) and report.counts["replaced"] == 4


def test_another_streams_parity_is_not_used(stream, streams, tmp_path):
    others = with_rows_and_columns(rtp_packets(streams["keyframes"])[::-1])
    parity = [ethernet(ip4(packet, 5004 + above)) for packet, above in others if above]
    frames = frames_of(rtp_packets(stream), {20})
    nals, report = received(tmp_path, frames + parity)
    assert not report.counts["recovered"] and nals == received(tmp_path, frames)[0]


@pytest.mark.parametrize("wrap", [list, in_red])
def test_ulpfec(stream, tmp_path, wrap):
    nals, report = received(tmp_path, frames_of(wrap(with_ulpfec(rtp_packets(stream))), {6, 13}))
    assert nals == nals_of(stream) and (report.counts["recovered"], report.counts["lost"]) == (2, 0)


def with_extensions(packets, late):
    """A playout delay, a send time, and on a picture's last packet its timing (RFC 8285)."""
    for number, packet in enumerate(packets):
        sent = late * (1 + number % 250)
        body = bytes([0x22, 1, 2, number % 256, 0x32, sent, 0, sent])
        body += bytes([0x7C, *range(7), *[sent] * 6, 0, 0]) if packet[1] & 0x80 else b""
        block = b"\xbe\xde" + (len(body) // 4).to_bytes(2) + body
        yield bytes([packet[0] | 0x10]) + packet[1:12] + block + packet[12:]


@pytest.mark.parametrize("counts_them", [False, True])
def test_extensions_that_are_written_after_the_parity(stream, tmp_path, counts_them):
    packets = rtp_packets(stream)
    early, late = (with_ulpfec(list(with_extensions(packets, each))) for each in (False, True))
    sent = [
        parity if own[1] == 117 and not counts_them else own
        for parity, own in zip(early, late, strict=True)
    ]
    lost = set(range(1, len(sent) - 15, 10))
    nals, report = received(tmp_path, frames_of(sent, lost))
    assert nals == nals_of(stream) and report.counts["recovered"] == len(lost)


@pytest.mark.parametrize("kind", [96, 97, 98, 101])
@pytest.mark.parametrize("distance", [1, 2])
def test_red_repeats_earlier_packets(stream, tmp_path, kind, distance):
    packets = in_red(rtp_packets(stream, kind=kind), distance)
    assert received(tmp_path, frames_of(packets, {7, 15}))[0] == nals_of(stream)


def test_a_retransmission_of_red(stream, tmp_path):
    packets = in_red(rtp_packets(stream))
    for number, index in enumerate((7, 15)):
        lost = packets.pop(index)
        head = bytes([0x80, lost[1] & 0x80 | 99, 0, number]) + lost[4:8] + b"rtx!"
        packets.insert(index + 3, head + lost[2:4] + lost[12:])
    assert received(tmp_path, frames_of(packets))[0] == nals_of(stream)


@pytest.mark.parametrize("name", ["fec_loss", "red", "ps", "tzsp", "stap_pad", "udp_surplus"])
def test_the_reported_captures(shared, tmp_path, name):
    report = receive(shared / f"faults/captures/{name}.pcap", tmp_path / "a.mp4")
    assert len(played(tmp_path / "a.mp4")) == 20
    assert not (report.concealments or report.packets or report.warnings)
