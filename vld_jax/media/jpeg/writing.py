"""Writes coefficients as a sequential JPEG, with the standard's Huffman tables."""

import struct
from collections.abc import Sequence

import numpy as np

from vld_jax.media.jpeg import markers
from vld_jax.media.jpeg.headers import Component
from vld_jax.media.jpeg.huffman import HuffmanTable
from vld_jax.media.jpeg.layout import Layout, blocks_shown
from vld_jax.media.jpeg.standard_tables import HUFFMAN, ZIGZAG
from vld_jax.support.compiling import jit

_MOST_BYTES_A_BLOCK = 2 * 64 * 27 // 8  # If every byte is stuffed
_MCUS_AT_ONCE = 4096
_MOST_BLOCKS_IN_MCU = 10  # In T.81. With more, each component needs a scan of its own.


def segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">2BH", 0xFF, marker, len(body) + 2) + body


def frame_header(marker: int, height: int, width: int, components: Sequence[Component]) -> bytes:
    rows = (bytes([e.identifier, e.across << 4 | e.down, e.table]) for e in components)
    return segment(marker, struct.pack(">BHHB", 8, height, width, len(components)) + b"".join(rows))


def scan_header(components: Sequence[Component]) -> bytes:
    """The first takes the tables for luma."""
    rows = (bytes([each.identifier, 0x11 * (at > 0)]) for at, each in enumerate(components))
    return segment(markers.SOS, bytes([len(components)]) + b"".join(rows) + b"\0\x3f\0")


def quantisation_segment(number: int, in_zigzag: np.ndarray) -> bytes:
    is_wide = int(in_zigzag.max() > 255)
    return segment(
        markers.DQT, bytes([is_wide << 4 | number]) + in_zigzag.astype(f">u{1 + is_wide}").tobytes()
    )


def encode(mcus: np.ndarray, layout: Layout, height: int, width: int, metadata: bytes) -> bytes:
    """`metadata` are whole segments."""
    steps = [tuple(each) for each in np.maximum(layout.steps, 1).astype(int)[:, ZIGZAG].tolist()]
    tables = list(dict.fromkeys(steps))
    components = [
        e._replace(table=tables.index(own)) for e, own in zip(layout.components, steps, strict=True)
    ]
    kind = markers.EXTENDED if layout.steps.max() > 255 else markers.BASELINE
    parts = [
        markers.START + metadata,
        *(quantisation_segment(number, np.array(each)) for number, each in enumerate(tables)),
        frame_header(kind, height, width, components),
        *(segment(markers.DHT, bytes([key]) + content) for key, content in HUFFMAN.items()),
    ]
    if len(layout.blocks) <= _MOST_BLOCKS_IN_MCU:
        parts += [scan_header(components), _scan_data(mcus, layout.component_of)]
    else:
        for index, each in enumerate(components):
            rows, columns = blocks_shown((height, width), components, each)
            own = layout.plane(mcus, index)[:rows, :columns].reshape(-1, 1, 64)
            parts += [scan_header([each]), _scan_data(own, np.zeros(1, np.int64))]
    return b"".join(parts) + markers.END


def _scan_data(mcus: np.ndarray, component_of: np.ndarray) -> bytes:
    codes = np.zeros((2, 2, 256, 2), np.int64)
    for key, content in HUFFMAN.items():
        for symbol, code, length in HuffmanTable(content, None).codes():
            codes[key & 1, key >> 4, symbol] = code, length
    out = np.empty(_MCUS_AT_ONCE * len(component_of) * _MOST_BYTES_A_BLOCK, np.uint8)
    state, parts = np.zeros(7, np.int64), []
    for start in range(0, len(mcus), _MCUS_AT_ONCE):
        part, is_last = mcus[start : start + _MCUS_AT_ONCE], start + _MCUS_AT_ONCE >= len(mcus)
        _encode(part, component_of, codes, is_last, state, out)
        parts.append(out[: state[_SIZE]].tobytes())
    return b"".join(parts)


# The writer's state: the bytes written, the bits that wait and their number, and the latest DCs
_SIZE, _BITS, _COUNT, _DC = range(4)


@jit(_nrt=False)
def _encode(
    mcus: np.ndarray,
    component_of: np.ndarray,
    codes: np.ndarray,
    is_last: bool,
    state: np.ndarray,
    out: np.ndarray,
) -> None:
    """Values beyond the range of 8-bit JPEG are clipped."""
    state[_SIZE] = 0
    for mcu in mcus:
        for index, component in enumerate(component_of):
            block, own = mcu[index], codes[min(component, 1)]
            dc, run = min(max(block[0], -1024), 1023), 0
            _put_value(own[0], 0, dc - state[_DC + component], state, out)
            state[_DC + component] = dc
            for at in range(1, 64):
                value = block[ZIGZAG[at]]
                if not value:
                    run += 1
                    continue
                for _ in range(run >> 4):
                    _put_value(own[1], 15, 0, state, out)
                _put_value(own[1], run & 15, min(max(value, -1023), 1023), state, out)
                run = 0
            if run:
                _put_value(own[1], 0, 0, state, out)
    if is_last:
        _put(127, 7, state, out)


@jit(_nrt=False)
def _put_value(codes: np.ndarray, run: int, value: int, state: np.ndarray, out: np.ndarray) -> None:
    size = 0
    while abs(value) >> size:
        size += 1
    code, length = codes[run << 4 | size, 0], codes[run << 4 | size, 1]
    _put(code << size | (value - (value < 0)) & (1 << size) - 1, length + size, state, out)


@jit(_nrt=False)
def _put(bits: int, count: int, state: np.ndarray, out: np.ndarray) -> None:
    state[_BITS] = state[_BITS] << count | bits
    state[_COUNT] += count
    while state[_COUNT] >= 8:
        state[_COUNT] -= 8
        byte = state[_BITS] >> state[_COUNT] & 0xFF
        out[state[_SIZE]], out[state[_SIZE] + 1] = byte, 0
        state[_SIZE] += 1 + (byte == 0xFF)
