import io

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image

from tests.jpeg_files import CODINGS, jpeg, pixels, scene
from vld_jax.media.jpeg.edges import BASIS, MEAN
from vld_jax.media.jpeg.headers import read_headers
from vld_jax.media.jpeg.reading import read_image
from vld_jax.media.jpeg.scan_data import LEAD_BYTES, unstuffed
from vld_jax.media.jpeg.standard_tables import HUFFMAN, QUANTISATION, scaled_quantisation
from vld_jax.media.jpeg.writing import encode


def read(data):
    return read_image(data, read_headers(data), keeps_coefficients=True)


@pytest.mark.parametrize("name", [each for each in CODINGS if each != "cmyk"])
def test_the_coefficients_give_libjpegs_luma(name):
    reading = read(data := jpeg(**CODINGS[name]))
    blocks = reading.layout.plane(reading.mcus, 0) * reading.layout.steps[0]
    luma = (BASIS @ blocks.reshape(*blocks.shape[:2], 8, 8) @ BASIS.T).swapaxes(1, 2)
    (image := Image.open(io.BytesIO(data))).draft("L", image.size)
    own = np.clip(luma.reshape(8 * len(blocks), -1) + 128, 0, 255)[: image.height, : image.width]
    assert abs(own - np.asarray(image)).max() < 1.5


@pytest.mark.parametrize("name", CODINGS)
def test_libjpeg_shows_what_we_write_as_it_shows_the_original(name):
    reading = read(data := jpeg(**CODINGS[name]))
    adobe = b"".join(data[e.start : e.end] for e in read_headers(data).segments if e.marker == 0xEE)
    written = encode(reading.mcus, reading.layout, *scene().size[::-1], adobe)
    np.testing.assert_array_equal(pixels(written), pixels(data))


def test_the_check_gets_the_same_edges_without_keeping_the_coefficients():
    data = jpeg()
    quick = read_image(data, read_headers(data))
    assert quick.mcus is None and quick.edges[..., MEAN].std() > 10
    np.testing.assert_allclose(quick.edges, read(data).edges, rtol=1e-5, atol=1e-4)


def test_the_standard_tables_are_libjpegs():
    headers = read_headers(jpeg(quality=37))
    (scan,) = headers.scans
    assert {each.content for each in scan.dc_tables + scan.ac_tables} == set(HUFFMAN.values())
    for index, table in enumerate(QUANTISATION):
        assert (headers.quantisation[index].in_zigzag == scaled_quantisation(table, 37)).all()


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from([0, 1, 0xD0, 0xFF]), min_size=1).map(bytes), min_size=1))
def test_unstuffing_keeps_each_bytes_offset(intervals):
    image = b"head" + b"\xff\xd3".join(each.replace(b"\xff", b"\xff\0") for each in intervals)
    data = unstuffed(image, 4, len(image), True)
    assert [bytes(each) for each in np.split(data.data, data.bounds // 8)[1:-1]] == intervals
    indices = np.arange(LEAD_BYTES, data.size)
    assert bytes(image[each] for each in data.offsets(indices)) == b"".join(intervals)
    assert [data.position(each) for each in data.offsets(indices)] == (8 * indices).tolist()
