"""Finding lost parameter sets from the slices alone, in the same stages as for H.264.

It reaches streams in 4:2:0 without tiles, whose slices list their own references. Where the
sequence set holds those lists, no slice shows them.
"""

import contextlib
import dataclasses
import functools
import re
import time
from collections.abc import Iterator, Sequence

from vld_jax.media.bitstream import set_search
from vld_jax.media.bitstream.bits import Malformed, Unsupported
from vld_jax.media.bitstream.set_search import Pictures, most_passing, read_slice, variants
from vld_jax.media.hevc.check import check_picture
from vld_jax.media.hevc.entropy.parser import Parser
from vld_jax.media.hevc.nal import is_idr, is_slice
from vld_jax.media.hevc.order import OrderTracker
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.set_writing import SetValues, write_sets
from vld_jax.media.hevc.slice_header import SliceHeader, parse_slice_header

_FIRST_BLOCKS_BYTES, _TWO_ROWS_BYTES = 400, 30_000
_STARTS_KEPT, _STARTS_TRIED, _WIDTHS_TRIED = 48, 6, 3
_IN_STEP = 30  # Bits of evidence
_WIDTHS = list(
    dict.fromkeys([*(-(-e // 8) * 8 for e in set_search.USUAL_WIDTHS), *range(16, 4097, 8)])
)
_BOTH = False, True
_HEADER_OPTIONS = {
    "slice_chroma_offsets": _BOTH,
    "deblocking_override": _BOTH,
    "deblocking_off": _BOTH,
    "wavefronts": _BOTH,
    "sao": (True, False),
    "filter_across_slices": (True, False),
}
_BLOCK_OPTIONS = {
    "log2_ctu_size": (6, 5, 4),
    "intra_depth": (0, 1, 2),
    "sign_hiding": (True, False),
    "transform_skip": _BOTH,
    "qp_delta_depth": (1, None, 0),
}
_RARER_BLOCK_OPTIONS = {
    "bits": (8, 10),
    "intra_depth": range(5),
    "qp_delta_depth": (1, None, 0, 2, 3),
}

Start = tuple[SetValues, int]  # With the key picture's own QP


def search_sets(
    pictures: Pictures, size: tuple[int, int] | None, deadline: float
) -> list[bytes] | None:
    settings = set_search.encoder_settings(pictures[0])
    key, *rest = ([nal for nal in picture if is_slice(nal)] for picture in pictures)
    if not is_idr(key[0]):
        return None
    alike: dict[tuple[object, ...], list[SetValues]] = {}
    for values in variants(SetValues(), _HEADER_OPTIONS):
        if header := _header(key[0], values):
            start = header.data_offset, header.sao_luma, header.sao_chroma, values.wavefronts
            alike.setdefault(start, []).append(values)
    for group, (values, qp) in _likely_starts(key[0], list(alike.values()), deadline):
        for shaped in _with_sizes(values, qp, key, deadline):
            fitting = (_with_header_of(other, shaped, key[0], qp) for other in group)
            if found := _with_prediction([e for e in fitting if e and _passes(e, key)], rest):
                return list(write_sets(_with_the_rest(found, [key, *rest], settings, size)))
    return None


@functools.lru_cache(maxsize=1024)
def _sets(values: SetValues) -> ParameterSets:
    return ParameterSets(write_sets(values))


def _header(nal: bytes, values: SetValues) -> SliceHeader | None:
    with contextlib.suppress(Malformed, Unsupported):
        return parse_slice_header(nal[:4096], _sets(values))
    return None


def _evidence(nal: bytes, values: SetValues, qps: Sequence[int]) -> list[float]:
    if not (header := _header(nal, values)):
        return [0.0] * len(qps)
    header.substream_sizes = ()
    return [read_slice(Parser(True), nal, dataclasses.replace(header, qp=qp))[0] for qp in qps]


def _likely_starts(
    nal: bytes, groups: list[list[SetValues]], deadline: float
) -> Iterator[tuple[list[SetValues], Start]]:
    """The likeliest by the first blocks get a longer reading, with the rarer values too."""
    found: list[tuple[float, int, SetValues, int]] = []
    for index, group in enumerate(groups):
        if not (header := _header(nal, group[0])) or time.monotonic() > deadline:
            continue
        beginning = nal[: header.data_offset + _FIRST_BLOCKS_BYTES]
        # Nearly all encoders start from 26 or from their first picture's own QP.
        for qps in ([header.qp], set_search.USUAL_QPS[:36]):
            options = variants(
                group[0], _BLOCK_OPTIONS | {"log2_min_coding_size": (3, 4)[: 1 + (len(qps) == 1)]}
            )
            tried = [
                (e, index, v, qp)
                for v in options
                for e, qp in zip(_evidence(beginning, v, qps), qps, strict=True)
            ]
            found += tried
            if max(tried, key=lambda each: each[0])[0] > 2 * _IN_STEP:
                break
    found.sort(key=lambda each: -each[0])
    longer = {
        (index, values, qp): _evidence(nal[: 8 * _FIRST_BLOCKS_BYTES], values, [qp])[0]
        for _, index, start, qp in found[:_STARTS_KEPT]
        for values in variants(start, _RARER_BLOCK_OPTIONS)
    }
    for index, values, qp in sorted(longer, key=lambda each: -longer[each])[:_STARTS_TRIED]:
        if longer[index, values, qp] > _IN_STEP:
            yield groups[index], (values, qp)


def _with_sizes(
    values: SetValues, qp: int, key: list[bytes], deadline: float
) -> Iterator[SetValues]:
    """At a wrong width, the reader loses step in the second row. The height ends the last slice."""
    step = 2**values.log2_min_coding_size
    options = variants(values, {"width": [each for each in _WIDTHS if each % step == 0]})
    if time.monotonic() > deadline or not (own := _with_header_of(values, values, key[0], qp)):
        return
    merits = {each.width: _evidence(key[0][:_TWO_ROWS_BYTES], each, [qp])[0] for each in options}
    for width in sorted(merits, key=lambda each: -merits[each])[:_WIDTHS_TRIED]:
        usual = (-(-each // step) * step for each in set_search.USUAL_HEIGHTS)
        for height in dict.fromkeys([*usual, *_heights_near_the_end(own, width, key)]):
            if _passes(shaped := dataclasses.replace(own, width=width, height=height), key):
                yield shaped
                break


def _heights_near_the_end(values: SetValues, width: int, key: list[bytes]) -> range:
    """The last row may be cut, so the reader loses step somewhere in it."""
    tall, size = dataclasses.replace(values, width=width), 2**values.log2_ctu_size
    if len(key) > 1 or not (header := _header(key[0], tall)):
        return range(16, 4097, 8)
    low, high, best = 1, 8192 // size, read_slice(Parser(True), key[0], header)[0]
    while low < high:  # For the fewest rows that reach the peak of the evidence
        middle = (low + high) // 2
        header.sps = dataclasses.replace(header.sps, height=middle * size)
        reaches = read_slice(Parser(True), key[0], header)[0] >= best
        low, high = (low, middle) if reaches else (middle + 1, high)
    return range(max(low - 2, 0) * size + 8, (low + 2) * size + 1, 8)


def _with_header_of(other: SetValues, values: SetValues, nal: bytes, qp: int) -> SetValues | None:
    """With the starting QP that gives the key picture its own."""
    values = dataclasses.replace(
        values, qp=26, **{name: getattr(other, name) for name in _HEADER_OPTIONS}
    )
    header = _header(nal, values)
    return (
        dataclasses.replace(values, qp=26 + qp - header.qp)
        if header and 0 <= 26 + qp - header.qp <= 51
        else None
    )


def _passes(values: SetValues, picture: Sequence[bytes]) -> bool:
    verdict = check_picture(picture, _sets(values))
    return not (verdict.reason or verdict.abstention)


def _with_prediction(fitting: list[SetValues], pictures: list[list[bytes]]) -> SetValues | None:
    in_headers = {
        "order_bits": (8, *range(4, 17)),
        "temporal_motion": (True, False),
        "has_cabac_init_flag": _BOTH,
        "weighted_p": _BOTH,
    }
    in_blocks = {"inter_depth": range(4), "asymmetric_partitions": _BOTH}
    guesses = [each for values in fitting for each in variants(values, in_headers)]
    readable = [
        e
        for e in guesses
        if 2 * sum(bool(_header(p[0], e)) for p in pictures[:1]) >= len(pictures[:1])
    ]
    values, _ = most_passing(
        (each for e in readable for each in variants(e, in_blocks)), pictures[:1], _passes
    )
    if not values:
        return None
    later = in_blocks | {"weighted_b": _BOTH, "first_list": range(1, 5)}
    passing = (
        [
            e
            for e in readable
            if _passes(
                dataclasses.replace(
                    e,
                    inter_depth=values.inter_depth,
                    asymmetric_partitions=values.asymmetric_partitions,
                ),
                pictures[0],
            )
        ]
        if pictures
        else readable
    )
    values, failures = most_passing(
        (each for e in passing for each in variants(e, later)), pictures[:16], _passes
    )
    return values if failures <= len(pictures[:16]) / 4 else None


def _with_the_rest(
    values: SetValues,
    pictures: list[list[bytes]],
    settings: dict[str, str],
    size: tuple[int, int] | None,
) -> SetValues:
    """What no slice shows comes from x265's message, or is what encoders usually choose."""
    order = OrderTracker()
    order.sets = _sets(values).copy()
    positions = [
        found for each in pictures if _passes(values, each) and (found := order.advance(each))
    ]
    orders = [each.order for each in positions]
    depth = max(sum(other > own for other in orders[:index]) for index, own in enumerate(orders))
    held = 2 + max(len(each.header.short_term) for each in positions)

    def pair(*names: str, limit: int) -> tuple[int, int]:
        found = [
            int(each) for name in names for each in re.findall(r"-?\d{1,5}", settings.get(name, ""))
        ]
        return (found[0], found[1]) if len(found) == 2 and max(map(abs, found)) <= limit else (0, 0)

    width, height = size or pair("input-res", limit=2**14)
    step = 2**values.log2_ctu_size
    return dataclasses.replace(
        values,
        reorder_depth=min(max(depth, 2 * ("b-pyramid" in settings)), 15),
        pictures_held=min(max(held, values.pictures_held), 16),
        strong_smoothing="no-strong-intra-smoothing" not in settings,
        deblocking_offsets=pair("deblock", limit=6)[::-1],
        chroma_offsets=pair("cbqpoffs", "crqpoffs", limit=12),
        crop=(
            values.width
            - set_search.cropped(
                values.width, step if width else 16, set_search.USUAL_WIDTHS, width or None
            ),
            values.height
            - set_search.cropped(
                values.height, step if height else 16, set_search.USUAL_HEIGHTS, height or None
            ),
        ),
    )
