"""Short-term reference picture sets (H.265 7.3.7 and 7.4.8)."""

from collections.abc import Sequence

from vld_jax.media.bitstream.bits import BitReader

MAX_REFERENCES = 16

# Pairs of a picture order difference and whether the current picture uses that picture:
# first the earlier pictures, then the later ones, each nearest first.
ReferenceSet = tuple[tuple[int, bool], ...]


def parse_reference_set(
    reader: BitReader, earlier: Sequence[ReferenceSet], in_slice: bool
) -> ReferenceSet:
    if earlier and reader.flag():
        back = reader.unsigned(len(earlier) - 1) + 1 if in_slice else 1
        entries = _predicted(reader, earlier[-back])
    else:
        entries = _explicit(reader)
    reader.require(len(entries) <= MAX_REFERENCES, "there are too many reference pictures")
    return tuple(sorted(entries, key=lambda entry: (entry[0] > 0, abs(entry[0]))))


def _predicted(reader: BitReader, source: ReferenceSet) -> list[tuple[int, bool]]:
    shift = (-1 if reader.flag() else 1) * (reader.unsigned(2**15 - 1) + 1)
    entries = []
    for difference in [*(difference for difference, _ in source), 0]:
        used = reader.flag()
        if (used or reader.flag()) and difference + shift:
            entries.append((difference + shift, used))
    return entries


def _explicit(reader: BitReader) -> list[tuple[int, bool]]:
    counts = reader.unsigned(MAX_REFERENCES), reader.unsigned(MAX_REFERENCES)
    entries = []
    for sign, count in zip((-1, 1), counts, strict=True):
        difference = 0
        for _ in range(count):
            difference += sign * (reader.unsigned(2**15 - 1) + 1)
            entries.append((difference, reader.flag()))
    return entries
