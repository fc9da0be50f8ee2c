import collections

import pytest
from hypothesis import given
from hypothesis import strategies as st

from vld_jax.data.splits import SPLITS, choose_splits

NAMES = [f"video{number}.mp4" for number in range(2000)]


@pytest.mark.parametrize("folder", ["", "train/"])
def test_a_videos_split_depends_on_its_name_alone(folder):
    names = [folder + name for name in NAMES]
    everything = choose_splits(names)
    for start in range(0, 600, 60):
        assert choose_splits(names[start : start + 60]).items() <= everything.items()
    counts = collections.Counter(everything.values())
    shares = [0.8, 0.2, 0] if folder else [0.48, 0.12, 0.4]
    assert [counts[split] / 2000 for split in SPLITS] == pytest.approx(shares, abs=0.03)


@given(st.lists(st.sampled_from(NAMES), min_size=1, max_size=12, unique=True))
def test_a_few_videos_still_fill_the_splits(names):
    assert set(choose_splits(names).values()) >= set(SPLITS if len(names) > 2 else ["train"])


@given(st.lists(st.sampled_from(NAMES), min_size=2, max_size=12, unique=True))
def test_stored_videos_never_move(names):
    stored = {}
    for count in range(1, len(names) + 1):
        grown = choose_splits(names[:count], stored=stored)
        assert stored.items() < grown.items()
        stored = grown


def test_subfolders_are_obeyed():
    names = ["test/a", "validation/b", *(f"train/{name}" for name in NAMES[:20])]
    assert all(name.startswith(split) for name, split in choose_splits(names).items())


@pytest.mark.parametrize("rule", ["name", "proportional"])
@pytest.mark.parametrize("folder", ["val", "Valid", "DEV", "validation", "set/val"])
def test_a_validation_folder_is_never_trained_on(folder, rule):
    names = [f"{each}/{name}" for each in (folder, "Training") for name in NAMES[:20]]
    assert [choose_splits(names, rule)[n] for n in names] == ["validation"] * 20 + ["train"] * 20
