"""The images of a HEIF file (ISO/IEC 23008-12): tiles, thumbnails, depth maps and the like."""

import collections
import dataclasses
import itertools
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box, coded_track, shown
from vld_jax.media.containers.faults import Broken, Fault, cut_off
from vld_jax.media.containers.parts import Part, Sample, Unread, read_sample
from vld_jax.media.containers.view import FileView

_DERIVED = (b"grid", b"iden", b"iovl", b"tmap", b"sato")
_ROLES = {b"thmb": "thumbnail", b"auxl": "auxiliary image"}
_MOST_EXTENTS = 2**17


@dataclasses.dataclass
class Item:
    kind: bytes = b""
    is_protected: bool = False
    extents: list[tuple[int, int]] | None = None  # None unless its data is in this file
    is_located: bool = False
    properties: list[Box] = dataclasses.field(default_factory=list)
    role: str = "image"
    place: str = ""
    neighbours: list[tuple[int, int, "Item"]] = dataclasses.field(default_factory=list)

    @property
    def is_coded_image(self) -> bool:
        has_size = any(each.kind == b"ispe" for each in self.properties)
        return (has_size or self.role != "image") and self.kind not in _DERIVED


Items = collections.defaultdict[int, Item]


def read_items(meta: Box) -> Iterator[Part]:
    items: Items = collections.defaultdict(Item)
    _read_kinds(meta.child(b"iinf", skip=4), items)
    _read_locations(meta.child(b"iloc", skip=4), meta.find(b"idat", skip=4), items)
    _read_properties(meta.child(b"iprp", skip=4), items)
    _read_references(meta.find(b"iref", skip=4), items)
    for number, item in items.items():
        place = item.place or f"{item.role} {number}"
        if item.is_coded_image:
            yield _read_image(meta, item, place)
        elif any(offset + size > meta.view.size for offset, size in item.extents or ()):
            yield cut_off(meta.view.size)


def _read_image(meta: Box, item: Item, place: str) -> Part:
    if not (item.kind and item.is_located):
        return Fault(meta.start, "the file's index has lost it", place)
    if item.is_protected or not item.extents:
        return Unread(f"{place} is " + ("encrypted" if item.is_protected else "in another file"))
    if not (track := coded_track(meta, item.kind, item.properties, is_sequence=False)):
        matters = item.role != "thumbnail"
        return Unread(f"its {item.role} is {shown(item.kind)}, which vld does not read", matters)
    part = read_sample(meta.view, track, item.extents, place)
    around = tuple((*step, each.extents) for *step, each in item.neighbours if each.extents)
    return dataclasses.replace(part, neighbours=around) if isinstance(part, Sample) else part  # type: ignore[arg-type]


def _read_kinds(iinf: Box, items: Items) -> None:
    version, _ = iinf.fields().version_and_flags()
    for entry in iinf.each(b"infe", 8 if version else 6):
        fields = entry.fields()
        version, _ = fields.version_and_flags()
        item = items[fields.number(4 if version > 2 else 2)]
        item.is_protected = fields.number(2) != 0
        item.kind = fields.take(4) if version >= 2 else b"mime"


def _read_locations(iloc: Box, idat: Box | None, items: Items) -> None:
    fields = iloc.fields()
    version, _ = fields.version_and_flags()
    offset_size, length_size, base_size, index_size = (int(n, 16) for n in fields.take(2).hex())
    wide, extents_left = 4 if version == 2 else 2, _MOST_EXTENTS
    for _ in range(fields.number(wide)):
        item = items[fields.number(wide)]
        method, other_file = fields.number(2 if version else 0) & 15, fields.number(2)
        base, count = fields.number(base_size), fields.number(2)
        base += idat.body if method == 1 and idat else 0
        if (extents_left := extents_left - max(count, 1)) < 0:
            raise Broken(iloc.start, f"the index claims over {_MOST_EXTENTS:,} pieces")
        extents = []
        for _ in range(count):
            fields.skip(index_size if version else 0)
            offset, size = base + fields.number(offset_size), fields.number(length_size)
            extents.append((offset, size or max(iloc.view.size - offset, 1)))
        item.is_located, item.extents = True, None if method > 1 or other_file else extents


def _read_properties(iprp: Box, items: Items) -> None:
    properties = list(iprp.child(b"ipco").children())
    for ipma in iprp.each(b"ipma"):
        fields = ipma.fields()
        version, flags = fields.version_and_flags()
        for _ in range(min(fields.number(4), _MOST_EXTENTS)):
            item = items[fields.number(4 if version else 2)]
            for (entry,) in fields.table("H" if flags & 1 else "B", fields.number(1)):
                if (index := entry & (0x7FFF if flags & 1 else 0x7F)) > len(properties):
                    raise Broken(fields.at, "an image names a property that is not there")
                item.properties += properties[index - 1 : index]


def _read_references(iref: Box | None, items: Items) -> None:
    layout = "I" if iref and iref.fields().version_and_flags()[0] else "H"
    references = []
    for box in iref.children(4) if iref else ():
        fields = box.fields()
        source, count = next(fields.table(f"{layout}H", 1))
        if box.kind in _ROLES:
            items[source].role = _ROLES[box.kind]
        elif box.kind == b"dimg" and items[source].kind == b"grid":
            references.append((source, [items[n] for (n,) in fields.table(layout, count)]))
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
