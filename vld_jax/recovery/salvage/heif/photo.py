"""Salvaging a HEIF photo. Intact tiles keep their bytes, and each damaged one is encoded anew."""

import contextlib
import dataclasses
import itertools
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import av
import numpy as np

from vld_jax.media.bitstream.bits import Unsupported
from vld_jax.media.bitstream.concealing import DamagedSlice, no_motion
from vld_jax.media.containers.annex_b import split_nals
from vld_jax.media.containers.boxes import Box, coded_track
from vld_jax.media.containers.faults import Broken
from vld_jax.media.containers.heif import read_index
from vld_jax.media.containers.heif_items import Item
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView
from vld_jax.media.streams.decode import decode_last
from vld_jax.media.video.frames import frame_planes
from vld_jax.recovery.archive.video.examination import Examination
from vld_jax.recovery.conceal.damaged_picture import NalGroup
from vld_jax.recovery.salvage import pixel_filling
from vld_jax.recovery.salvage.heif import stock_pixels
from vld_jax.recovery.salvage.heif.writing import box, write_photo
from vld_jax.recovery.salvage.pixel_filling import SCALE, resized
from vld_jax.recovery.salvage.results import Concealment, NothingToSave, Salvaged
from vld_jax.recovery.salvage.video.damaged_samples import sorted_out

_QP = 14
_LARGEST_BLOCK = 64


@dataclasses.dataclass
class _Tile:
    item: Item
    track: Track
    is_intact: bool
    unit: list[bytes]  # That decodes. It may be made up, in part or in whole.
    rows_kept: int | None  # None for all
    as_stored: list[bytes]

    def decode(self, as_stored: bool = False) -> Any:
        units = [self.as_stored, self.unit] if as_stored else [self.unit]
        tries = (decode_last([[*self.track.sets, *each]], self.track.syntax) for each in units)
        if not (decoded := next(filter(None, tries), None)):
            raise NothingToSave("its tiles do not decode")
        return decoded


def index_of_photo(view: FileView) -> Box | None:
    at = 0
    with contextlib.suppress(Broken):
        while (found := Box.at(view, at, view.size)).kind in (b"ftyp", b"free", b"mdat", b"meta"):
            if found.kind == b"meta":
                return found if found.end <= view.size and found.find(b"iloc", skip=4) else None
            at = max(found.end, at + 8)
    return None


def salvage_photo(meta: Box, path: Path, result: Salvaged) -> None:
    view = meta.view
    try:
        items = read_index(meta)
        tiles = {item: tile for item in items.values() if (tile := _read_tile(meta, item))}
    except Broken as fault:
        raise NothingToSave(f"its index is broken: {fault}") from None
    numbers, replaced = {item: number for number, item in items.items()}, dict[int, bytes]()
    configurations = dict[int, bytes]()
    if not any(tile.is_intact or tile.rows_kept for tile in tiles.values()):
        raise NothingToSave("none of its tiles is left")
    grids = [
        item for item in items.values() if item.kind == b"grid" and set(item.inputs) <= tiles.keys()
    ]
    alone = tiles.keys() - {tile for grid in grids for tile in grid.inputs}
    for image in [*grids, *(item for item in tiles if item in alone)]:
        parts = [tiles[each] for each in image.inputs or [image]]
        columns = -(-_size(image)[0] // _size(parts[0].item)[0])
        if image.kind == b"grid":
            replaced[numbers[image]] = _grid_description(_size(image), columns, len(parts))
        small = next(
            (tiles[e] for e in image.thumbnails if e in tiles and tiles[e].is_intact), None
        )
        for tile, planes, source in _fills(parts, columns, _size(image), small):
            replaced[numbers[tile.item]] = _stored(tile, _encoded(tile, planes), configurations)
            place = tile.item.place or f"{tile.item.role} {numbers[tile.item]}"
            result.concealed.append(Concealment(place, None, f"filled from {source}"))
    cut = {n for n, item in items.items() if any(a + b > view.size for a, b in item.extents or ())}
    result.lost += [
        f"its {items[n].kind.decode('latin-1')} item" for n in sorted(cut - replaced.keys())
    ]
    result.exact = sum(tile.is_intact for tile in tiles.values())
    write_photo(path, meta, items, replaced, cut - replaced.keys(), configurations)


def _size(item: Item) -> tuple[int, int]:
    """Width and height."""
    size = next(item.size_box.fields().table("4x2I", 1)) if item.size_box else (0, 0)
    if not all(0 < side < 2**16 for side in size):
        raise NothingToSave("its index lacks the size of an image")
    return size[0], size[1]


def _grid_description(size: tuple[int, int], columns: int, count: int) -> bytes:
    if count % columns or max(columns, count // columns) > 256:
        raise NothingToSave("its tiles do not make a grid")
    return struct.pack(">4B2H", 0, 0, count // columns - 1, columns - 1, *size)


def _read_tile(meta: Box, item: Item) -> _Tile | None:
    track = coded_track(meta, item.kind, item.properties, False) if item.is_coded_image else None
    if not track or not item.extents:
        return None
    data = b"".join(meta.view.read_around_faults(*extent)[0] for extent in item.extents)
    whole = data.ljust(min(sum(size for _, size in item.extents), 2**27), b"\0")
    examination = Examination(track, whole, track.syntax.parameter_sets(track.sets))
    examination.sets.padding = 64 if data == whole else 0
    if data == whole and not any(examination.faults()):
        return _Tile(item, track, True, examination.nals, None, examination.nals)
    return _Tile(item, track, False, *_beginning_of(examination), examination.nals)


def _beginning_of(examination: Examination) -> tuple[list[bytes], int]:
    """A whole picture whose first rows are right, and how many those are."""
    track, usable = examination.track, list[bytes]()
    concealer, first = track.codec.concealer(), NalGroup([], b"", False)
    concealer.follow(track.sets, 0)
    for group in sorted_out(examination):
        if not group.is_usable:
            first = group
            break
        usable += group.nals
    damaged = [
        DamagedSlice(nal, first.beginning(), True) for nal in first.nals if first.has_sure_header
    ]
    blank = [DamagedSlice(track.codec.storage.key_slice_header)]
    filled = concealer.fill(usable, damaged, 0, no_motion) or concealer.fill(
        [], blank, 0, no_motion
    )
    if not filled:
        raise NothingToSave("its tiles use coding tools that vld does not write")
    height = next(iter(examination.sets.sequence.values())).window[2]
    return filled.nals, int((1 - filled.blank_share) * height) // _LARGEST_BLOCK * _LARGEST_BLOCK


def _planes(tile: _Tile, as_stored: bool = False) -> list[np.ndarray]:
    """As they are shown, in the stream's own depth and sampling."""
    decoded = tile.decode(as_stored)
    (top, left, height, width), planes = decoded.window, frame_planes(decoded.frame)
    steps = [(len(planes[0]) // len(each), planes[0].shape[1] // each.shape[1]) for each in planes]
    return [
        plane[
            top // down : (top + height) // down, left // across : (left + width) // across
        ].copy()
        for plane, (down, across) in zip(planes, steps, strict=True)
    ]


def _fills(
    tiles: list[_Tile], columns: int, size: tuple[int, int], thumbnail: _Tile | None
) -> Iterator[tuple[_Tile, list[np.ndarray], str]]:
    if all(tile.is_intact for tile in tiles):
        return
    width, height = _size(tiles[0].item)
    cell = -(-height // SCALE), -(-width // SCALE)
    cells = [
        np.s_[row * cell[0] : (row + 1) * cell[0], column * cell[1] : (column + 1) * cell[1]]
        for row, column in (divmod(index, columns) for index in range(len(tiles)))
    ]
    first = _planes(tiles[0])
    small = np.zeros((len(first), len(tiles) // columns * cell[0], columns * cell[1]), np.float32)
    is_known = np.zeros(small.shape[1:], bool)
    for tile, place in zip(tiles, cells, strict=True):
        small[:, *place] = [resized(plane, cell) for plane in _planes(tile)]
        is_known[place][: None if tile.is_intact else (tile.rows_kept or 0) // SCALE] = True
    is_known[size[1] // SCALE :], is_known[:, size[0] // SCALE :] = False, False  # Never shown
    bits = tiles[0].decode().frame.format.components[0].bits
    guides = _guides(thumbnail, small.shape, size, bits)
    has_guide = guides is not None and pixel_filling.fits(small[0], is_known, guides[0])
    guides = guides if guides is not None and has_guide else np.full_like(small, 2 ** (bits - 1))
    colours, errors = small[:, is_known], (small - guides)[:, is_known]
    blur = _filled(small, is_known, guides)
    damaged = [(tile, at) for tile, at in zip(tiles, cells, strict=True) if not tile.is_intact]
    for tile, place in damaged if is_known.any() else ():
        small[:, *place] = shown = np.array([resized(plane, cell) for plane in _shown(tile)])
        is_unsure, is_wild = ~is_known[place], np.zeros(cell, bool)
        if has_guide:
            is_wild = stock_pixels.wild_by_thumbnail(shown, guides[:, *place], errors) & is_unsure
        elif is_unsure.any():
            rivals = shown[:, is_unsure], blur[:, *place][:, is_unsure]
            is_wild[is_unsure] = stock_pixels.wild_by_colour(*rivals, colours, bits)
        is_known[place] |= stock_pixels.tame_cells(is_wild)
    whole = _filled(small, is_known, guides)
    for tile, (down, across) in damaged:
        planes, area = _shown(tile), (across.start, down.start, across.stop, down.stop)
        for plane, source in zip(planes, whole, strict=True):
            is_lost = resized(is_known[down, across], plane.shape) < 0.5
            plane[is_lost] = (
                resized(source, plane.shape, area)[is_lost].round().clip(0, 2**bits - 1)
            )
        yield tile, planes, "the thumbnail" if has_guide else "its neighbours"


def _filled(small: np.ndarray, is_known: np.ndarray, guides: np.ndarray) -> np.ndarray:
    pairs = zip(small, guides, strict=True)
    return np.array([pixel_filling.filled(plane, is_known, guide) for plane, guide in pairs])


def _shown(tile: _Tile) -> list[np.ndarray]:
    """Its intact rows, and below them what FFmpeg makes of its data."""
    planes, intact = _planes(tile, as_stored=True), _planes(tile)
    for plane, own in zip(planes, intact, strict=True):
        kept = (tile.rows_kept or 0) * len(plane) // len(planes[0])
        plane[:kept] = own[:kept]
    return planes


def _guides(
    thumbnail: _Tile | None, shape: tuple[int, ...], size: tuple[int, int], bits: int
) -> np.ndarray | None:
    """The thumbnail's planes, over the whole grid."""
    if not thumbnail:
        return None
    count, *whole = shape
    shown = min(-(-size[1] // SCALE), whole[0]), min(-(-size[0] // SCALE), whole[1])
    scale = 2.0 ** (bits - thumbnail.decode().frame.format.components[0].bits)
    planes = [scale * resized(plane, shown) for plane in _planes(thumbnail)]
    planes = list(
        itertools.islice(
            itertools.chain(planes, itertools.repeat(np.full(shown, 2 ** (bits - 1)))), count
        )
    )
    return np.pad(planes, [(0, 0), (0, whole[0] - shown[0]), (0, whole[1] - shown[1])], "edge")


def _encoded(tile: _Tile, planes: list[np.ndarray]) -> list[bytes]:
    encoding, model = tile.track.codec.encoding, tile.decode().frame
    (height, width), pixels = planes[0].shape, model.format.name.replace("yuvj", "yuv")
    frame = av.VideoFrame(width, height, pixels)
    for target, plane in zip(frame_planes(frame), planes, strict=True):
        np.copyto(target, plane)
    context: Any = av.CodecContext.create(encoding.encoder, "w")
    context.options = encoding.encoder_options((height, width), _QP, {}, "medium")
    context.height, context.width, context.pix_fmt = height, width, pixels
    for name in ("color_range", "colorspace", "color_primaries", "color_trc"):
        setattr(context, name, getattr(model, name))
        setattr(frame, name, getattr(model, name))
    packets = [*context.encode(frame), *context.encode(None)]
    return list(split_nals(b"".join(map(bytes, packets))))


def _stored(tile: _Tile, unit: list[bytes], configurations: dict[int, bytes]) -> bytes:
    """MIAF gives a grid one decoder configuration, so the new parameter sets join the old ones."""
    storage = tile.track.codec.storage
    old = next(each for each in tile.item.properties if each.kind == storage.configuration_box)
    try:
        record, slices = storage.admit_picture(old.view.read(old.body, old.end - old.body), unit)
    except Unsupported as why:
        raise NothingToSave(str(why)) from None
    configurations[old.start] = box(old.kind, record)
    if max(map(len, slices)) >> 8 * tile.track.length_size:
        raise NothingToSave("its index allows no tile as large as the new one")
    return b"".join(len(each).to_bytes(tile.track.length_size) + each for each in slices)
