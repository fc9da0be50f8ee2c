from tests.recovery.receiver.wire import nals_of
from vld_jax import Channel, Link, Settings
from vld_jax.media.captures.files import CaptureReader
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units
from vld_jax.recovery.links.transmission import send_units
from vld_jax.recovery.receiver import reception


def test_pictures_come_out_while_frames_still_come_in(stream, tmp_path, monkeypatch):
    units = list(access_units(nals_of(stream))) * 20
    link = Link("wifi", Channel(errors=(1, 1), share=0.2, loss=0.02, reorder=0.1))
    sent = send_units(units, tmp_path / "a.pcap", link, codec=HEVC)
    flow = reception.Reception(tmp_path / "a.pcap", Settings(reorder_window=16))
    frames, read = list(CaptureReader(tmp_path / "a.pcap")), []
    arriving = (read.append(frame) or frame for frame in frames)
    monkeypatch.setattr(reception, "open_captures", lambda paths: arriving)
    a_picture = sent.frames / len(units)
    ahead = [len(read) - a_picture * unit.time / flow.flow.step for unit in flow.units()]
    assert sent.frames > 300 and len(ahead) > 0.9 * len(units)
    assert max(ahead) < 40 + a_picture * flow._READ_AHEAD
