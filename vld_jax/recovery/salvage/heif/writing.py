"""Writing a HEIF photo anew, with some of its items replaced or left out."""

import struct
from collections.abc import Collection, Iterator, Mapping
from pathlib import Path

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.heif_items import Items


def box(kind: bytes, *parts: bytes) -> bytes:
    return struct.pack(">I4s", 8 + sum(map(len, parts)), kind) + b"".join(parts)


def _copy(source: Box) -> bytes:
    return source.view.read_around_faults(source.start, source.end - source.start)[0]


def write_photo(
    path: Path,
    meta: Box,
    items: Items,
    replaced: Mapping[int, bytes],
    dropped: Collection[int],
    properties: Mapping[int, bytes],
) -> None:
    """`properties` are whole boxes, each in place of the one that begins at that offset."""
    view, idat = meta.view, meta.find(b"idat", skip=4)
    stored = {
        number: replaced[number]
        if number in replaced
        else b"".join(view.read_around_faults(*extent)[0] for extent in item.extents or ())
        for number, item in items.items()
        if number not in dropped and item.is_located
    }
    # Small descriptions stay in the index, where some readers expect them.
    inner = {
        n for n in stored if idat and idat.body <= (items[n].extents or [(0, 0)])[0][0] < idat.end
    }
    file_type = _copy(Box.at(view, 0, view.size))

    def index(data_start: int) -> bytes:
        children = _children(meta, items, properties, dropped)
        inside = [box(b"idat", *(stored[n] for n in stored if n in inner))] if inner else []
        return box(b"meta", bytes(4), *children, *inside, _locations(stored, inner, data_start))

    data = box(b"mdat", *(stored[number] for number in stored if number not in inner))
    path.write_bytes(file_type + index(len(file_type) + len(index(0)) + 8) + data)


def _locations(stored: Mapping[int, bytes], inner: Collection[int], data_start: int) -> bytes:
    is_wide = max(stored) > 0xFFFF
    rows, ends, number_layout = [], [data_start, 0], "I" if is_wide else "H"
    for number, data in stored.items():
        method = int(number in inner)
        rows.append(
            struct.pack(f">{number_layout}3H2I", number, method, 0, 1, ends[method], len(data))
        )
        ends[method] += len(data)
    head = struct.pack(f">B3xBB{number_layout}", 1 + is_wide, 0x44, 0, len(rows))
    return box(b"iloc", head, *rows)


def _children(
    meta: Box, items: Items, properties: Mapping[int, bytes], dropped: Collection[int]
) -> Iterator[bytes]:
    for child in meta.children(4):
        version = child.view.read(child.body, 1)[0] if child.end > child.body else 0
        if child.kind == b"iprp":
            yield _properties(child, items, properties, dropped)
        elif child.kind == b"iinf":
            entries = [
                _copy(each)
                for each in child.children(8 if version else 6)
                if _number(each, 4, each.view.read(each.body, 1)[0] > 2) not in dropped
            ]
            yield box(
                b"iinf",
                bytes([version, 0, 0, 0]),
                len(entries).to_bytes(4 if version else 2),
                *entries,
            )
        elif child.kind == b"iref":
            kept = (
                each for each in child.children(4) if _number(each, 0, bool(version)) not in dropped
            )
            yield box(b"iref", bytes([version, 0, 0, 0]), *map(_copy, kept))
        elif child.kind not in (b"iloc", b"idat"):
            yield _copy(child)


def _number(entry: Box, skip: int, is_wide: bool) -> int:
    return int.from_bytes(entry.view.read(entry.body + skip, 4 if is_wide else 2))


def _properties(
    iprp: Box, items: Items, replaced: Mapping[int, bytes], dropped: Collection[int]
) -> bytes:
    old = list(iprp.child(b"ipco").children())
    places = {each.start: index for index, each in enumerate(old, 1)}
    rows = []
    for number, item in sorted(items.items()):
        links = [
            places[each.start] | (0x8000 if each.start in item.essential else 0)
            for each in item.properties
        ]
        if links and number not in dropped:
            rows.append(struct.pack(f">IB{len(links)}H", number, len(links), *links))
    links_box = box(b"ipma", struct.pack(">B3sI", 1, b"\0\0\1", len(rows)), *rows)
    boxes = (replaced.get(each.start) or _copy(each) for each in old)
    return box(b"iprp", box(b"ipco", *boxes), links_box)
