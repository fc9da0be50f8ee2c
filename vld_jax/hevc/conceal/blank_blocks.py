"""The blocks of a blank slice: skipped, moved, or flat."""

import dataclasses
import itertools

from vld_jax.bitstream.bits import BitWriter
from vld_jax.bitstream.concealing import vector_at
from vld_jax.hevc.conceal.arithmetic_encoder import ArithmeticEncoder
from vld_jax.hevc.entropy import tables
from vld_jax.hevc.slice_header import SliceHeader
from vld_jax.hevc.sps import Sps

_LARGE_PICTURE = 1280 * 720


def write_blocks(
    writer: BitWriter, model: SliceHeader, addresses: list[int], copies: bool, vectors: list | None
) -> None:
    """The CTUs lie in one row."""
    sps, coder = model.sps, ArithmeticEncoder(model.pps.qp, not copies)
    row, column = divmod(addresses[0], sps.ctu_columns)
    largest = 4 + (sps.width * sps.height >= _LARGE_PICTURE) if vectors else sps.log2_ctu_size
    blocks = _Blocks(model, coder, copies, vectors, max(largest, sps.log2_min_coding_size))
    for index in range(len(addresses)):
        if index:
            coder.carry_on()
        size = 1 << sps.log2_ctu_size
        blocks.write((column + index) * size, row * size, sps.log2_ctu_size)
    coder.finish(writer)


@dataclasses.dataclass
class _Blocks:
    model: SliceHeader
    coder: ArithmeticEncoder
    copies: bool
    vectors: list | None
    largest: int

    def __post_init__(self) -> None:
        self._written: dict[tuple[int, int, int], list[int]] = {}  # By size, column and row
        self._sizes: list[int] = []

    def write(self, x: int, y: int, log2: int) -> None:
        sps, coder = self.model.sps, self.coder
        fits = _fits(sps, x, y, log2)
        if fits and log2 > sps.log2_min_coding_size:
            deeper = sum(
                each[0] < log2 for each in (self._at(x - 1, y), self._at(x, y - 1)) if each
            )
            coder.encode(tables.SPLIT_CODING_UNIT + deeper, log2 > self.largest)
        if not fits or log2 > self.largest:
            for down, across in itertools.product((0, 1 << log2 - 1), repeat=2):
                if x + across < sps.width and y + down < sps.height:
                    self.write(x + across, y + down, log2 - 1)
            return
        if self.model.pps.lossless_blocks:
            coder.encode(tables.LOSSLESS, False)
        vector = [0, 0]
        if self.vectors:
            vector = vector_at(self.vectors, x + (1 << log2 - 1), y + (1 << log2 - 1))
            self._write_moved(x, y, 1 << log2, vector)
        elif self.copies:
            coder.encode(tables.SKIP + bool(self._at(x - 1, y)) + bool(self._at(x, y - 1)), True)
        else:
            _write_flat_block(coder, sps, log2)
        self._written[log2, x >> log2, y >> log2] = vector
        self._sizes += [log2] * (log2 not in self._sizes)

    def _at(self, x: int, y: int) -> tuple[int, list[int]] | None:
        """The size and the vector of this slice's block there, if it has been written."""
        for log2 in self._sizes:
            if vector := self._written.get((log2, x >> log2, y >> log2)):
                return log2, vector
        return None

    def _write_moved(self, x: int, y: int, size: int, vector: list[int]) -> None:
        """The first predictor is that of the first of these neighbours. Else the second is zero."""
        around = (-1, size), (-1, size - 1), (size, -1), (size - 1, -1), (-1, -1)
        found = next(
            filter(None, (self._at(x + across, y + down) for across, down in around)), None
        )
        differences = [vector[0] - found[1][0], vector[1] - found[1][1]] if found else vector
        coder = self.coder
        coder.encode(tables.SKIP, False)
        coder.encode(tables.PREDICTION_MODE, False)
        coder.encode(tables.PARTITION, True)
        coder.encode(tables.MERGE, False)
        for each in differences:
            coder.encode(tables.MOTION_DIFFERENCE, each != 0)
        for each in filter(None, differences):
            coder.encode(tables.MOTION_DIFFERENCE + 1, abs(each) > 1)
        for each in filter(None, differences):
            if abs(each) > 1:
                coder.exp_golomb(abs(each) - 2, 1)
            coder.bypass(each < 0)
        coder.encode(tables.MOTION_PREDICTOR, not found)
        coder.encode(tables.HAS_RESIDUAL, False)


def _write_flat_block(coder: ArithmeticEncoder, sps: Sps, log2: int) -> None:
    """Intra prediction with no residual, which is grey where the slice has no other blocks."""
    if log2 == sps.log2_min_coding_size:
        coder.encode(tables.PARTITION, True)
    if sps.log2_min_pcm_size <= log2 <= sps.log2_max_pcm_size:
        coder.carry_on()
    coder.encode(tables.LIKELY_LUMA_MODE, True)
    coder.bypass_zero()
    if sps.chroma_format:
        coder.encode(tables.CHROMA_MODE, False)
    leaf = min(log2, sps.log2_max_transform_size)
    chroma_flags = (
        2 * bool(sps.chroma_format) * (1 + (sps.chroma_format == 2 and log2 in (leaf, 3)))
    )
    can_split = leaf > sps.log2_min_transform_size and log2 - leaf < sps.max_intra_depth
    for _ in range(chroma_flags * (leaf < log2)):
        coder.encode(tables.CHROMA_CODED, False)
    for _ in range(4 ** (log2 - leaf)):
        if can_split:
            coder.encode(tables.SPLIT_TRANSFORM + 5 - leaf, False)
        for _ in range(chroma_flags * (leaf == log2)):
            coder.encode(tables.CHROMA_CODED, False)
        coder.encode(tables.LUMA_CODED + (leaf == log2), False)


def _fits(sps: Sps, x: int, y: int, log2: int) -> bool:
    return x + (1 << log2) <= sps.width and y + (1 << log2) <= sps.height
