import struct
import zlib

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

from tests.sample_media import clip
from vld_jax import InputError, read_pictures


@pytest.fixture
def rgb():
    return clip(0)[0].rgb()


def read(path):
    (picture,) = read_pictures(path)
    return picture.rgb()


@pytest.mark.parametrize("name", ["a.png", "a.BMP", "a.tiff", "a.webp", "é [1] (2).PNG"])
@pytest.mark.parametrize("mode", ["RGB", "RGBA", "L", "P"])
def test_lossless_images_read_as_their_clean_form(rgb, name, mode, tmp_path):
    image = Image.fromarray(rgb).convert(mode)
    image.save(tmp_path / name, lossless=True)
    assert np.array_equal(read(tmp_path / name), np.asarray(image.convert("RGB")))


@pytest.mark.parametrize("name", ["a.png", "a.tif"])
def test_sixteen_bit_grey_is_scaled(rgb, name, tmp_path):
    Image.fromarray(rgb[..., 0].astype(np.uint16) * 257).save(tmp_path / name)
    assert np.array_equal(read(tmp_path / name), rgb[..., [0, 0, 0]])


@pytest.mark.parametrize(("codec", "layout"), [("png", "rgb48be"), ("tiff", "rgb48le")])
def test_sixteen_bit_colour_is_scaled(rgb, codec, layout, tmp_path):
    encoder = av.CodecContext.create(codec, "w")
    encoder.height, encoder.width, encoder.pix_fmt = *rgb.shape[:2], layout
    (packet,) = encoder.encode(av.VideoFrame.from_ndarray(rgb.astype(np.uint16) * 257, layout))
    (tmp_path / f"a.{codec}").write_bytes(bytes(packet))
    assert np.array_equal(read(tmp_path / f"a.{codec}"), rgb)


@pytest.mark.parametrize("name", ["a.png", "a.jpg", "a.tif", "a.webp"])
def test_exif_rotation_is_applied(rgb, name, tmp_path):
    exif = Image.Exif()
    exif[0x112] = 6
    options = {"lossless": True} | ({"quality": 100, "subsampling": 0} if "jpg" in name else {})
    Image.fromarray(np.rot90(rgb)).save(tmp_path / name, exif=exif, **options)
    assert np.abs(read(tmp_path / name).astype(int) - rgb).max() <= 4 * ("jpg" in name)


def test_frames_come_in_natural_order_without_litter(tmp_path):
    for number in (1, 9, 10):
        Image.new("L", (8, 8), number).save(tmp_path / f"frame{number}.png")
    for litter in (".DS_Store", "._frame2.png", "Thumbs.db", "README"):
        (tmp_path / litter).write_text("litter")
    assert [picture.rgb()[0, 0, 0] for picture in read_pictures(tmp_path)] == [1, 9, 10]


def test_a_cut_off_image_is_named(rgb, tmp_path):
    path = tmp_path / "a.png"
    Image.fromarray(rgb).save(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match=r"a\.png.*cut off"):
        read(path)


@pytest.mark.parametrize("side", [9000, 100_000])
def test_a_huge_image_is_refused_from_its_header(side, tmp_path):
    def chunk(data):
        return struct.pack(">I", len(data) - 4) + data + struct.pack(">I", zlib.crc32(data))

    header = chunk(b"IHDR" + struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    (tmp_path / "a.png").write_bytes(b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT"))
    with pytest.raises(InputError, match=r"a\.png.*over the limit"):
        read(tmp_path / "a.png")


@pytest.mark.parametrize("compression", [None, "zlib"])
@pytest.mark.parametrize("order", "<>")
def test_a_deep_tiff_in_planes_is_read_and_turned(rgb, order, compression, tmp_path):
    planes = np.moveaxis(np.rot90(rgb).astype(np.uint16) * 257, -1, 0)
    options = {"byteorder": order, "compression": compression, "extratags": [(274, "H", 1, 6)]}
    tifffile.imwrite(tmp_path / "a.tif", planes, photometric="rgb", planarconfig=2, **options)
    assert np.array_equal(read(tmp_path / "a.tif"), rgb)


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_tiff_in_which_white_is_zero(rgb, dtype, tmp_path):
    negative = (255 - rgb[..., 0]).astype(dtype) * (np.iinfo(dtype).max // 255)
    tifffile.imwrite(tmp_path / "a.tif", negative, photometric="miniswhite")
    assert np.array_equal(read(tmp_path / "a.tif"), rgb[..., [0, 0, 0]])


@pytest.mark.parametrize(
    ("dtype", "kind"),
    [("i1", "8-bit signed"), ("i2", "16-bit signed"), ("i4", "32-bit signed"), ("u4", "32-bit")],
)
def test_a_tiff_whose_samples_have_no_fixed_range_is_refused(rgb, dtype, kind, tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", (rgb[..., 0] // 2).astype(dtype))
    with pytest.raises(InputError, match=rf"a\.tif: {kind}"):
        read(tmp_path / "a.tif")
