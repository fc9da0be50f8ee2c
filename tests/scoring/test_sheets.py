import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.media.video.tiles import mirror_pad, tile_corners
from vld_jax.models.devices import first_devices
from vld_jax.scoring.sheets import Sheet, Tiled

SIDE = 16
shapes = st.tuples(st.integers(1, 40), st.integers(1, 40))


def tiled(values, stride):
    values = mirror_pad(values, SIDE)
    return Tiled(values, SIDE, tile_corners(values.shape, SIDE, stride))


def by_slicing(picture):
    return [picture.values[i : i + SIDE, j : j + SIDE] for i, j in picture.corners]


@given(st.lists(shapes, min_size=1, max_size=3), st.integers(1, SIDE))
def test_the_device_cuts_whole_tiles_that_hold_every_pixel(shapes, stride):
    sheet, places, expected, count = Sheet(first_devices(1)), [], [], 0
    for shape in shapes:
        numbers = np.arange(count, count := count + 2 * np.prod(shape), dtype=np.int16)
        picture = tiled(numbers.reshape(*shape, 2), stride)
        places.append(sheet.add(picture, range(len(picture.corners))))
        expected += by_slicing(picture)
    tiles = np.concatenate(list(sheet.batches(np.concatenate(places), SIDE, 32)))
    assert np.array_equal(tiles[: len(expected)], expected)
    assert np.array_equal(np.unique(tiles), np.arange(count))


@given(shapes, st.integers(1, SIDE), st.integers(0, 99))
def test_keys_are_equal_exactly_where_tiles_are(shape, stride, seed):
    picture = tiled(np.uint8(np.random.default_rng(seed).random((*shape, 3)) < 0.002), stride)
    keys, contents = picture.keys(), [tile.tobytes() for tile in by_slicing(picture)]
    assert len(set(keys)) == len(set(contents)) == len(set(zip(keys, contents, strict=True)))
