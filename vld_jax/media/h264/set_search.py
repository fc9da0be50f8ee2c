"""Finding lost parameter sets from the slices alone.

Altinisik and Sencar (2021) try whole sets on a decoder. Here each group of values is settled by
the first thing that depends on it: the headers, then the first row of the key picture, then its
width, and last the predicted pictures.
"""

import contextlib
import dataclasses
import functools
import itertools
import time
from collections.abc import Iterator, Sequence

from vld_jax.media.bitstream import set_search
from vld_jax.media.bitstream.bits import BitReader, Malformed, Unsupported
from vld_jax.media.bitstream.nal import unescape
from vld_jax.media.bitstream.set_search import Pictures, most_passing, read_slice, variants
from vld_jax.media.h264.check import check_picture
from vld_jax.media.h264.entropy.parser import Parser
from vld_jax.media.h264.nal import is_slice
from vld_jax.media.h264.order import OrderTracker
from vld_jax.media.h264.parameter_sets import ParameterSets
from vld_jax.media.h264.set_writing import SetValues, write_sets
from vld_jax.media.h264.slice_header import B_SLICE, SliceHeader, parse_slice_header

_FIRST_ROW_BYTES, _TWO_ROWS_BYTES = 1500, 12000
_STARTS_TRIED, _WIDTHS_TRIED = 6, 4
_IN_STEP = 20  # Bits of evidence
_FORMATS = ((1, 8), (1, 10), (2, 10), (2, 8))
_WIDTHS = list(
    dict.fromkeys([*(-(-each // 16) for each in set_search.USUAL_WIDTHS), *range(1, 513)])
)
_IMPLICIT = 2


def search_sets(
    pictures: Pictures, size: tuple[int, int] | None, deadline: float
) -> list[bytes] | None:
    settings = set_search.encoder_settings(pictures[0])
    key, *rest = ([nal for nal in picture if is_slice(nal)] for picture in pictures)
    headers = list(_header_values(key[0], [each[0] for each in rest[:8]]))
    for chroma_format, bits in _FORMATS:
        shaped = [dataclasses.replace(e, chroma_format=chroma_format, bits=bits) for e in headers]
        for fitting in _key_picture_values(shaped, key, deadline):
            if values := _with_prediction(fitting, rest):
                return list(write_sets(_with_the_rest(values, [key, *rest], settings, size)))
    return None


@functools.lru_cache(maxsize=256)
def _sets(values: SetValues) -> ParameterSets:
    return ParameterSets(write_sets(values))


def _header(nal: bytes, values: SetValues) -> SliceHeader | None:
    with contextlib.suppress(Malformed, Unsupported):
        return parse_slice_header(nal, _sets(values))
    return None


def _start_of(nal: bytes) -> tuple[int, BitReader]:
    """The identifier of its picture set, and a reader that stands at frame_num."""
    reader = BitReader(unescape(nal[:32]) + b"\xff" * 32, 8)
    with contextlib.suppress(Malformed):
        return [reader.unsigned() for _ in range(3)][2], reader
    return -1, reader


def _header_values(key: bytes, later: Sequence[bytes]) -> Iterator[SetValues]:
    """Those under which a key picture counts from zero, and the next pictures count on."""
    pps_id, _ = _start_of(key)

    def miscounts(width: int) -> int:
        numbers = [_start_of(nal)[1].bits(width) for nal in (key, *later)]
        steps = [(new - old) % 2**width for old, new in itertools.pairwise(numbers)]
        wrong = sum(step > 1 and new > 0 for step, new in zip(steps, numbers[1:], strict=True))
        is_stuck = any(nal[0] & 31 == 1 for nal in later[:2]) and 1 not in steps[:2]
        return wrong + len(numbers) * (is_stuck or (numbers[0] > 0 and key[0] & 31 == 5))

    counts = {width: miscounts(width) for width in range(4, 17)}
    if not 0 <= pps_id < 256 or min(counts.values()) > len(later) / 3:
        return
    options = {
        "interlacing": (0, 2, 1),
        "has_bottom_order": (False, True),
        "cabac": (True, False),
        "number_bits": [width for width in counts if counts[width] == min(counts.values())],
        "order_bits": (0, *range(4, 17)),
        "controls_deblocking": (True, False),
    }
    for values in variants(SetValues(pps_id), options):
        if (values.order_bits or not values.has_bottom_order) and (header := _header(key, values)):
            is_first = header.picture.order_lsb <= 4 or header.picture.idr_number is None
            yield from [values] if is_first else []


def _key_picture_values(
    headers: list[SetValues], key: list[bytes], deadline: float
) -> Iterator[list[SetValues]]:
    """Each list has the values that differ only in how they read the headers."""
    alike: dict[tuple[object, ...], list[tuple[SetValues, SliceHeader]]] = {}
    for values in headers:
        if header := _header(key[0], values):
            start = values.cabac, header.data_position, header.has_pairs, header.is_field
            alike.setdefault(start, []).append((values, header))
    starts = []
    for group in alike.values():
        values, header = group[0]
        for large, qp in itertools.product(
            (True, False), set_search.USUAL_QPS if values.cabac else [26]
        ):
            pps = dataclasses.replace(header.pps, allows_large_transform=large)
            trial = dataclasses.replace(header, pps=pps, qp=qp)
            starts.append(
                (read_slice(Parser(True), key[0][:_FIRST_ROW_BYTES], trial)[0], trial, group)
            )
    starts.sort(key=lambda each: -each[0])
    for _, header, group in starts[:_STARTS_TRIED]:
        for columns in _likely_widths(key[0], header) if time.monotonic() < deadline else ():
            shaped = [_shaped(values, own, header, columns, key) for values, own in group]
            yield from filter(None, [list(filter(None, shaped))])


def _likely_widths(nal: bytes, header: SliceHeader) -> list[int]:
    """From the second row on, the reader stays in step only at the right width."""

    def merit(columns: int) -> tuple[bool, float]:
        trial = dataclasses.replace(header, sps=dataclasses.replace(header.sps, columns=columns))
        evidence, end = read_slice(Parser(True), nal[:_TWO_ROWS_BYTES], trial)
        return end is not None, evidence

    merits = {columns: merit(columns) for columns in _WIDTHS}
    best = sorted(_WIDTHS, key=merits.__getitem__, reverse=True)[:_WIDTHS_TRIED]
    return [columns for columns in best if merits[columns] > (False, _IN_STEP)]


def _shaped(
    values: SetValues, own: SliceHeader, found: SliceHeader, columns: int, key: list[bytes]
) -> SetValues | None:
    """With the height at which the key picture's last slice ends, if all its slices pass."""
    qp = 26 + found.qp - own.qp if values.cabac else 26
    if not 0 <= qp <= 51:
        return None
    large = found.pps.allows_large_transform
    values = dataclasses.replace(values, qp=qp, large_transform=large, columns=columns)
    end = (header := _header(key[-1], values)) and read_slice(Parser(), key[-1], header)[1]
    if not end or end % columns:
        return None
    values = dataclasses.replace(values, rows=end // columns << own.is_field)
    return (
        values
        if values.rows % (1 + bool(values.interlacing)) == 0 and _passes(values, key)
        else None
    )


def _passes(values: SetValues, picture: Sequence[bytes]) -> bool:
    sets = _sets(values)
    sets.padding = 64
    verdict = check_picture(picture, sets)
    return not (verdict.reason or verdict.abstention)


def _with_prediction(fitting: list[SetValues], pictures: list[list[bytes]]) -> SetValues | None:
    def is_b(picture: list[bytes]) -> bool:
        reader = BitReader(picture[0][1:8] + b"\xff" * 16)
        with contextlib.suppress(Malformed):
            return [reader.unsigned(), reader.unsigned() % 5][1] == B_SLICE
        return False

    forward, both_ways = ([e for e in pictures if is_b(e) == wanted] for wanted in (False, True))
    lists = {"first_list": (1, 3, 2, 4, 5, 6, 8, 16), "weighted_p": (False, True)}
    guesses = [each for values in fitting for each in variants(values, lists)]
    values, failures = most_passing(guesses, forward, _passes)
    assert values
    if both_ways:
        options = {"weighted_b": (0, 1), "second_list": (1, 2, 3, 4)}
        options["first_list"] = values.first_list, *lists["first_list"]
        values, failures = most_passing(variants(values, options), pictures, _passes)
    return values if failures <= len(pictures) / 4 else None


def _with_the_rest(
    values: SetValues,
    pictures: list[list[bytes]],
    settings: dict[str, str],
    size: tuple[int, int] | None,
) -> SetValues:
    """What no slice shows comes from x264's message, or is what encoders usually choose."""
    order = OrderTracker()
    order.sets = _sets(dataclasses.replace(values, references=16)).copy()
    positions = [
        found for each in pictures if _passes(values, each) and (found := order.advance(each))
    ]
    orders = [each.order for each in positions]
    depth = max(sum(other > own for other in orders[:index]) for index, own in enumerate(orders))
    counts = [sum(each.header.reference_counts) for each in positions]
    if settings.get("bframes", "0") != "0":
        depth = 2 if settings.get("b_pyramid", "0") != "0" else 1
    references = max(*counts, 2 * depth, values.first_list)
    if settings.get("ref", "").isdecimal():
        references = max(int(settings["ref"]), 2 * depth)
    offset = settings.get("chroma_qp_offset", "0")
    width, height = size or (None, None)
    return dataclasses.replace(
        values,
        references=min(references, 16),
        reorder_depth=min(depth, 16),
        weighted_b=values.weighted_b or _IMPLICIT * (settings.get("weightb") == "1"),
        chroma_offset=int(offset) if offset in map(str, range(-12, 13)) else 0,
        constrained_intra=settings.get("constrained_intra") == "1",
        qp=values.qp if values.cabac else _qp_of_x264(settings),
        crop=(
            16 * values.columns
            - set_search.cropped(16 * values.columns, 16, set_search.USUAL_WIDTHS, width),
            16 * values.rows
            - set_search.cropped(16 * values.rows, 16, set_search.USUAL_HEIGHTS, height),
        ),
    )


def _qp_of_x264(settings: dict[str, str]) -> int:
    """CAVLC reads alike at any QP."""
    with contextlib.suppress(ValueError, OverflowError):
        return min(max(int(float(settings.get("qp") or settings.get("crf") or 26)), 0), 51)
    return 26
