"""Bursts, copies and measured patterns."""

import itertools
import json

import numpy as np
import pytest

from tests.recovery.receiver.test_repair import over_link, wifi_frames
from tests.recovery.receiver.wire import (
    ip4,
    nals_of,
    radiotap,
    received,
    rtp_packets,
    wifi,
    with_fcs,
    write_capture,
)
from vld_jax import Channel, InputError, Link
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.link_errors.crc import flip_bits
from vld_jax.media.link_errors.patterns import read_patterns
from vld_jax.recovery.links.sweep import count_exact
from vld_jax.recovery.receiver.packets.prospects import Prospects


def burst(start, shape):
    return [(start + at) ^ 7 for at, digit in enumerate(shape) if digit == "1"]


@pytest.fixture
def measured(shared):
    return read_patterns(shared / "link_errors/wifi.jsonl")


@pytest.mark.parametrize(
    "bits",
    [
        burst(2000, "10110101100010011011"),
        burst(2000, "11001110001000010111111001011011"),
        burst(1500, "10101001") + burst(3000, "1100110110001001"),
        burst(1200, "11") + burst(2100, "110011011") + burst(3100, "111"),
        [1100, 1901, 2506, 3303],
        [260, 301, 377, 420, 466, 533, 2000],  # All but one are in headers that never change.
    ],
)
def test_bursts_and_scattered_bits(bits, stream, tmp_path):
    frames = wifi_frames(stream)
    frames[5] = flip_bits(frames[5], bits)
    nals, report = received(tmp_path, frames, 127)
    assert (nals, [each.bits for each in report.packets]) == (
        nals_of(stream),
        [tuple(sorted(bits))],
    )


def test_measured_patterns_are_repaired_exactly_or_not_at_all(measured, any_stream, tmp_path):
    link = Link("wifi", Channel(share=0.3, patterns=measured), seed=1)
    sent, report = over_link(any_stream, tmp_path, link)
    assert 0 < count_exact(sent, report) == report.counts["repaired"] < len(sent.damaged)


def test_the_deep_search_is_spared_only_where_it_would_repair_nothing(
    stream, tmp_path, monkeypatch
):
    link = Link("wifi", Channel(errors=(1, 40), share=0.7), packet_size=300)
    spared, are_poor = [], Prospects.are_poor
    monkeypatch.setattr(Prospects, "are_poor", lambda *a: spared.append(are_poor(*a)) or spared[-1])
    sent, report = over_link(stream, tmp_path, link)
    monkeypatch.setattr(Prospects, "are_poor", lambda *_: False)
    (tmp_path / "all").mkdir()
    _, thorough = over_link(stream, tmp_path / "all", link)
    assert any(spared) and count_exact(sent, report) == count_exact(sent, thorough) > 0


def test_heavy_damage_is_never_called_repaired(stream, tmp_path):
    link = Link("wifi", Channel(errors=(12, 40), share=0.7), packet_size=300)
    sent, report = over_link(stream, tmp_path, link)
    assert len(sent.damaged) > 20 and report.counts["repaired"] == 0


def heavily_damaged(frame, seed):
    rng = np.random.default_rng(seed)
    starts = rng.choice(
        np.arange(8 * 26 + 40 * (seed % 2), 8 * len(frame) - 100, 80), 5, replace=False
    )
    return flip_bits(frame, [bit for at in starts for bit in burst(at, f"{rng.integers(2**24):b}")])


def test_a_retry_with_its_own_flag_and_duration_repairs_the_first_try(stream, tmp_path):
    frames, plain = wifi_frames(stream), wifi(ip4(rtp_packets(stream)[5]))
    retry = radiotap(with_fcs(b"\x08\x09\x3c\x00" + plain[4:]))
    frames[5:6] = heavily_damaged(frames[5], 1), heavily_damaged(retry, 2)
    nals, report = received(tmp_path, frames, 127)
    assert (nals, [each.outcome for each in report.packets]) == (
        nals_of(stream),
        ["replaced", "repaired"],
    )


def test_two_captures_with_different_clocks_repair_each_other(stream, tmp_path, vld):
    paths, seeds = [tmp_path / "a.pcap", tmp_path / "b.pcap"], itertools.count()
    for path in paths:
        frames = wifi_frames(stream)
        frames[4:9] = [heavily_damaged(each, next(seeds)) for each in frames[4:9]]
        write_capture(path, frames, 127)
    data = bytearray(paths[1].read_bytes())
    for frame in CaptureReader(paths[1]):
        data[frame.offset - 14] += 1  # 18 hours ahead
    paths[1].write_bytes(data)
    assert vld("receive", *paths, tmp_path / "a.265").status == 0
    assert nals_of(tmp_path / "a.265") == nals_of(stream)


def test_a_pattern_keeps_its_shape_in_the_order_of_sending(stream, tmp_path, vld):
    (tmp_path / "p.jsonl").write_bytes('\ufeff{"bits": [100, 104, 107]}\r\n\r\n'.encode())
    sent = vld(
        "transmit", stream, tmp_path / "a.pcap", "--patterns", tmp_path / "p.jsonl", "--json"
    )
    shapes = {
        tuple(np.diff(sorted(bit ^ 7 for bit in each["bits"]))) for each in sent.json()["damaged"]
    }
    assert shapes == {(4, 3)}


@pytest.mark.parametrize(
    "line", ["[1]", "{}", '{"bits": []}', '{"bits": [-1]}', '{"bits": "ab"}', "x"]
)
def test_a_bad_pattern_is_named_by_its_line(line, tmp_path):
    (tmp_path / "p.jsonl").write_text(json.dumps({"bits": [1]}) + "\n" + line)
    with pytest.raises(InputError, match=r"p\.jsonl: line 2"):
        read_patterns(tmp_path / "p.jsonl")


def test_the_sweep_on_patterns_is_ahead_of_ffmpeg(shared, stream, tmp_path, vld):
    patterns = "--patterns", shared / "link_errors/wifi.jsonl", "--share", 0.2
    rows = vld(
        "link-sweep", stream, *patterns, "--qp", 24, "--runs", 2, "--out", tmp_path, "--json"
    )
    _, good, came, ours = rows.json()
    assert ours["psnr"] > max(good["psnr"], came["psnr"]) and ours["share"] == 0.2
    assert (tmp_path / "link_sweep.png").is_file()
