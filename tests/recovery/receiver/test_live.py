"""`vld receive - -`. The pipe stays open, so no picture can wait for its end."""

import json
import signal
import subprocess
import sys
import threading

import pytest

from tests.recovery.receiver.wire import nals_of
from vld_jax import Channel, Link, Report, transmit
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.recovery.receiver.report import Concealment


@pytest.fixture
def receiver():
    command = [sys.executable, "-m", "vld_jax", "receive", "-", "-", "--json", "--model", "random"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([*command, "--latency", "2000"], **pipes) as process:
        watchdog = threading.Timer(600, process.kill)
        watchdog.start()
        yield process
        watchdog.cancel()
        process.kill()


def test_pictures_come_out_repaired_before_the_pipe_ends_and_ctrl_c_is_clean(
    receiver, stream, tmp_path
):
    sent = transmit(stream, tmp_path / "a.pcap", Link("wifi", Channel(errors=(1, 2), share=0.3)))
    data, expected = (tmp_path / "a.pcap").read_bytes(), join_nals(nals_of(stream))
    receiver.stdin.write(data)
    receiver.stdin.flush()
    assert receiver.stdout.read(len(expected)) == expected
    receiver.send_signal(signal.SIGINT)
    summary = json.loads(receiver.stderr.read())["summary"]
    assert (receiver.wait(), summary["repaired"]) == (0, len(sent.damaged))


def test_a_lost_packet_is_not_waited_for_and_a_closed_pipe_is_clean(receiver, stream, tmp_path):
    transmit(stream, tmp_path / "a.pcap", Link("udp"))
    data, frames = (tmp_path / "a.pcap").read_bytes(), list(CaptureReader(tmp_path / "a.pcap"))
    starts = [each.offset - 16 for each in frames]
    receiver.stdin.write(data[: starts[-6]] + data[starts[-5] : starts[-2]])
    receiver.stdin.flush()
    last_sent, seen = frames[-4].data[-16:], b""
    while last_sent not in seen:
        seen += (more := receiver.stdout.read1())
        assert more
    receiver.stdout.close()
    receiver.stdin.write(data[starts[-2] :])
    receiver.stdin.flush()
    assert json.loads(receiver.stderr.read())["summary"]["lost"] == 1
    assert receiver.wait() == 0


def test_a_report_that_forgets_stays_small():
    report = Report()
    for picture in range(1000):
        report.concealments.append(Concealment(picture, "left out"))
        report.forget_all_but(10)
    assert len(report.concealments) <= 20 and report.concealments[-1].picture == 999


def test_a_clean_stream_is_passed_on_before_anything_is_loaded(stream, tmp_path):
    transmit(stream, tmp_path / "a.pcap", Link("wifi"))
    program = (
        "import sys, vld_jax.recovery.receiver.warm_up as warm_up; "
        "warm_up.WarmUp.start = lambda _: None; "
        "import vld_jax; vld_jax.receive('-', '-'); assert 'jax' not in sys.modules"
    )
    data = (tmp_path / "a.pcap").read_bytes()
    run = subprocess.run(
        [sys.executable, "-c", program], input=data, capture_output=True, check=True
    )
    assert run.stdout == join_nals(nals_of(stream))
