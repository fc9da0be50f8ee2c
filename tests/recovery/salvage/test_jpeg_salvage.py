import io

import numpy as np
import pytest
from PIL import Image

import vld_jax
from tests.jpeg_files import CODINGS, jpeg, pixels, psnr, scene, two_images, with_thumbnail
from vld_jax.media.jpeg.headers import read_headers


@pytest.fixture
def salvage(tmp_path):
    def run(data, **options):
        (tmp_path / "photo.jpg").write_bytes(data)
        result = vld_jax.salvage(
            tmp_path / "photo.jpg", out := tmp_path / "saved.jpg", **options, overwrite=True
        )
        assert not result.output or vld_jax.check(out)[0].status == "ok"
        return result, out.read_bytes() if result.output else None

    return run


def holed(data, kind, share=0.4, length=512):
    at = int(share * len(data))
    new = {"zeros": bytes(length), "lost": b"", "erased": b"\xff" * length}
    noise = np.random.default_rng(0).bytes(length)
    return data[:at] + new.get(kind, noise) + data[at + length * (kind != "inserted") :]


@pytest.mark.parametrize("kind", ["zeros", "erased", "noise", "lost", "inserted"])
@pytest.mark.parametrize(
    "name", ["420", "444, optimised", "grey", "restart rows", "restart blocks"]
)
def test_the_picture_below_a_hole_is_back_in_place(salvage, name, kind):
    data = jpeg(**CODINGS[name])
    result, saved = salvage(holed(data, kind))
    truth, shown = pixels(data), pixels(saved)
    np.testing.assert_array_equal(shown[:120], truth[:120])
    assert psnr(shown[210:], truth[210:]) > 45 and psnr(shown, truth) > 35
    assert result.concealed or kind == "inserted"


@pytest.mark.parametrize("turns", [0, 1])
def test_a_thumbnail_gives_the_levels_and_the_filling_of_a_large_hole(salvage, turns):
    data = with_thumbnail(turns=turns)
    result, saved = salvage(holed(data, "zeros", length=len(data) // 5))
    assert result.concealed[0].action == "filled from its thumbnail"
    assert psnr(pixels(saved)[290:], pixels(data)[290:]) > 45
    assert psnr(pixels(saved), pixels(data)) > 33
    assert Image.open(io.BytesIO(saved)).info["exif"] == Image.open(io.BytesIO(data)).info["exif"]


def test_the_part_between_two_holes_is_placed_too(salvage):
    data = with_thumbnail()
    result, saved = salvage(holed(holed(data, "lost", 0.7, 2300), "noise", 0.3))
    assert psnr(pixels(saved)[160:230], pixels(data)[160:230]) > 45
    assert "where the picture goes on after a hole" in result.guessed


@pytest.mark.parametrize("name", ["420", "restart blocks", "cmyk"])
def test_a_cut_off_photo_keeps_its_top(salvage, name):
    data = jpeg(**CODINGS[name])
    result, saved = salvage(data[: len(data) // 2])
    np.testing.assert_array_equal(pixels(saved)[:170], pixels(data)[:170])
    assert result.lost == ["its end, where it is cut off"]


@pytest.mark.parametrize("share", [0.15, 0.4, 0.8])
def test_a_progressive_photo_loses_only_detail(salvage, share):
    data = jpeg(progressive=True)
    for broken in (data[: int(share * len(data))], holed(data, "zeros", share)):
        assert psnr(pixels(salvage(broken)[1]), pixels(data)) > 27


def test_further_images_are_still_found_after_the_photo_has_changed_its_length(salvage):
    data = two_images()
    image = Image.open(io.BytesIO(salvage(holed(data, "lost", 0.2))[1]))
    image.seek(1)
    np.testing.assert_array_equal(np.asarray(image), pixels(data[read_headers(data).end :]))


def test_headers_that_outlive_the_first_sector_are_used(salvage):
    data = with_thumbnail()
    result, saved = salvage(bytes(512) + data[512:])
    np.testing.assert_array_equal(pixels(saved), pixels(data))
    assert result.parameter_sets_from == "the file itself"


@pytest.mark.parametrize("name", ["422", "restart blocks"])
def test_lost_headers_come_from_the_neighbour_that_fits(salvage, tmp_path, name):
    data = jpeg(**CODINGS[name])
    (tmp_path / "other.jpg").write_bytes(jpeg(scene(1), quality=50, subsampling=0))
    (tmp_path / "twin.jpg").write_bytes(jpeg(scene(1), **CODINGS[name]))
    result, saved = salvage(bytes(512) + data[512:])
    assert result.parameter_sets_from.endswith("twin.jpg")
    np.testing.assert_array_equal(pixels(saved), pixels(data))


def test_with_no_neighbour_the_width_is_found_from_the_picture(salvage):
    data = jpeg(quality=92)
    result, saved = salvage(bytes(1024) + data[1024:])
    shown, truth = pixels(saved)[32:410, :650], pixels(data)[32:]
    assert pixels(saved).shape == (416, 656, 3) and result.parameter_sets_from == "a search"
    assert psnr(shown - shown.mean((0, 1)), truth - truth.mean((0, 1))) > 45


def test_a_second_copy_gives_the_original(salvage, tmp_path):
    data = jpeg()
    (tmp_path / "copy").write_bytes(holed(data, "noise", 0.7))
    assert salvage(holed(data, "noise", 0.3), copies=[tmp_path / "copy"])[1] == data


def test_an_intact_photo_stays_as_it_is_and_noise_gives_no_photo(salvage):
    assert salvage(data := with_thumbnail())[1] == data
    for junk in (np.random.default_rng(0).bytes(10**5), bytes(10**5)):
        assert salvage(junk)[0].output is None


def test_the_found_photo_follows_its_thumbnail_again(shared, salvage):
    result, saved = salvage(data := (shared / "jpeg/found_damaged.jpg").read_bytes())
    thumbnail = pixels(data[data.index(b"\xff\xd8\xff", 2) :])
    before, after = (
        psnr(np.asarray(Image.open(io.BytesIO(each)).resize((160, 120))), thumbnail)
        for each in (data, saved)
    )
    assert after > before + 1 and result.exact > 77_000
