"""The slice segment header (H.265 7.3.6). A value outside its range raises Malformed."""

import dataclasses

from vld_jax.media.bitstream.bits import BitReader, Malformed, MissingSegment, Unsupported
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.hevc.nal import IDR_TYPES, is_random_access, nal_type, temporal_id
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.pps import Pps
from vld_jax.media.hevc.reference_sets import MAX_REFERENCES, ReferenceSet, parse_reference_set
from vld_jax.media.hevc.sps import Sps

B_SLICE, P_SLICE, I_SLICE = range(3)
_LONGEST_HEADER = 2**13  # Bytes, with an entry point for each row of the tallest picture


@dataclasses.dataclass
class SliceHeader:
    sps: Sps
    pps: Pps
    nal_type: int
    address: int = 0  # Of the first CTU, in raster order
    dependent: bool = False
    slice_type: int = I_SLICE
    order_lsb: int = 0
    short_term: ReferenceSet = ()
    long_term: ReferenceSet = ()  # Here the numbers are the low bits of the picture order.
    temporal_motion: bool = False
    sao_luma: bool = False
    sao_chroma: bool = False
    reference_counts: tuple[int, int] = (0, 0)
    zero_second_difference: bool = False
    swap_cabac_tables: bool = False
    merge_candidates: int = 5
    qp: int = 26
    substream_sizes: tuple[int, ...] = ()  # Of all but the last, in escaped bytes
    data_offset: int = 0  # In the unescaped NAL unit
    chroma_offsets: bool = False
    # Bits of the unescaped NAL unit: the picture's order and references, and the header's end
    reference_bits: range = range(0)
    end_position: int = 0

    @property
    def picture(self) -> tuple[object, ...]:
        """What all the slices of a picture agree on."""
        return self.nal_type, self.order_lsb, self.short_term, self.long_term

    @property
    def is_intra(self) -> bool:
        return self.slice_type == I_SLICE

    @property
    def block_count(self) -> int:
        return self.sps.ctu_count


def parse_picture_fields(nal: bytes, sets: ParameterSets) -> SliceHeader:
    """Only the start of a picture's first header: enough for its order and its references."""
    return _parse_start(BitReader(unescape(nal[:1024]), 16), nal, sets, None)


def is_independent(nal: bytes, sets: ParameterSets) -> bool:
    try:
        parse_picture_fields(nal, sets)  # It refuses a dependent segment.
    except (Malformed, Unsupported):
        return False
    return True


def parse_slice_header(
    nal: bytes, sets: ParameterSets, previous: SliceHeader | None = None
) -> SliceHeader:
    """`previous` is the picture's segment before this one, from which a dependent one inherits."""
    reader = BitReader(unescape(nal[:_LONGEST_HEADER]), 16)
    header = _parse_start(reader, nal, sets, previous)
    sps, pps = header.sps, header.pps
    if sps.unsupported or pps.has_extensions:
        raise Unsupported("the stream uses screen-content, 16-bit or other rare coding tools")
    if not header.dependent:
        if sps.sao:
            header.sao_luma = reader.flag()
            header.sao_chroma = sps.chroma_format != 0 and reader.flag()
        if header.slice_type != I_SLICE:
            _parse_inter_fields(reader, header)
        _parse_qp_and_filters(reader, header)
    if pps.tiles or pps.wavefronts:
        count = reader.unsigned(sps.ctu_rows * pps.tile_counts[0] - 1)
        width = reader.unsigned(31) + 1 if count else 0
        header.substream_sizes = tuple(reader.bits(width) + 1 for _ in range(count))
    if pps.header_extension:
        reader.bits(8 * reader.unsigned(256))
    header.end_position = reader.position
    reader.require(reader.flag() and not reader.bits(-reader.position % 8), "its padding is wrong")
    header.data_offset = reader.position // 8
    return header


def _parse_start(
    reader: BitReader, nal: bytes, sets: ParameterSets, previous: SliceHeader | None
) -> SliceHeader:
    first = reader.flag()
    reader.require(nal[0] < 0x80, "the forbidden bit is set")
    highest_layer = 0 if is_random_access(nal) else 6
    reader.require(0 <= temporal_id(nal) <= highest_layer, "its temporal layer is impossible")
    reader.bits(is_random_access(nal))
    header = SliceHeader(*sets.find(reader.unsigned(63)), nal_type(nal))
    if not first:
        dependent = header.pps.dependent_slices and reader.flag()
        header.address = reader.index(header.sps.ctu_count)
        reader.require(header.address, "a later slice starts at the first block")
        if dependent:
            if previous is None:
                raise MissingSegment("the slice that this one depends on is missing")
            same = header.pps is previous.pps and header.nal_type == previous.nal_type
            reader.require(same, "it disagrees with the slice that it depends on")
            return dataclasses.replace(previous, address=header.address, dependent=True)
    reader.bits(header.pps.extra_header_bits)
    header.slice_type = reader.unsigned(I_SLICE)
    reader.bits(header.pps.has_output_flag)
    start = reader.position
    if header.nal_type not in IDR_TYPES:
        _parse_references(reader, header)
    header.reference_bits = range(start, reader.position)
    return header


def _parse_references(reader: BitReader, header: SliceHeader) -> None:
    sps = header.sps
    header.order_lsb = reader.bits(sps.order_bits)
    if reader.flag():
        header.short_term = sps.reference_sets[reader.index(len(sps.reference_sets))]
    else:
        header.short_term = parse_reference_set(reader, sps.reference_sets, in_slice=True)
    if sps.long_term:
        listed = sps.long_term_pictures
        from_list = reader.unsigned(len(listed)) if listed else 0
        for index in range(from_list + reader.unsigned(MAX_REFERENCES)):
            if index < from_list:
                header.long_term += (listed[reader.index(len(listed))],)
            else:
                header.long_term += ((reader.bits(sps.order_bits), reader.flag()),)
            if reader.flag():
                reader.unsigned()
    header.temporal_motion = sps.temporal_motion and reader.flag()


def _parse_inter_fields(reader: BitReader, header: SliceHeader) -> None:
    pps, is_b = header.pps, header.slice_type == B_SLICE
    usable = sum(used for _, used in header.short_term + header.long_term)
    reader.require(usable, "a predicted slice has no reference picture")
    counts = list(pps.reference_counts[: 1 + is_b])
    if reader.flag():
        counts = [reader.unsigned(14) + 1 for _ in counts]
    header.reference_counts = counts[0], counts[1] if is_b else 0
    if pps.list_modification and usable > 1:
        for count in counts:
            for _ in range(count * reader.flag()):
                reader.index(usable)
    header.zero_second_difference = is_b and reader.flag()
    header.swap_cabac_tables = pps.has_cabac_init_flag and reader.flag()
    if header.temporal_motion:
        collocated_count = counts[1] if is_b and not reader.flag() else counts[0]
        if collocated_count > 1:
            reader.unsigned(collocated_count - 1)
    if pps.weighted_b if is_b else pps.weighted_p:
        _skip_weights(reader, counts, has_chroma=header.sps.chroma_format != 0)
    header.merge_candidates = 5 - reader.unsigned(4)


def _skip_weights(reader: BitReader, counts: list[int], has_chroma: bool) -> None:
    denominator = reader.unsigned(7)
    if has_chroma:
        reader.signed(-denominator, 7 - denominator)
    for count in counts:
        luma, chroma = reader.bits(count), reader.bits(count * has_chroma)
        for _ in range(luma.bit_count() + 2 * chroma.bit_count()):
            reader.signed(-128, 128), reader.signed()


def _parse_qp_and_filters(reader: BitReader, header: SliceHeader) -> None:
    pps = header.pps
    header.qp = pps.qp + reader.signed(-6 * (header.sps.luma_bits - 8) - pps.qp, 51 - pps.qp)
    if pps.slice_chroma_offsets:
        reader.signed(-12, 12), reader.signed(-12, 12)
    header.chroma_offsets = pps.chroma_offset_count > 0 and reader.flag()
    deblocking = not pps.deblocking_off
    if pps.deblocking_override and reader.flag():
        deblocking = not reader.flag()
        if deblocking:
            reader.signed(-6, 6), reader.signed(-6, 6)
    if pps.filter_across_slices and (header.sao_luma or header.sao_chroma or deblocking):
        reader.flag()
