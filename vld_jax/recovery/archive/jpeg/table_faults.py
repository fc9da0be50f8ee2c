"""Wrong bits in the tables that leave the syntax valid."""

import functools
from collections.abc import Callable, Iterator

import numpy as np

from vld_jax.media.containers.faults import Fault, FaultKind, Flip, FlippedBit, flip_between
from vld_jax.media.jpeg.embedded import thumbnail_range
from vld_jax.media.jpeg.headers import Headers, QuantisationTable, read_headers
from vld_jax.media.jpeg.reading import ImageReading
from vld_jax.media.jpeg.standard_tables import HUFFMAN, QUANTISATION, ZIGZAG, scaled_quantisation
from vld_jax.recovery.archive.jpeg.thumbnail import correlation, mean_levels, thumbnail_planes

_SCALED = np.array([scaled_quantisation(e, q) for e in QUANTISATION for q in range(1, 101)])
# Set by hand on the trials of benchmarks/jpeg_trials.py.
_OUTLIER = 2.5  # Times the largest of its neighbours in the table, or under the smallest
_MOST_STEEP = 8  # One outlier makes four steep steps. With many, a table is rough by design.
_LEAST_BLOCKS = 400  # A smaller picture says too little about its table.
_LEAST_VALUES = 30  # That are not zero, for a coefficient's size to be known
_NEIGHBOURS = [
    [
        at + step
        for step in (-8, 8, -1, 1)
        if 0 < at + step < 64 and (at + step) % 8 - at % 8 in (-1, 0, 1)
    ]
    for at in range(64)
]


def huffman_faults(headers: Headers) -> Iterator[FlippedBit]:
    """Most cameras use the standard's tables, and no encoder makes one that is a bit away."""
    for table in {each for scan in headers.scans for each in scan.dc_tables + scan.ac_tables}:
        for standard in HUFFMAN.values() if table.offset is not None else ():
            if flip := flip_between(table.offset or 0, table.content, standard):
                yield _flipped_bit(flip, "a Huffman table has a wrong bit")


def selector_faults(headers: Headers) -> Iterator[FlippedBit]:
    """Luma takes the first quantisation table, and both chroma planes the second."""
    frame, tables = headers.frame, headers.defined_tables
    if frame and set(tables) == {0, 1} and tables[0].content != tables[1].content:
        chosen = bytes(each.table for each in frame.components)
        if chosen != b"\0\0\0" and (flip := flip_between(0, chosen, b"\0\1\1")):
            offset = frame.segment.body + 8 + 3 * flip.offset
            yield _flipped_bit(Flip(offset, 1), "a component names the wrong quantisation table")


def quantisation_faults(
    data: bytes, headers: Headers, reading: ImageReading, coefficients: Callable[[], np.ndarray]
) -> Iterator[FlippedBit]:
    """An entry must be odd in its table, and the picture must show that it was not used so."""
    extent = thumbnail_range(data, headers.segments)
    small = read_headers(data[extent.start : extent.stop]).defined_tables if extent else {}
    known = tuple(each.content for each in small.values() if len(each.content) == 64)
    for table in dict.fromkeys(headers.quantisation.values()):
        users = [index for index, each in headers.quantisation.items() if each == table]
        for place, meant, is_known in _odd_entries(table.content, known):
            factor = table.content[place] / meant
            if place:
                own = coefficients()[:, np.isin(reading.layout.component_of, users)]
                is_shown = _spectrum_shows(
                    own.reshape(-1, 64), table, ZIGZAG[place], meant, is_known
                )
            else:
                is_shown = _thumbnail_shows(data, headers, reading, users, factor) or (
                    _levels_show(reading, users, factor)
                )
            if is_shown:
                flip = Flip(table.offset + place, table.content[place] ^ meant)
                yield _flipped_bit(flip, "a quantisation table has a wrong bit")


@functools.lru_cache(maxsize=256)
def _odd_entries(content: bytes, known: tuple[bytes, ...]) -> list[tuple[int, int, bool]]:
    """Each one's place, the value one bit away that would fit, and whether a known table has it."""
    if len(content) != 64:
        return []
    own = np.frombuffer(content, np.uint8).astype(int)
    references = np.vstack([_SCALED, *(np.frombuffer(each, np.uint8) for each in known)])
    differences = (references != own).sum(axis=1)
    if not differences.min():
        return []
    for reference in references[differences == 1]:
        place = int(np.argmax(reference != own))
        if reference[place] and int(reference[place] ^ own[place]).bit_count() == 1:
            return [(place, int(reference[place]), True)]
    by_rows = np.maximum(own[np.argsort(ZIGZAG)], 1)
    if not 0 < np.count_nonzero(_steepness(by_rows) > _OUTLIER) + (0 in own) <= _MOST_STEEP:
        return []
    found = []
    for place, value in enumerate(own.tolist()):
        around = by_rows[_NEIGHBOURS[ZIGZAG[place]]]
        if not around.min() / _OUTLIER <= value <= _OUTLIER * around.max():
            others = np.array([value ^ 1 << bit for bit in range(8) if value != 1 << bit])
            distances = abs(np.log(others) - np.log(around).mean())
            if distances.min() < np.log(_OUTLIER):
                found.append((place, int(others[distances.argmin()]), False))
    return found if len(found) == 1 else []


def _steepness(by_rows: np.ndarray) -> np.ndarray:
    """The ratio of each entry to the next in its row, and in its column."""
    logarithms = np.log(by_rows.reshape(8, 8))
    return np.exp(abs(np.append(np.diff(logarithms, axis=0), np.diff(logarithms, axis=1))))


def _spectrum_shows(
    blocks: np.ndarray, table: QuantisationTable, at: int, meant: int, is_known: bool
) -> bool:
    """A picture's spectrum is smooth. Had the encoder used this step, it would be so with it."""
    steps, around = table.by_rows, _NEIGHBOURS[at]
    own, others = blocks[:, at].astype(float), blocks[:, around].astype(float)
    if len(blocks) < _LEAST_BLOCKS or np.count_nonzero(own) < _LEAST_VALUES:
        return False
    if not steps[at]:
        return True
    # A natural picture's coefficients fall with their frequency.
    frequencies = np.hypot(*np.divmod([at, *around], 8))
    sizes = np.sqrt(np.square(others).mean(axis=0) + 0.02) * steps[around] * frequencies[1:]
    size = np.sqrt(np.square(own).mean() + 0.02) * frequencies[0]
    usual = np.log(np.maximum(sizes, 1e-3)).mean()
    as_written, as_meant = (abs(np.log(size * each) - usual) for each in (steps[at], meant))
    is_rounding = abs(steps[at] - meant) == 1
    return bool(as_written > as_meant + (0.1 if is_known else 0.7) and not is_rounding)


def _thumbnail_shows(
    data: bytes, headers: Headers, reading: ImageReading, users: list[int], factor: float
) -> bool:
    """Whether the photo's contrast is that many times its thumbnail's."""
    planes, edges = thumbnail_planes(data, headers, reading.layout), reading.edges
    if not planes or edges is None or abs(factor - 1) < 0.1:
        return False
    levels = np.concatenate([mean_levels(edges, reading.layout, each) for each in users])
    shown = np.concatenate([planes[each].ravel() for each in users])
    gain = levels @ shown / (shown @ shown + 1e-9)
    is_alike = not factor or correlation(levels, shown) > 0.9
    return bool(is_alike and abs(gain - factor) < 0.3 * abs(factor - 1))


def _levels_show(reading: ImageReading, users: list[int], factor: float) -> bool:
    """Whether the means of the blocks lie far out of range, and only with the step as written."""
    if reading.edges is None or not factor:
        return reading.edges is not None
    levels = abs(np.concatenate([mean_levels(reading.edges, reading.layout, e) for e in users]))
    limit = 160 + reading.layout.steps[users[0], 0] / 8
    return bool(levels.max() > limit and levels.max() / factor < 140)


def _flipped_bit(flip: Flip, reason: str) -> FlippedBit:
    return FlippedBit(Fault(flip.offset, reason, kind=FaultKind.JPEG_HEADER), (flip,))
