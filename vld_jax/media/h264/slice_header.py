"""The slice header (H.264 7.3.3). A value outside its range raises Malformed."""

import dataclasses
from typing import NamedTuple

from vld_jax.media.bitstream.bits import BitReader, Unsupported
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.h264.nal import IDR, nal_type
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.pps import Pps
from vld_jax.media.h264.sps import Sps

P_SLICE, B_SLICE, I_SLICE, _SP_SLICE, _SI_SLICE = range(5)
FORGET_ALL = 5  # The operation on the references that makes a picture act as an IDR one
_LONGEST_HEADER = 2048  # Bytes
_OPERANDS = (0, 1, 1, 2, 1, 0, 1)
_MOST_OPERATIONS = 66


class PictureFields(NamedTuple):
    """What all the slices of a picture agree on."""

    is_reference: bool = True
    number: int = 0  # frame_num
    field: int | None = None  # 0 for the top one, and 1 for the bottom one
    idr_number: int | None = None  # Only an IDR picture has one.
    order_lsb: int = 0
    order_deltas: tuple[int, ...] = ()
    redundancy: int = 0


@dataclasses.dataclass
class SliceHeader:
    sps: Sps
    pps: Pps
    slice_type: int = I_SLICE
    picture: PictureFields = PictureFields()  # noqa: RUF009
    address: int = 0  # Of the first macroblock. Those of a pair follow one another.
    is_switching: bool = False
    all_alike: bool = False  # The picture's other slices are of the same type.
    reference_counts: tuple[int, int] = (0, 0)
    idr_flags: int = 0
    operations: tuple[tuple[int, ...], ...] | None = None  # On the references; or the oldest goes.
    cabac_table: int = 0
    qp: int = 26
    qp_position: int = 0  # This and the next two are bits of the unescaped NAL unit.
    end_position: int = 0
    data_position: int = 0
    old_x264: bool = False  # See entropy/residual.py.

    @property
    def is_field(self) -> bool:
        return self.picture.field is not None

    @property
    def has_pairs(self) -> bool:
        return self.sps.has_pairs and not self.is_field

    @property
    def is_intra(self) -> bool:
        return self.slice_type == I_SLICE

    @property
    def block_count(self) -> int:
        return self.sps.columns * self.sps.rows >> self.is_field

    @property
    def data_offset(self) -> int:
        return self.data_position // 8


def parse_slice_header(nal: bytes, sets: ParameterSets) -> SliceHeader:
    reader = BitReader(unescape(nal[:_LONGEST_HEADER]), 8)
    reader.require(nal[0] < 0x80, "the forbidden bit is set")
    first, (all_alike, kind) = reader.unsigned(), divmod(reader.unsigned(9), 5)
    sps, pps = sets.find(reader.unsigned(255))
    if pps.slice_groups:
        raise Unsupported("the stream uses slice groups")
    if sps.separate_planes:
        raise Unsupported("the stream codes its colour planes separately")
    reader.require(kind <= I_SLICE or sps.is_extended, "its type is not in its profile")
    if kind == _SI_SLICE:
        raise Unsupported("the stream uses switching intra slices")
    header = SliceHeader(sps, pps, kind % _SP_SLICE, _parse_picture(reader, nal, sps, pps))
    header.address = first << header.has_pairs
    header.all_alike, header.is_switching = bool(all_alike), kind == _SP_SLICE
    reader.require(header.address < header.block_count, "it starts outside the picture")
    if header.slice_type != I_SLICE:
        reader.require(nal_type(nal) != IDR, "an IDR picture is predicted")
        _parse_inter_fields(reader, header)
    if nal_type(nal) == IDR:
        reader.require(header.picture.is_reference, "an IDR picture is no reference")
        header.idr_flags = reader.bits(2)
    elif header.picture.is_reference and reader.flag():
        header.operations = _parse_operations(reader)
    if pps.cabac and header.slice_type != I_SLICE:
        header.cabac_table = reader.unsigned(2)
    header.qp_position = reader.position
    _parse_qp_and_filters(reader, header)
    header.end_position = reader.position
    spare = -reader.position % 8 * pps.cabac
    # They should be ones. As decoders do not look, some encoders write zeros.
    reader.require(reader.bits(spare) in (0, 2**spare - 1), "its padding is wrong")
    header.data_position = reader.position
    return header


def _parse_picture(reader: BitReader, nal: bytes, sps: Sps, pps: Pps) -> PictureFields:
    number = reader.bits(sps.number_bits)
    field = reader.bits(1) if sps.has_fields and reader.flag() else None
    idr_number = reader.unsigned(65535) if nal_type(nal) == IDR else None
    order_lsb, count = reader.bits(sps.order_bits * (sps.order_type == 0)), 0
    if sps.order_type == 0 or sps.has_order_deltas:
        count = sps.has_order_deltas + (pps.has_bottom_order and field is None)
    deltas = tuple(reader.signed() for _ in range(count))
    redundancy = reader.unsigned(127) if pps.has_redundant_count else 0
    return PictureFields(nal[0] > 31, number, field, idr_number, order_lsb, deltas, redundancy)


def _parse_inter_fields(reader: BitReader, header: SliceHeader) -> None:
    pps, is_b = header.pps, header.slice_type == B_SLICE
    reader.bits(is_b)
    counts = list(pps.reference_counts[: 1 + is_b])
    if reader.flag():
        counts = [reader.unsigned(31 if header.is_field else 15) + 1 for _ in counts]
    header.reference_counts = counts[0], counts[1] if is_b else 0
    for count in counts:
        changes = 0
        is_changed = reader.flag()
        while is_changed and reader.unsigned(3) != 3:
            reader.unsigned(2 << header.sps.number_bits)
            reader.require((changes := changes + 1) <= count, "its list of references is too long")
    if pps.weighted_b if is_b else pps.weighted_p:
        planes = 2 if header.sps.chroma_format else 1
        for _ in range(planes):
            reader.unsigned(7)
        for plane in list(range(planes)) * sum(counts):
            for _ in range((2 + 2 * plane) * reader.flag()):
                reader.signed(-128, 128)


def _parse_operations(reader: BitReader) -> tuple[tuple[int, ...], ...]:
    operations = []
    while kind := reader.unsigned(6):
        operations.append((kind, *(reader.unsigned() for _ in range(_OPERANDS[kind]))))
        reader.require(len(operations) <= _MOST_OPERATIONS, "it changes too many references")
    return tuple(operations)


def _parse_qp_and_filters(reader: BitReader, header: SliceHeader) -> None:
    pps = header.pps
    header.qp = pps.qp + reader.signed(-6 * (header.sps.luma_bits - 8) - pps.qp, 51 - pps.qp)
    if header.is_switching:
        reader.flag(), reader.signed(-51, 51)
    if pps.controls_deblocking and reader.unsigned(2) != 1:
        reader.signed(-6, 6), reader.signed(-6, 6)
