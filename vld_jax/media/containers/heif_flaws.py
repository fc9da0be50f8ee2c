"""Where the tables of a HEIF file contradict one another about how its images fit together."""

from collections.abc import Iterator

from vld_jax.media.containers.boxes import Box
from vld_jax.media.containers.faults import Fault
from vld_jax.media.containers.heif_items import Item, Items


def item_flaws(meta: Box, items: Items) -> Iterator[Fault]:
    tiles = {tile for item in items.values() if item.kind == b"grid" for tile in item.inputs}
    spare = any(_is_spare_tile(item) and item not in tiles for item in items.values())
    for item in items.values():
        if item.kind == b"grid" and (reason := _grid_flaw(meta, item, spare)):
            yield Fault(item.entries[-1][0], reason)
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


def _is_spare_tile(item: Item) -> bool:
    return item.role == "image" and item.is_coded_image


def _size(item: Item) -> tuple[int, ...] | None:
    return next(item.size_box.fields().table("4x2I", 1)) if item.size_box else None


def _grid_flaw(meta: Box, grid: Item, has_spare_tiles: bool) -> str | None:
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
    if any(whole > n * side for whole, n, side in zip(size, counts, tile_size, strict=True)):
        return "a grid's tiles do not cover it"
    stated = _size(grid) or size
    if sum((a ^ b).bit_count() for a, b in zip(size, stated, strict=True)) == 1:
        return "the index gives two sizes for a grid"
    return None
