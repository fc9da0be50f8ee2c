import dataclasses

import pytest

from tests.receiver.wire import Oracle, nals_of
from vld_jax import Channel, Link, Settings, read_pictures, receive, select, transmit
from vld_jax.containers import files
from vld_jax.hevc.codec import HEVC
from vld_jax.hevc.nal import access_units
from vld_jax.receiver import reception
from vld_jax.receiver.capture import sdp, survey
from vld_jax.receiver.link.transmission import send_units


def test_pictures_come_out_while_frames_still_come_in(stream, tmp_path, monkeypatch):
    units = list(access_units(nals_of(stream))) * 20
    link = Link("wifi", Channel(errors=(1, 1), share=0.2, loss=0.02, reorder=0.1))
    sent = send_units(units, tmp_path / "a.pcap", link)
    flow = reception.Reception(tmp_path / "a.pcap", Settings(reorder_window=16))
    frames, read = list(reception.CaptureReader(tmp_path / "a.pcap")), []
    arriving = (read.append(frame) or frame for frame in frames)
    monkeypatch.setattr(reception, "CaptureReader", lambda path: arriving)
    a_picture = sent.frames / len(units)
    ahead = [len(read) - a_picture * unit.time / flow.flow.step for unit in flow.units()]
    assert sent.frames > 300 and len(ahead) > 0.9 * len(units) and max(ahead) < 50


def test_a_flows_own_codec_is_used_throughout_and_never_the_default(streams, tmp_path, monkeypatch):
    def every_job():
        capture, session = tmp_path / "a.pcap", tmp_path / "a.sdp"
        link = Link("udp", Channel(errors=(1, 1), share=0.3, loss=0.05), 2, 300)
        transmit(streams["keyframes"], capture, link, session)
        results = []
        for name, rule in (("a.265", "best"), ("a.mp4", "first"), ("a.y4m", "best")):
            report = receive(capture, tmp_path / name, Settings(select=rule), Oracle(), session)
            assert report.counts["repaired"] and report.concealments
            results += report.document(), (tmp_path / name).read_bytes()
        choice = select([tmp_path / "a.265", streams["keyframes"]], Oracle())
        return results, choice.rejected, list(read_pictures(tmp_path / "a.265"))

    expected, other = every_job(), dataclasses.replace(HEVC)
    for name in vars(other):
        monkeypatch.setitem(vars(HEVC), name, lambda *_, **__: pytest.fail("it used the default"))
    monkeypatch.setattr(survey, "DEFAULT_CODEC", other)
    for module in (files, sdp):
        monkeypatch.setattr(module, "CODECS", (other,))
    assert every_job() == expected
