import collections

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax.data.sources import Source, assign_splits, find_sources
from vld_jax.media.video.images import write_image
from vld_jax.media.video.picture import YuvPicture
from vld_jax.media.video.y4m import write_y4m
from vld_jax.support.errors import InputError


def splits(names):
    return {source.name: source.split for source in assign_splits([Source(n) for n in names])}


def test_ninety_videos_split_as_in_the_method_in_any_order():
    names = [f"video{number}" for number in range(90)]
    counts = collections.Counter(splits(names).values())
    assert counts == {"train": 43, "validation": 11, "test": 36}
    assert splits(names) == splits(names[::-1])


def test_subfolders_name_the_split():
    found = splits([f"Train/{number}" for number in range(5)] + ["test/0"])
    assert found.pop("test/0") == "test"
    assert sorted(found.values()) == ["train"] * 4 + ["validation"]


def test_a_folder_as_people_have_it(tmp_path, capsys):
    write_y4m(tmp_path / "a" / "clip.y4m", clip(0))
    write_y4m(tmp_path / "b" / "clip.y4m", clip(1))
    (tmp_path / "é [1]_96x64.YUV").write_bytes(b"".join(each.to_bytes() for each in clip(2)))
    for number, picture in enumerate(clip(3)):
        write_image(tmp_path / "frames" / f"{number}.png", picture.rgb())
    for litter in (".DS_Store", "._clip.mp4", "Thumbs.db", "README", "broken.mp4"):
        (tmp_path / litter).write_text("litter")
    sources = find_sources(tmp_path)
    assert [s.name for s in sources] == ["a/clip.y4m", "b/clip.y4m", "frames", "é [1]_96x64.YUV"]
    assert len({source.fingerprint for source in sources}) == 4
    (complaint,) = capsys.readouterr().err.splitlines()
    assert "skipped" in complaint and "broken.mp4" in complaint


def test_a_folder_with_nothing_readable_fails(tmp_path):
    (tmp_path / "broken.mp4").write_text("litter")
    with pytest.raises(InputError, match="no readable video"):
        find_sources(tmp_path)


@pytest.mark.parametrize(("given", "kept"), [((1080, 2048), (1024, 1920)), ((70, 127), (64, 96))])
def test_pictures_are_cropped(given, kept, tmp_path):
    chroma = np.zeros([(side + 1) // 2 for side in given], np.uint8)
    write_y4m(tmp_path / "a.y4m", [YuvPicture(np.ones(given, np.uint8), chroma, chroma)])
    assert next(Source("a", tmp_path / "a.y4m").pictures()).shape == kept
