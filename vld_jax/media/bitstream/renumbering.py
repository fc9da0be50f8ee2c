"""Gives an encoder's parameter sets other numbers, so that they can stand beside a file's own."""

from collections.abc import Container

from vld_jax.media.bitstream.bits import BitWriter, Unsupported
from vld_jax.media.bitstream.nal import unescape

# These take eight bits more than 0 does, so a slice's data stays aligned to its bytes.
_PICTURE_SET_NUMBERS = range(15, 31)
_SEQUENCE_SET_NUMBERS = range(16)


def free_numbers(sequence_sets: Container[int], picture_sets: Container[int]) -> tuple[int, int]:
    """Of a sequence set and a picture set, given those that are taken."""
    sequence = [each for each in _SEQUENCE_SET_NUMBERS if each not in sequence_sets]
    picture = [each for each in _PICTURE_SET_NUMBERS if each not in picture_sets]
    if not (sequence and picture):
        raise Unsupported("it has no room for another parameter set")
    return sequence[0], picture[0]


def renumbered(nal: bytes, position: int, *numbers: int) -> bytes:
    """These take the place of as many zeros, which follow each other from that bit on."""
    payload, writer = unescape(nal), BitWriter()
    stop_bit = 8 * len(payload) - (payload[-1] & -payload[-1]).bit_length()
    writer.copy(payload, 0, position)
    for number in numbers:
        writer.unsigned(number)
    writer.copy(payload, position + len(numbers), stop_bit)
    writer.align()
    return writer.escaped()
