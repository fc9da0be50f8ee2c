"""`vld repair` on captures of radio frames."""

import dataclasses
import gzip
import json
import shutil
import subprocess

import numpy as np
import pytest

from tests.recovery.receiver.test_real_errors import burst, heavily_damaged
from tests.recovery.receiver.wire import radiotap, with_fcs, write_capture
from vld_jax import repair
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.link_errors.crc import CRC24_BLE, flip_bits


def encrypted(seed, flags=b"\x41"):
    return radiotap(with_fcs(b"\x08" + flags + np.random.default_rng(seed).bytes(600)))


def flagged(frame):
    return flip_bits(frame, [8 * 24 + 1])


def repaired(folder, frames, link_type=127, name="a.pcap"):
    result = repair(write_capture(folder / name, frames, link_type), folder / "out.pcap")
    return result, [each.data for each in CaptureReader(folder / "out.pcap")]


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng"])
def test_light_damage_and_copies_are_repaired_and_the_rest_is_left(name, tmp_path):
    sent = [encrypted(1), encrypted(2), encrypted(3), encrypted(3, b"\x49"), encrypted(4)]
    sent += [encrypted(4, b"\x49"), encrypted(5)]
    heard = [flip_bits(sent[0], [999]), flip_bits(sent[1], burst(999, "110011011"))]
    heard += [heavily_damaged(sent[2], 0), sent[3], *map(heavily_damaged, sent[4:], range(3))]
    heard = [e if e in sent else flagged(e) for e in heard]
    result, frames = repaired(tmp_path, heard, name=name)
    assert frames == [*sent[:-1], heard[-1]]
    assert [each.place for each in result.unrepaired] == ["frame 7"]
    assert all(0 < each.chance < 0.01 for each in result.repairs)


def test_no_frame_beyond_reach_is_changed(tmp_path):
    heard = [encrypted(0), *(heavily_damaged(encrypted(n), n) for n in range(1, 300))]
    result, frames = repaired(tmp_path, heard)
    assert (frames, len(result.unrepaired)) == (heard, 299)


def test_measured_bluetooth_errors_in_a_connection_with_its_own_crc(shared, tmp_path):
    crc, rng = dataclasses.replace(CRC24_BLE, initial=0x12AB34), np.random.default_rng(0)
    lines = list(map(json.loads, (shared / "link_errors/ble.jsonl").read_text().splitlines()))
    lines = [{"bytes": 20, "bits": []}] * 2 + lines
    sent = [b"link" + crc.append(rng.bytes(each["bytes"] - 3)) for each in lines]
    heard = [
        flip_bits(f, [32 + b ^ 7 for b in e["bits"]]) for f, e in zip(sent, lines, strict=True)
    ]
    _, frames = repaired(tmp_path, heard, 251)
    changed = [
        now == true for now, true, was in zip(frames, sent, heard, strict=True) if now != was
    ]
    assert len(changed) > 150 and all(changed)


@pytest.mark.parametrize(
    ("name", "damaged", "bad"),
    [
        ("wifi_no_video.pcap", 9, "wlan.fcs.status == 0"),
        ("ble_no_video.pcapng", 30, "nordic_ble.crcok == 0"),
    ],
)
def test_wireshark_agrees_on_real_captures(name, damaged, bad, shared, tmp_path, vld):
    (tmp_path / "in.gz").write_bytes(gzip.compress((shared / "captures" / name).read_bytes()))
    outcome = vld("repair", tmp_path / "in.gz", tmp_path / name, "--json")
    repairs, left = json.loads(outcome.out)["repairs"], json.loads(outcome.out)["unrepaired"]
    assert len({each["place"] for each in repairs}) + len(left) == damaged
    if shutil.which("tshark"):
        command = ["tshark", "-o", "wlan.check_checksum:TRUE", "-r", tmp_path / name, "-Y", bad]
        assert len(subprocess.check_output(command).splitlines()) <= len(left)
