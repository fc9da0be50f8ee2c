import contextlib

from vld_jax.containers.annex_b import join_nals
from vld_jax.hevc.files import holds_hevc, is_annex_b
from vld_jax.receiver.capture.files import CaptureReader
from vld_jax.receiver.intake import Intake
from vld_jax.receiver.neighbours import filter_by_neighbours
from vld_jax.receiver.playback.trials import TrialDecoder
from vld_jax.receiver.reception import Reception
from vld_jax.receiver.reorder import Reorderer
from vld_jax.receiver.repair.choose import Chooser
from vld_jax.receiver.resolve import Resolver
from vld_jax.receiver.runs import packets_to_runs, runs_to_pictures
from vld_jax.receiver.scorers import deferred_scorer
from vld_jax.receiver.stream import StreamBuilder

from tests.sample_media import clip, write_video
from vld_jax import Channel, Link, Report, Settings, receive, transmit


def test_a_receiver_put_together_from_the_released_parts(tmp_path):
    video, capture = write_video(tmp_path / "a.mkv", clip(0, 8)), tmp_path / "a.pcap"
    channel = Channel(errors=(1, 2), share=0.4, loss=0.1)
    sent = transmit(video, capture, Link("udp", channel, 1, 200), stream=tmp_path / "sent.265")
    expected = receive(capture, tmp_path / "a.265", model="random")
    flow, report, settings = Reception(capture).flow, Report(), Settings()
    packets = Intake(flow, [flow], settings, True).packets(CaptureReader(capture))
    packets = filter_by_neighbours(Reorderer(1024, report).ordered(packets), flow.step, 4096)
    with contextlib.closing(TrialDecoder(10)) as decoder:
        familiar = set()
        resolver = Resolver(
            settings, Chooser(decoder, deferred_scorer("random"), familiar), familiar
        )
        builder = StreamBuilder(resolver, report, [], flow.step)
        pictures = runs_to_pictures(packets_to_runs(packets))
        stream = b"".join(join_nals(u.nals) for each in pictures for u in builder.build(each))
        builder.finish()
    assert stream == (tmp_path / "a.265").read_bytes()
    assert report.summary() == expected.summary() and report.counts["repaired"]
    assert report.concealments and builder.first_timestamp == sent.first_timestamp
    assert is_annex_b(tmp_path / "sent.265") and holds_hevc(tmp_path / "sent.265")
    assert not is_annex_b(video) and not holds_hevc(video)
