"""The sample tables of an MP4's track (ISO/IEC 14496-12, 8.6 and 8.7)."""

import itertools
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Broken


def rows(box: Box, layout: str) -> Iterator[tuple[int, ...]]:
    fields = box.fields()
    fields.version_and_flags()
    return fields.table(layout, fields.number(4))


def row_count(box: Box) -> int:
    fields = box.fields()
    fields.version_and_flags()
    return fields.number(4)


def runs(box: Box | None) -> Iterator[int]:
    """The durations or the delays, one for each sample."""
    for count, value in rows(box, "Ii") if box else ():
        yield from itertools.repeat(value, count)


def sample_sizes(box: Box) -> tuple[int, int, Iterator[int]]:
    """Their count, the size that they share or 0, and the sizes."""
    fields = box.fields()
    _, common, count = next(fields.table("3I", 1))
    if box.kind == b"stsz" and common:
        return count, common, itertools.repeat(common, count)
    if box.kind == b"stz2" and common == 4:
        pairs = (divmod(pair, 16) for (pair,) in fields.table("B", (count + 1) // 2))
        return count, 0, itertools.islice(itertools.chain.from_iterable(pairs), count)
    layout = "I" if box.kind == b"stsz" else {8: "B", 16: "H"}.get(common)
    if not layout:
        raise Broken(box.start, "the table of sample sizes is broken")
    return count, 0, (size for (size,) in fields.table(layout, count))


def chunks(tables: Box) -> Iterator[tuple[int, int, int]]:
    """Each one's offset, number of samples and description."""
    offsets, groups = tables.child(b"stco", b"co64"), rows(tables.child(b"stsc"), "3I")
    current, following = (0, 0, 0), next(groups, None)
    for number, (offset,) in enumerate(rows(offsets, "I" if offsets.kind == b"stco" else "Q"), 1):
        while following and following[0] <= number:
            current, following = following, next(groups, None)  # type: ignore[assignment]
        yield offset, current[1], current[2]


def end_of_data(tables: Box, limit: int) -> int:
    """How far into the file a track reaches, or the first end past `limit`. No sample is read."""
    _, common, sizes = sample_sizes(tables.child(b"stsz", b"stz2"))
    end = 0
    for offset, number, _ in chunks(tables):
        if common == 1:  # Old QuickTime sound counts its samples so, whatever their size.
            number = min(number, 1)
        size = number * common or sum(itertools.islice(sizes, number))
        if (end := max(end, offset + size if size else 0)) > limit:
            break
    return end
