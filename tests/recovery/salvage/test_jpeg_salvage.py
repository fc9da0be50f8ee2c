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


@pytest.mark.parametrize("attempts", [(9000,), (700, 20_000), (30_000, 9000)])
def test_a_download_that_began_again_gives_the_original(salvage, attempts):
    data = with_thumbnail()
    result, saved = salvage(data[: attempts[0]] + data + b"".join(data[:e] for e in attempts[1:]))
    assert saved == data and "began again" in result.undone[0] and not result.concealed


def with_a_line_end(**options):
    """The first of these scenes whose data has CR LF of its own."""
    versions = (jpeg(scene(seed), **options) for seed in range(20))
    return next(each for each in versions if b"\r\n" in each[1000:])


@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}, {"quality": 67}])
@pytest.mark.parametrize(
    "changes",
    [[(b"\n", b"\r\n")], [(b"\r\n", b"\n")], [(b"\r\n", b"\n"), (b"\n", b"\r\n")]],
    ids=["to DOS", "to Unix", "to DOS, but for those that are"],
)
def test_line_ends_that_a_transfer_changed_are_put_back(salvage, changes, options):
    broken = data = with_a_line_end(**options)
    for change in changes:
        broken = broken.replace(*change)
    result, saved = salvage(broken)
    assert saved == data and len(result.undone) == len(changes)


def test_data_whose_beginning_is_lost_is_counted_back_from_its_end(salvage):
    start = read_headers(data := jpeg()).scans[0].start
    result, saved = salvage(data[:start] + data[start + 2500 :])
    shown, truth = pixels(saved)[64:], pixels(data)[64:]
    assert psnr(shown - shown.mean((0, 1)), truth - truth.mean((0, 1))) > 40
    assert [each.place.split(", ")[1] for each in result.concealed] == ["from 0% of the way down"]


def test_a_fragment_gives_its_own_rows(salvage, tmp_path):
    (tmp_path / "like").write_bytes(jpeg(scene(1)))
    data = jpeg()
    shown = pixels(salvage(data[len(data) // 4 : -len(data) // 4], like=tmp_path / "like")[1])
    assert shown.shape[1] == 650 and 200 < len(shown) < 250
    part, truth = shown[32:160], pixels(data)
    errors = [(part - truth[top : top + len(part)]).std((0, 1)).max() for top in range(0, 256, 16)]
    assert min(errors) < 2


@pytest.mark.parametrize("quality", [60, 75, 98])
def test_tables_that_do_not_explain_the_data_are_not_borrowed(salvage, tmp_path, quality):
    (tmp_path / "other.jpg").write_bytes(jpeg(scene(1), quality=25))
    data = jpeg(quality=quality)
    result, saved = salvage(bytes(1024) + data[1024:])
    assert result.parameter_sets_from == "a search" and result.exact > 1000
    assert 0.7 < pixels(saved).std() / pixels(data).std() < 1.4


def test_data_whose_width_cannot_be_found_needs_a_flag(salvage):
    noise = np.random.default_rng(0).integers(0, 256, (256, 320, 3), np.uint8)
    result, saved = salvage(broken := bytes(1024) + jpeg(Image.fromarray(noise))[1024:])
    assert saved is None and "--size" in result.reason
    assert pixels(salvage(broken, size=(320, 256))[1]).shape == (256, 320, 3)


def test_the_edge_of_a_collage_is_no_break(salvage):
    collage = np.tile(np.asarray(scene())[:208, :320], (3, 2, 1))
    data = jpeg(Image.fromarray(collage))
    np.testing.assert_array_equal(
        pixels(salvage(holed(data, "zeros", 0.85))[1])[:480], pixels(data)[:480]
    )


def test_a_thumbnail_from_before_an_edit_brings_nothing_back(salvage):
    old, edited = with_thumbnail(), scene().copy()
    edited.paste("black", (250, 120, 400, 260))
    data = jpeg(edited, exif=Image.open(io.BytesIO(old)).info["exif"])
    result, _ = salvage(holed(data, "zeros", 0.45, 4096))
    assert result.concealed[0].action == "filled from its neighbours"


def test_a_garbled_stretch_is_concealed_and_not_called_exact(salvage):
    data = jpeg()
    for share in (0.2, 0.5, 0.7):
        result, saved = salvage(holed(data, "noise", share, 100))
        assert result.concealed and not result.repairs and psnr(pixels(saved), pixels(data)) > 40


def test_more_than_ten_blocks_in_an_mcu_are_written_in_separate_scans(salvage, shared):
    saved = salvage((shared / "faults/photos/twelve_blocks/photo.jpg").read_bytes())[1]
    assert pixels(saved).shape == (512, 512, 3) and len(read_headers(saved).scans) == 3
