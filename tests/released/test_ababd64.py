"""Programs that use the insides of ababd64 in ways that its record of names cannot show."""

import contextlib
import dataclasses

from vld_jax.bitstream.codec import Codec
from vld_jax.codecs import DEFAULT_CODEC, codec_named
from vld_jax.containers.ts_tables import parse_ts
from vld_jax.receiver.capture.files import CaptureReader
from vld_jax.receiver.capture.rtp import Rtp
from vld_jax.receiver.capture.sdp import Session
from vld_jax.receiver.ordering.sequence import Reorderer
from vld_jax.receiver.ordering.stage import order_packets
from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.receiver.packets.stage import Intake
from vld_jax.receiver.pictures.stage import group_pictures
from vld_jax.receiver.reception import Reception
from vld_jax.receiver.repair.choose import Chooser
from vld_jax.receiver.repair.picture import PictureValidator
from vld_jax.receiver.repair.resolver import Resolver
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.judge import deferred_scorer
from vld_jax.restoring.trail import follow
from vld_jax.streams.decode import decode_last
from vld_jax.streams.encode import encode

from tests.sample_media import clip, write_video
from vld_jax import Channel, Link, Report, Settings, receive, transmit
from vld_jax.models import registry
from vld_jax.models.cnn.network import Cnn


def test_a_codec_has_its_fields_side_by_side_and_hevc_is_the_default():
    h264 = codec_named("h264")
    for options, codec in (({}, DEFAULT_CODEC), ({"codec": h264}, h264)):
        (unit,) = encode(clip(0, 1), 30, **options)
        sets = codec.parameter_sets(unit)
        assert codec.is_slice(unit[-1]) and not codec.check_picture(unit, sets).rejected
        assert decode_last([unit], **options).picture().shape == (64, 96)
        reader = codec.slice_reader(sets, ())
        reader.learn(unit[-1], 100)
        assert len(reader.habits) and follow(reader, unit[-1]).is_whole
    changed = dataclasses.replace(h264, title="AVC", encoder="libopenh264")
    assert isinstance(changed, Codec)
    assert (changed.title, changed.encoder, changed.stream_type) == ("AVC", "libopenh264", 0x1B)
    assert Session().codec is DEFAULT_CODEC and Session(1, 96, (), 0, h264, ()).codec is h264


def test_a_packet_can_be_made_and_changed_field_by_field():
    first, second = (Candidate(Rtp(number, 0, False, b"x"), doubt=2.0) for number in (1, 2))
    packet = Packet(7, first, False, "udp", [first, second], False, reserve=lambda: [first])
    packet.assume_sequence(2)
    assert (packet.candidates, packet.stages.filtered, second.doubt) == ([second], 1, 2.0)
    assert packet.widen() and packet.current is first and not packet.widen()
    packet.chosen, packet.decided_by, packet.lost_before, packet.stages.tried = second, "hash", 3, 5
    assert (packet.current, packet.decided_by, packet.lost_before) == (second, "hash", 3)
    assert packet.stages.tried == 5 and Packet(8, first).stages.tried is None


def test_a_stage_gives_out_the_very_packets_that_it_took():
    packets = [Packet(n, Candidate(Rtp(n, 0, False, b"x"))) for n in (0, 1, 2, 4, 5)]
    assert list(Reorderer(1024, Report()).ordered(packets)) == packets
    assert packets[3].lost_before == 1


def test_the_repair_stage_leaves_its_choices_in_the_packets(tmp_path):
    video, capture = write_video(tmp_path / "a.mkv", clip(0, 4)), tmp_path / "a.pcap"
    sent = transmit(video, capture, Link("udp", Channel(errors=(1, 1), share=0.5), 1, 200))
    expected = receive(capture, tmp_path / "a.265", model="random")
    flow, settings = Reception(capture).flow, Settings()

    def chosen_bits(repair):
        packets = Intake(flow, [flow], settings, True).packets(CaptureReader(capture))
        sets, bits = flow.codec.parameter_sets(()), {}
        for picture in group_pictures(order_packets(packets, flow, settings, Report()), 0):
            repair(picture, sets)
            sets.update(nal for run in picture.runs for nal in run.nals())
            damaged = (packet for run in picture.runs for packet in run.doubtful)
            bits |= {packet.frame: packet.chosen.bits for packet in damaged if packet.chosen}
        return bits

    sure = {each.frame: each.bits for each in expected.packets if each.unique}
    assert sure and sure.items() <= {each.frame: each.bits for each in sent.damaged}.items()
    with contextlib.closing(TrialDecoder(10)) as decoder:
        resolver = Resolver(settings, Chooser(decoder, deferred_scorer("random"), set()), set())
        assert decoder.codec is DEFAULT_CODEC
        assert sure.items() <= chosen_bits(resolver.resolve).items()
    validated = chosen_bits(lambda *given: PictureValidator(*given, set(), 4096).validate())
    assert sure.items() <= validated.items()


def test_a_ts_header_has_six_fields():
    assert parse_ts(b"\x47\x41\x00\x17" + bytes(184)) == (256, True, 7, 4, False, False)


def test_a_model_can_be_added_to_the_architectures(monkeypatch):
    @dataclasses.dataclass(frozen=True)
    class Mine:
        colour: str = "y"

    monkeypatch.setitem(registry.ARCHITECTURES, "mine", (Mine, Cnn))
    settings = registry.settings_from({"name": "mine"})
    assert registry.architecture_name(settings) == "mine"
    assert isinstance(registry.empty_model(settings), Cnn)
