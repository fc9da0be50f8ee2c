"""The images of a HEIF file (ISO/IEC 23008-12): tiles, thumbnails, depth maps and the like."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box, coded_track, data_is_elsewhere, shown
from vld_jax.media.containers.faults import Broken, Fault, cut_off
from vld_jax.media.containers.heif_faults import item_faults, wrong_size
from vld_jax.media.containers.heif_items import Item, Items
from vld_jax.media.containers.parts import OtherTrack, Part, Sample, Unread, read_sample
from vld_jax.media.containers.view import FileView

_ROLES = {b"thmb": "thumbnail", b"auxl": "auxiliary image"}
_MOST_EXTENTS = 2**17


def read_index(meta: Box) -> Items:
    items: Items = collections.defaultdict(Item)
    _read_kinds(meta.child(b"iinf", skip=4), items)
    _read_locations(meta, items)
    _read_properties(meta.child(b"iprp", skip=4), items)
    _read_references(meta.find(b"iref", skip=4), items)
    return items


def read_items(meta: Box) -> Iterator[Part]:
    items = read_index(meta)
    # A wrong number in a table leaves one item a row short, and gives that row to another.
    odd = [row for item in items.values() if item.has_odd_rows for row in item.entries]
    meta.view.suspect(odd)
    yield from item_faults(meta, items)
    for number, item in items.items():
        place = item.place or f"{item.role} {number}"
        try:
            parts = list(_read_image(meta, item, place)) if item.is_coded_image else []
        except Broken as fault:
            parts = [Fault(item.entries[0][0] if item.entries else fault.offset, str(fault), place)]
        if any(offset + size > meta.view.size for offset, size in item.extents or ()):
            parts.append(cut_off(meta.view.size))
        if any(isinstance(each, Fault) for each in parts):
            meta.view.suspect([*item.entries, *odd])
        yield from parts


def _read_image(meta: Box, item: Item, place: str) -> Iterator[Part]:
    if not (item.kind and item.is_located) or item.extents == []:
        yield Fault(meta.start, "the file's index has lost it", place)
    elif item.is_protected or not item.extents:
        yield Unread(f"{place} is " + ("encrypted" if item.is_protected else "in another file"))
    elif not (track := coded_track(meta, item.kind, item.properties, is_sequence=False)):
        matters = item.role != "thumbnail"
        yield Unread(f"its {item.role} is {shown(item.kind)}, which vld does not read", matters)
        yield OtherTrack("image", shown(item.kind))
    elif fault := wrong_size(item, track):
        yield fault
    elif isinstance(part := read_sample(meta.view, track, item.extents, place), Sample):
        around = tuple(
            (down, across, n.extents) for down, across, n in item.neighbours if n.extents
        )
        yield dataclasses.replace(part, neighbours=around, entries=item.entries)
    else:
        yield part


def _read_kinds(iinf: Box, items: Items) -> None:
    version, _ = iinf.fields().version_and_flags()
    for entry in iinf.each(b"infe", 8 if version else 6):
        fields = entry.fields()
        version, _ = fields.version_and_flags()
        item = items[fields.number(4 if version > 2 else 2)]
        item.entries.append((entry.body, fields.at + 6 - entry.body))
        item.is_protected = fields.number(2) != 0
        item.kind = fields.take(4) if version >= 2 else b"mime"


def _read_locations(meta: Box, items: Items) -> None:
    iloc, idat = meta.child(b"iloc", skip=4), meta.find(b"idat", skip=4)
    fields = iloc.fields()
    version, _ = fields.version_and_flags()
    offset_size, length_size, base_size, index_size = (int(n, 16) for n in fields.take(2).hex())
    wide, extents_left = 4 if version == 2 else 2, _MOST_EXTENTS
    for _ in range(fields.number(wide)):
        start, item = fields.at, items[fields.number(wide)]
        method, reference = fields.number(2 if version else 0) & 15, fields.number(2)
        base, count, end = fields.number(base_size), fields.number(2), meta.view.size
        if method > 2 or (method == 1 and not idat):
            raise Broken(start, "an item's location is broken")
        if method == 1 and idat:
            base, end = base + idat.body, idat.end
        if (extents_left := extents_left - max(count, 1)) < 0:
            raise Broken(iloc.start, f"the index claims over {_MOST_EXTENTS:,} pieces")
        extents = []
        for _ in range(count):
            fields.skip(index_size if version else 0)
            offset, size = base + fields.number(offset_size), fields.number(length_size)
            extents.append((offset, size or max(end - offset, 1)))  # No size means all the rest.
        is_elsewhere = method == 2 or (reference and data_is_elsewhere(meta, reference, skip=4))
        item.is_located, item.extents = True, None if is_elsewhere else extents
        item.entries.append((start, fields.at - start))


def _read_properties(iprp: Box, items: Items) -> None:
    properties = list(iprp.child(b"ipco").children())
    for ipma in iprp.each(b"ipma"):
        fields = ipma.fields()
        version, flags = fields.version_and_flags()
        for _ in range(min(fields.number(4), _MOST_EXTENTS)):
            start, item = fields.at, items[fields.number(4 if version else 2)]
            for (entry,) in fields.table("H" if flags & 1 else "B", fields.number(1)):
                if (index := entry & (0x7FFF if flags & 1 else 0x7F)) > len(properties):
                    raise Broken(fields.at, "an image names a property that is not there")
                item.properties += properties[index - 1 : index]
                item.essential |= {
                    each.start for each in properties[index - 1 : index] if entry != index
                }
            item.entries.append((start, fields.at - start))


def _read_references(iref: Box | None, items: Items) -> None:
    layout = "I" if iref and iref.fields().version_and_flags()[0] else "H"
    references = []
    for box in iref.children(4) if iref else ():
        fields = box.fields()
        source, count = next(fields.table(f"{layout}H", 1))
        if box.kind in _ROLES:
            items[source].role = _ROLES[box.kind]
            for (number,) in fields.table(layout, count) if box.kind == b"thmb" else ():
                items[number].thumbnails.append(items[source])
        elif box.kind == b"dimg":
            items[source].input_numbers = [number for (number,) in fields.table(layout, count)]
            items[source].inputs = [items[number] for number in items[source].input_numbers]
            items[source].entries.append((box.body, fields.at - box.body))
            if items[source].kind == b"grid":
                references.append((source, items[source].inputs))
    for source, tiles in references:
        name = f"{items[source].role} {source}, " if len(references) > 1 else ""
        _place_tiles(iref.view, items[source], tiles, name)  # type: ignore[union-attr]


def _place_tiles(view: FileView, grid: Item, tiles: list[Item], name: str) -> None:
    columns = 1 + int.from_bytes(view.read(grid.extents[0][0] + 3, 1)) if grid.extents else 1
    cells = {divmod(index, columns): tile for index, tile in enumerate(tiles)}
    for (row, column), tile in cells.items():
        tile.role, tile.place = "tile", f"{name}tile at row {row + 1}, column {column + 1}"
        tile.neighbours = [
            (down, across, cells[row + down, column + across])
            for down, across in itertools.product((-1, 0, 1), repeat=2)
            if (down or across) and (row + down, column + across) in cells
        ]
