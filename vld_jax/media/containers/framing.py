"""Where the NAL units lie in a sample: after their lengths, or after start codes."""

from typing import NamedTuple

from vld_jax.media.containers.annex_b import START_CODE

SHORT_START_CODE = START_CODE[1:]


class Span(NamedTuple):
    start: int
    end: int


class Layout(NamedTuple):
    spans: list[Span]
    wrong_length: int | None = None  # The position of the first length that cannot be right


def lay_out(data: bytes, length_size: int) -> Layout:
    if not length_size:
        return Layout(_after_start_codes(data))
    layout = _after_lengths(data, length_size)
    if layout.wrong_length is not None and data.startswith(START_CODE):
        return Layout(_after_start_codes(data))  # Some muxers leave the start codes in.
    return layout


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
        if not start < end <= len(data):
            return Layout(spans, at)
        spans.append(Span(start, end))
        at = end
    return Layout(spans)
