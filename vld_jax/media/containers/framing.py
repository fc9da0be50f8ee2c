"""Where the NAL units lie in a sample: after their lengths, or after start codes."""

import re
from typing import NamedTuple

from vld_jax.media.bitstream.codec import Syntax
from vld_jax.media.containers.annex_b import START_CODE

SHORT_START_CODE = START_CODE[1:]
NEAR_START_CODES = re.compile(  # One bit away
    b"(?=%s)" % b"|".join(re.escape((1 ^ 1 << bit).to_bytes(3)) for bit in range(24))
)


class Span(NamedTuple):
    start: int
    end: int


class Layout(NamedTuple):
    spans: list[Span]
    wrong_length: int | None = None  # The position of the first length that cannot be right


def lay_out(data: bytes, length_size: int, syntax: Syntax | None = None) -> Layout:
    """With `syntax`, it also finds NAL units that share one length."""
    if not length_size:
        return Layout(_after_start_codes(data))
    layout = _after_lengths(data, length_size)
    if layout.wrong_length is not None and data.startswith(START_CODE):
        return Layout(_after_start_codes(data))  # Some muxers leave the start codes in.
    if not syntax:
        return layout
    return layout._replace(
        spans=[each for span in layout.spans for each in _split(data, span, syntax)]
    )


def has_lengths(data: bytes, length_size: int) -> bool:
    return _after_lengths(data, length_size).wrong_length is None


def _split(data: bytes, span: Span, syntax: Syntax) -> list[Span]:
    """Some phones put one length before a whole picture, and leave its inner start codes in.

    Others do not escape their SEI, so what follows a start code has to look like a NAL unit.
    """
    if data.find(SHORT_START_CODE, *span) < 0:
        return [span]
    shift = span.start - len(SHORT_START_CODE)
    inner = _after_start_codes(SHORT_START_CODE + data[span.start : span.end])
    spans = [Span(start + shift, end + shift) for start, end in inner]
    nals = [data[start:end] for start, end in spans]
    headers = {nal[: syntax.header_size] for nal in nals if syntax.is_slice(nal)}
    others = (nal for nal in nals[1:] if not syntax.is_slice(nal))
    are_units = len(headers) < 2 and all(
        len(nal) > 1 and syntax.is_well_formed(nal) for nal in others
    )
    return spans if spans and are_units else [span]


def _after_start_codes(data: bytes) -> list[Span]:
    spans, found = [], data.find(SHORT_START_CODE)
    while found >= 0:
        start = found + len(SHORT_START_CODE)
        found = data.find(SHORT_START_CODE, start)
        if size := len(data[start : found if found >= 0 else None].rstrip(b"\0")):
            spans.append(Span(start, start + size))
    return spans


def _after_lengths(data: bytes, length_size: int) -> Layout:
    spans: list[Span] = []
    at = 0
    while at < len(data):
        start = at + length_size
        end = start + int.from_bytes(data[at:start])
        if end == start and spans and not data[at:].strip(b"\0"):  # Cameras pad with zeros.
            break
        if end == start < len(data) and at == (spans[-1].end if spans else 0):
            at = start  # Players pass over an empty NAL unit. Many in a row are a zeroed stretch.
            continue
        if not start < end <= len(data):
            return Layout(spans, at)
        spans.append(Span(start, end))
        at = end
    return Layout(spans)
