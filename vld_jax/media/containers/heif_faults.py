"""Where the tables of a HEIF file contradict one another about how its images fit together."""

import contextlib
from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Fault, FlippedBit, flip_between
from vld_jax.media.containers.heif_items import Item, Items
from vld_jax.media.containers.parts import Oddity, Track
from vld_jax.support.errors import InputError

_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"mif3", b"msf1", b"avif", b"avis")
_LARGEST_BLOCK = 64  # Pixels, by less than which a coded picture may exceed its image


def item_faults(meta: Box, items: Items) -> Iterator[Fault | FlippedBit | Oddity]:
    yield from _misnamed_kind(meta)
    tiles = {tile for item in items.values() if item.kind == b"grid" for tile in item.inputs}
    spare = any(_is_spare_tile(item) and item not in tiles for item in items.values())
    for item in items.values():
        if item.input_numbers != sorted(item.input_numbers):
            yield Oddity()
        if item.kind == b"grid" and (fault := _grid_fault(meta, item, spare)):
            yield Fault(item.entries[-1][0], fault) if isinstance(fault, str) else fault
        elif item.inputs and not item.kind:
            yield Fault(item.entries[-1][0], "the file's index has lost an image")
        elif (
            item.inputs and item.kind not in (b"grid", b"iden", b"iovl", b"tmap", b"sato") and spare
        ):
            yield Fault(item.entries[0][0], "tiles belong to an image that is no grid")
    if primary := meta.find(b"pitm", skip=4):
        fields = primary.fields()
        shown = items.get(fields.number(4 if fields.version_and_flags()[0] else 2))
        if not shown or not shown.size_box or (shown in tiles and len(tiles) > 1):
            yield Fault(primary.body, "the index names the wrong item as the main image")


def _misnamed_kind(meta: Box) -> Iterator[FlippedBit]:
    """Programs go by the file's brand, and by the index's version and handler."""
    fields = {meta.body: [b"\0"], 8: [*_BRANDS]}
    if handler := meta.find(b"hdlr", skip=4):
        fields[handler.body + 8] = [b"pict"]
    for offset, meant in fields.items():
        found = meta.view.read(offset, len(meant[0]))
        flips = tuple(filter(None, (flip_between(offset, found, each) for each in meant)))
        if flips and found not in meant:
            yield FlippedBit(Fault(offset, "the file's kind is misnamed"), flips)


def wrong_size(item: Item, track: Track) -> FlippedBit | None:
    """If the index gives an image a size that is one bit from its coded size."""
    with contextlib.suppress(InputError):
        sequences = list(track.syntax.parameter_sets(track.sets).sequence.values())
        if not item.size_box or len(sequences) != 1:
            return None
        *_, height, width = sequences[0].window
        offset, (stated_width, stated_height) = item.size_box.body + 4, _size(item) or (0, 0)
        flip = flip_between(
            offset, _as_bytes(stated_width, stated_height), _as_bytes(width, height)
        )
        excess = width - stated_width or height - stated_height
        if flip and not 0 < excess < _LARGEST_BLOCK:
            is_cropped = width % 8 or height % 8  # Then the wrong bit may be in the cropping.
            fault = Fault(offset, "the index gives an image the wrong size")
            return FlippedBit(fault, () if is_cropped and abs(excess) < _LARGEST_BLOCK else (flip,))
    return None


def _as_bytes(*size: int, wide: int = 4) -> bytes:
    return b"".join((side % 256**wide).to_bytes(wide) for side in size)


def _is_spare_tile(item: Item) -> bool:
    return item.role == "image" and item.is_coded_image


def _size(item: Item) -> tuple[int, ...] | None:
    return next(item.size_box.fields().table("4x2I", 1)) if item.size_box else None


def _grid_fault(meta: Box, grid: Item, has_spare_tiles: bool) -> str | FlippedBit | None:
    """ISO/IEC 23008-12, 6.6.2.3."""
    if not grid.is_located:
        return "the file's index has lost a grid"
    if grid.extents is None:
        return None
    data = b"".join(meta.view.read(at, min(size, 12)) for at, size in grid.extents[:12])
    wide = 4 if data[1:2] == b"\1" else 2
    if len(data) < 4 + 2 * wide or data[0]:
        return "a grid's description is broken"
    counts = data[3] + 1, data[2] + 1
    size = tuple(int.from_bytes(data[at : at + wide]) for at in (4, 4 + wide))
    if counts[0] * counts[1] != len(grid.inputs):
        return "a grid has the wrong number of tiles"
    # A flat picture may use one tile many times.
    if has_spare_tiles and len(set(grid.inputs)) < len(grid.inputs):
        return "a grid has a tile twice, and lacks another"
    tile_size, *others = set(map(_size, grid.inputs))
    if others or not tile_size:
        return "a grid's tiles differ in size"
    limits = [n * side for n, side in zip(counts, tile_size, strict=True)]

    def needs_every_tile(size: tuple[int, ...]) -> bool:
        sides = zip(size, limits, tile_size, strict=True)
        return all(limit - tile < side <= limit for side, limit, tile in sides)

    stated = _size(grid) or size
    offset = grid.size_box.body + 4 if grid.size_box else 0
    if in_index := flip_between(offset, _as_bytes(*stated), _as_bytes(*size)):
        in_data = flip_between(
            grid.extents[0][0] + 4, data[4:][: 2 * wide], _as_bytes(*stated, wide=wide)
        )
        rivals = (in_index, size), (in_data, stated)
        flips = [flip for flip, meant in rivals if needs_every_tile(meant)]
        fault = Fault(offset, "the index gives two sizes for a grid")
        return FlippedBit(fault, tuple(filter(None, flips)))
    is_covered = all(side <= limit for side, limit in zip(size, limits, strict=True))
    return None if is_covered else "a grid's tiles do not cover it"
