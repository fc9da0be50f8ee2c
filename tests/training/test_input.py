import numpy as np
import pytest

from vld_jax.data.database import Records
from vld_jax.data.pipeline import batches
from vld_jax.training import load_settings
from vld_jax.training.datasets import open_datasets
from vld_jax.training.examples import tiles


def examples(data_dir, **changes):
    changes |= {"data_dir": data_dir, "batch_size": 2, "crops_per_list": 6}
    settings = load_settings("cnn_rcpl", changes)
    return tiles.TileExamples(settings, open_datasets(settings))


@pytest.mark.parametrize("flips", [0, 2])
def test_an_example_depends_on_neither_the_workers_nor_the_cache(flips, data_dir):
    made = batches(examples(data_dir, fresh_flips=flips).example, range(20), range(2), workers=3)
    alone = examples(data_dir, fresh_flips=flips, cache_gb=0)
    for step, batch in reversed(list(enumerate(made))):
        for name, value in alone.example(step, 1).items():
            assert np.array_equal(batch[name][1], value)


@pytest.mark.parametrize("flips", [0, 2])
def test_a_list_is_read_once_if_memory_allows(flips, data_dir, monkeypatch):
    read, get = [], Records.__getitem__
    monkeypatch.setattr(Records, "__getitem__", lambda *at: read.append(at[1]) or get(*at))

    def reads():
        read.clear()
        list(batches(examples(data_dir, fresh_flips=flips).example, range(90), range(2), 2))
        return len(read)

    assert reads() == len(set(read)) == 8
    monkeypatch.setattr(tiles, "memory_bytes", lambda: 1000)
    assert reads() > 8
