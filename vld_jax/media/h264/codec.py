"""H.264 behind the codec interface. Other packages import nothing else from here."""

from vld_jax.media.bitstream.codec import Codec, Deferred, Encoding, Storage, Syntax
from vld_jax.media.h264 import nal, plausible, stored
from vld_jax.media.h264.conceal.stand_ins import Concealer
from vld_jax.media.h264.encode import x264_options
from vld_jax.media.h264.order import OrderTracker
from vld_jax.media.h264.parameter_sets import ParameterSets, set_identifier
from vld_jax.media.h264.rtp import RFC_6184
from vld_jax.media.h264.slice_header import parse_slice_header

_SYNTAX = Syntax(
    name="h264",
    title="H.264",
    decoder_options={"ec": "0", "strict": "strict"},
    header_size=1,
    nal_type=nal.nal_type,
    is_slice=nal.is_slice,
    is_picture_data=nal.is_picture_data,
    is_random_access=nal.is_random_access,
    is_reference=nal.is_reference,
    is_refresh=nal.is_idr,
    is_skipped_leading=nal.is_skipped_leading,
    is_parameter_set=nal.is_parameter_set,
    is_sequence_set=nal.is_sequence_set,
    affects_picture=plausible.affects_picture,
    opens_stream=nal.opens_stream,
    precedes_picture=nal.precedes_picture,
    starts_picture=nal.starts_picture,
    access_units=nal.access_units,
    parameter_sets=ParameterSets,
    set_identifier=set_identifier,
    order_tracker=OrderTracker,
    slice_facts=parse_slice_header,
    check_picture=Deferred("vld_jax.media.h264.check", "check_picture"),
    slice_reader=Deferred("vld_jax.media.h264.reader", "SliceReader"),
    is_independent=nal.is_independent,
    is_well_formed=plausible.is_well_formed,
    novelty=plausible.novelty,
    check_hash=plausible.check_hash,
)

_STORAGE = Storage(
    suffixes=(".264", ".h264", ".avc"),
    sample_entries=(b"avc1", b"avc3", b"avc2", b"avc4", b"dva1", b"dvav"),
    configuration_box=b"avcC",
    matroska_name=b"V_MPEG4/ISO/AVC",
    stream_type=0x1B,
    parse_configuration=stored.parse_configuration,
    admit_picture=stored.admit_picture,
    vet=stored.vet,
    gap_finder=stored.GapFinder,
    set_oddities=stored.set_oddities,
    compile_check=Deferred("vld_jax.media.h264.check", "compile_check"),
    key_slice_header=b"\x65",
    may_be_key_picture=stored.may_be_key_picture,
    search_sets=Deferred("vld_jax.media.h264.set_search", "search_sets"),
    paint_grey=Deferred("vld_jax.media.h264.conceal.painting", "paint_grey"),
)

_ENCODING = Encoding(
    encoder="libx264",
    encoder_options=x264_options,
    undetectable_flips=Deferred("vld_jax.media.h264.undetectable_flips", "undetectable_flips"),
)

H264 = Codec(
    syntax=_SYNTAX, rtp=RFC_6184, storage=_STORAGE, concealer=Concealer, encoding=_ENCODING
)
