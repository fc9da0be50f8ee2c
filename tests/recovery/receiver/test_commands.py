import csv

import pytest

from tests.recovery.receiver.wire import nals_of
from vld_jax.media.hevc.nal import is_slice
from vld_jax.media.pictures import read_pictures
from vld_jax.media.video.y4m import write_y4m


@pytest.fixture
def video(pictures, tmp_path):
    write_y4m(tmp_path / "clip.y4m", pictures[:5], 30)
    return tmp_path / "clip.y4m"


def test_transmit_then_receive(video, tmp_path, vld):
    capture, sent_stream, sdp = (tmp_path / name for name in ("a.pcap", "sent.265", "a.sdp"))
    flags = "--errors", "1-2", "--bframes", 2, "--slices", 2, "--x265", "hash=1", "--json"
    sent = vld("transmit", video, capture, *flags, "--stream", sent_stream, "--sdp", sdp).json()
    assert sum(map(is_slice, nals_of(sent_stream))) == 10
    report = vld("receive", capture, tmp_path / "a.265", "--sdp", sdp, "--json").json()
    assert [each["bits"] for each in report["packets"]] == [
        each["bits"] for each in sent["damaged"]
    ]
    assert (tmp_path / "a.265").read_bytes() == sent_stream.read_bytes()
    assert "the only repair" in vld("receive", capture, tmp_path / "a.y4m").out
    assert b" F30:1 " in (tmp_path / "a.y4m").read_bytes()[:60]
    assert list(read_pictures(tmp_path / "a.y4m")) == list(read_pictures(sent_stream))


def test_the_seed_decides_the_capture(stream, tmp_path, vld):
    def capture(seed):
        flags = "--ber", 1e-3, "--seed", seed, "--overwrite"
        assert vld("transmit", stream, tmp_path / "a", *flags).status == 0
        return (tmp_path / "a").read_bytes()

    assert capture(1) == capture(1) != capture(2)


@pytest.mark.parametrize(
    "flags", ["--ber 2", "--ber nan", "--burst 0", "--errors 3-1", "--qp 99", "--packet-size 5"]
)
def test_transmit_refuses_bad_settings(flags, video, tmp_path, vld):
    vld("transmit", video, tmp_path / "a.pcap", *flags.split()).assert_refused(flags.split()[0])


def test_transmit_keeps_its_input(video, tmp_path, vld):
    vld("transmit", video, video).assert_refused("also an input")
    vld("transmit", tmp_path / "none.mp4", tmp_path / "a.pcap").assert_refused("no such file")
    assert list(tmp_path.iterdir()) == [video]


def test_link_sweep(video, tmp_path, vld):
    flags = "--link", "udp", "--ber", 1e-4, "--runs", 1, "--packet-size", 300, "--model", "piqe"
    rows = vld("link-sweep", video, *flags, "--out", tmp_path / "out", "--json").json()
    intact, drop, as_it_came, first, ours = rows
    assert ours["damaged"] > 0 and drop["exact"] == as_it_came["exact"] == 0
    assert ours["exact"] > first["exact"]
    assert intact["psnr"] >= ours["psnr"] > max(row["psnr"] for row in rows[1:4])
    assert (tmp_path / "out" / "link_sweep.png").read_bytes().startswith(b"\x89PNG")
    with (tmp_path / "out" / "link_sweep.csv").open() as file:
        assert [row["rule"] for row in csv.DictReader(file)] == [row["rule"] for row in rows]
