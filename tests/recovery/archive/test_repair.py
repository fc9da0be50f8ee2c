import itertools
import json
import shutil
import types
import zlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image

import vld_jax
from tests.recovery.archive.files import CONTAINERS, damaged, slices
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals, split_nals
from vld_jax.recovery.list_decoding import effort
from vld_jax.recovery.list_decoding.candidates.long_crc import single_wrong_bit


def repair(path, seconds=30, **options):
    """The report, and the bytes written. Only the reported bits differ from the input."""
    before, out = path.read_bytes(), path.with_name("out")
    report = vld_jax.repair(
        path, out, seconds=seconds, **{"model": "random", "guess": True} | options, overwrite=True
    )
    expected = bytearray(before)
    for change in report.repairs:
        expected[change.offset] ^= change.mask
    assert path.read_bytes() == before and out.read_bytes() == expected
    assert bool(report.unrepaired) == (vld_jax.check(out)[0].status == "damaged")
    return report, bytes(expected)


def outcome(path, *changes):
    """A flip that can be found is found well within the limit. Any other would use all of it."""
    report, written = repair(damaged(path, *changes), seconds=3)
    if report.status != "damaged":
        return "unnoticed"
    if written == path.read_bytes():
        return "exact"
    if report.unrepaired:
        return "left"
    return "false" if all(change.unique for change in report.repairs) else "choice"


@pytest.mark.parametrize("kind", [*CONTAINERS, "heic"])
def test_a_seeded_flip_gives_the_original_or_an_honest_report(kind, made):
    path, rng = made(kind), np.random.default_rng(list(kind.encode()))
    offsets = rng.choice([offset for each in slices(path) for offset in each], 8)
    outcomes = [outcome(path, (offset, 1 << rng.integers(8))) for offset in offsets]
    assert outcomes.count("exact") >= 6 and "false" not in outcomes, outcomes


@pytest.mark.parametrize("kind", ["heic", "annex-b"])
def test_every_bit_from_the_length_through_the_header_and_of_the_last_byte(kind, made):
    path = made(kind)
    offsets = slices(path)[1]
    bits = [(at, 1 << bit) for at in (*offsets[:7], offsets[-1]) for bit in range(0, 8, 2)]
    outcomes = [outcome(path, bit) for bit in bits]
    assert "false" not in outcomes and outcomes.count("left") <= 1, outcomes
    assert outcomes.count("exact") >= 0.8 * len(outcomes), outcomes


@pytest.mark.parametrize("kind", ["mp4", "ts", "annex-b"])
def test_a_flip_that_breaks_an_escape_or_makes_a_start_code(kind, made):
    """Flat, lossless pictures are full of zeros."""
    path = made(kind, "hevc", "lossless=1:signhide=0")
    data, offsets = path.read_bytes(), [at for each in slices(path) for at in each[8:]]
    stream = bytes(data[at] for at in offsets)
    near = [at for at in range(len(stream) - 2) if stream[at] == 0 and stream[at + 1] == 0]
    near += [at for at in range(len(stream) - 2) if stream[at] == 0 and stream[at + 2] in (1, 3)]
    flips = [(at + 2, stream[at + 2] ^ 1) for at in near if stream[at + 1] == 0]
    flips += [(at + 1, stream[at + 1]) for at in near]
    flips = [(offsets[at], mask) for at, mask in flips if mask.bit_count() == 1]
    assert flips and {outcome(path, flip) for flip in flips[:3]} == {"exact"}


def test_one_flip_in_each_of_many_slices(made):
    path = made("ts", "hevc", "slices=2:wpp=1:pools=1:qp=8")
    flips = [(each[len(each) // 3], 8) for each in slices(path)]
    report, _ = repair(damaged(path, *flips))
    sure = {(change.offset, change.mask) for change in report.repairs if change.unique}
    assert len(flips) == 16 and not report.unrepaired  # At so low a QP, some leave a valid slice.
    assert len(sure) >= 10 and sure <= set(flips)


def test_a_wrong_byte_and_several_bits_far_apart(made):
    path = made("mp4", "hevc", "ctu=16:keyint=2")
    offsets = slices(path)[0]
    assert outcome(path, (offsets[1500], 0x5A)) == "exact"
    assert outcome(path, *((offsets[at], 4) for at in (500, 1700, 2900))) in ("exact", "choice")


@pytest.mark.parametrize("seed", range(8))
def test_a_stretch_of_noise_or_zeros_is_reported_and_left(seed, made):
    path, rng = made("heic"), np.random.default_rng(seed)
    data, offsets = bytearray(path.read_bytes()), slices(path)[seed % 4]
    start = offsets[rng.integers(10, len(offsets) - 40)]
    data[start : start + 40] = rng.bytes(40) if seed else bytes(40)
    report, written = repair(damaged(path, data=data), seconds=0.5)
    assert written == data and len(report.unrepaired) == 1


def test_a_lost_picture_is_not_explained_away(made):
    path = made("annex-b", "hevc", "bframes=0:ref=1")
    nals = split_nals(path.read_bytes())
    for lost in range(4, len(nals) - 1):
        report, _ = repair(damaged(path, data=join_nals(nals[:lost] + nals[lost + 1 :])))
        assert report.unrepaired and not report.repairs


def first_choice(path, **options):
    """The first flip, in the second slice, that several repairs would undo."""
    for offset in slices(path)[1][20::3]:
        report, written = repair(damaged(path, (offset, 2)), **options)
        if report.repairs and report.repairs[0].decided_by not in ("only", "evidence"):
            return report.repairs[0], written
    raise AssertionError("no flip had a rival")


def test_the_pictures_hash_decides_between_rivals(made):
    path = made("mp4", "hevc", "hash=1:qp=8")
    change, written = first_choice(path)
    assert (change.decided_by, change.unique, written) == ("hash", False, path.read_bytes())


def test_the_model_sees_the_neighbouring_tiles(made):
    class Recorder(vld_jax.Scorer):
        def score_each(self, pictures, previous):
            for picture in pictures:
                seen.append(picture)
                yield 0.0

    seen, path = [], made("heic")
    change, _ = first_choice(path, model=Recorder())
    (whole,) = vld_jax.read_pictures(path)
    assert change.decided_by == "scorer" and seen[0].shape == (96, 96)
    left_of_it = seen[0].rgb()[:, :28].astype(int) - whole.rgb()[:96, 32:60]
    assert np.abs(left_of_it).mean() < 4


@given(st.binary(min_size=1, max_size=300), st.floats(0, 0.999))
def test_a_crc_gives_its_one_wrong_bit(data, share):
    bit = int(share * 8 * len(data))
    difference = zlib.crc32(data) ^ zlib.crc32(flip_bit(data, bit))
    assert single_wrong_bit(difference, len(data)) == (bit // 8, 0x80 >> bit % 8)


def test_a_phones_zeros_after_a_slice_are_not_a_lost_sector(shared, tmp_path):
    path = shutil.copyfile(shared / "stored" / "phone_4k_h264.mp4", tmp_path / "video.mp4")
    offsets = slices(path)[2]
    assert not any(path.read_bytes()[offsets[-12] : offsets[-1]])
    assert outcome(path, (offsets[20_000], 8)) == "exact"


def test_under_cavlc_no_repair_is_called_the_only_one(made):
    path, rng = made("mp4", "h264", "cabac=0"), np.random.default_rng(0)
    flips = ((at, 1 << rng.integers(8)) for at in rng.choice(slices(path)[0][16:], 6))
    repairs = [change for flip in flips for change in repair(damaged(path, flip), 1)[0].repairs]
    assert repairs and not any(change.unique for change in repairs)


def test_a_real_photo_with_its_preview(shared, vld, tmp_path):
    path = shutil.copyfile(shared / "stored" / "iphone_grid.heic", tmp_path / "photo.heic")
    command = ["repair", damaged(path, (400_000, 32)), tmp_path / "out.heic"]
    document = vld(*command, "--preview", tmp_path / "shown", "--json").json()
    assert [(m["offset"], m["mask"], m["unique"]) for m in document["repairs"]] == [
        (400_000, 32, 1)
    ]
    assert (tmp_path / "out.heic").read_bytes() == path.read_bytes()
    (preview,) = (tmp_path / "shown").iterdir()
    pixels = np.asarray(Image.open(preview))[28:]
    assert "tile" in preview.name and not np.array_equal(pixels[:, :512], pixels[:, -512:])


def test_a_folder_gets_only_the_files_that_were_repaired(made, vld, tmp_path):
    path, folder, out = made("mp4"), tmp_path / "in", tmp_path / "out"
    (folder / "deep").mkdir(parents=True)
    shutil.copy(path, folder / "fine.mp4")
    rotten = shutil.copy(damaged(path, (slices(path)[0][500], 4)), folder / "deep" / "rotten.mp4")
    outcome = vld("repair", folder, out)
    assert outcome.status == 0 and "the only repair found" in outcome.out
    (written,) = (each for each in out.rglob("*") if each.is_file())
    assert written == out / "deep" / "rotten.mp4" and written.read_bytes() == path.read_bytes()
    assert written.stat().st_mtime_ns == rotten.stat().st_mtime_ns
    (folder / "cut.mp4").write_bytes(path.read_bytes()[:3000])
    outcome = vld("repair", folder, out, "--json")
    assert outcome.status == 1 and json.loads(outcome.out)["unrepaired"][0]["file"].endswith(
        "cut.mp4"
    )
    assert not (out / "cut.mp4").exists()


def test_the_input_is_never_the_output(made, vld, tmp_path):
    path = shutil.copy(made("mp4"), tmp_path / "a.mp4")
    (tmp_path / "link").symlink_to(path)
    vld("repair", path, tmp_path / "link").assert_refused("also an input")
    vld("repair", tmp_path, tmp_path / "inside").assert_refused("apart from")
    vld("repair", path, tmp_path).assert_refused("folder")
    vld("repair", tmp_path / "absent", tmp_path / "out").assert_refused("absent")
    vld("repair", path, tmp_path / "out", "--time-limit=nan").assert_refused("above 0")


@pytest.mark.parametrize("slowness", [0, 1000])
def test_work_bounds_a_search_unless_the_report_names_the_clock(
    slowness, made, tmp_path, monkeypatch
):
    path = shutil.copy(made("mp4"), tmp_path / "a.mp4")
    first = max(slices(path), key=len)
    path = damaged(path, *((first[at], 0x5A) for at in range(300, 340)))
    ticks = itertools.count()
    clock = types.SimpleNamespace(monotonic=lambda: slowness * next(ticks))
    monkeypatch.setattr(effort, "time", clock)
    report, _ = repair(path, seconds=0.5)
    assert report.unrepaired and report.timed_out == bool(slowness)


def test_sizes_that_leave_only_delimiters_are_damage_and_no_repair(shared, tmp_path):
    data = (shared / "recordings/gopro_karma.mp4").read_bytes()
    (path := tmp_path / "video.mp4").write_bytes(data[:722_432] + bytes(4096) + data[726_528:])
    report, _ = repair(path, seconds=2)
    assert not report.repairs and report.unrepaired[0].kind == "zeroed"
    size_of_all = data.index(b"stsz", 4_100_000) + 11
    (checked,) = vld_jax.check(damaged(path, (size_of_all, 8), data=data))
    assert [each.reason for each in checked.faults] == ["no sample holds a picture"]
