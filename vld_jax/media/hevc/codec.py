"""HEVC behind the codec interface. Other packages import nothing else from here."""

from vld_jax.media.bitstream.codec import Codec, Deferred, Encoding, Storage, Syntax
from vld_jax.media.hevc import nal, plausible, stored
from vld_jax.media.hevc.conceal.stand_ins import Concealer
from vld_jax.media.hevc.encode import x265_options
from vld_jax.media.hevc.order import OrderTracker
from vld_jax.media.hevc.parameter_sets import ParameterSets, set_identifier
from vld_jax.media.hevc.picture_hash import check_hash
from vld_jax.media.hevc.rtp import RFC_7798
from vld_jax.media.hevc.slice_header import is_independent, parse_slice_header

_SYNTAX = Syntax(
    name="hevc",
    title="HEVC",
    decoder_options={},
    header_size=2,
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
    check_picture=Deferred("vld_jax.media.hevc.check", "check_picture"),
    slice_reader=Deferred("vld_jax.media.hevc.reader", "SliceReader"),
    is_independent=is_independent,
    is_well_formed=plausible.is_well_formed,
    novelty=plausible.novelty,
    check_hash=check_hash,
)

_STORAGE = Storage(
    suffixes=(".265", ".h265", ".hevc"),
    sample_entries=(b"hvc1", b"hev1", b"hvc2", b"hev2", b"hvc3", b"hev3", b"dvh1", b"dvhe"),
    configuration_box=b"hvcC",
    matroska_name=b"V_MPEGH/ISO/HEVC",
    stream_type=0x24,
    parse_configuration=stored.parse_configuration,
    admit_picture=stored.admit_picture,
    vet=stored.vet,
    gap_finder=stored.GapFinder,
    set_oddities=stored.set_oddities,
    compile_check=Deferred("vld_jax.media.hevc.check", "compile_check"),
    key_slice_header=b"\x28\x01",
    may_be_key_picture=stored.may_be_key_picture,
    search_sets=Deferred("vld_jax.media.hevc.set_search", "search_sets"),
)

_ENCODING = Encoding(
    encoder="libx265",
    encoder_options=x265_options,
    undetectable_flips=Deferred("vld_jax.media.hevc.undetectable_flips", "undetectable_flips"),
)

HEVC = Codec(
    syntax=_SYNTAX, rtp=RFC_7798, storage=_STORAGE, concealer=Concealer, encoding=_ENCODING
)
