"""The convolutional stem, and the built-in models that have one."""

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax import load_scorer
from vld_jax.data.coded_runs import make_lists
from vld_jax.models.locating import SHIPPED
from vld_jax.models.maniqa.cells import cell_features
from vld_jax.models.registry import settings_from, settings_to_dict
from vld_jax.models.weight_files.saved import read_header
from vld_jax.training.config_files import load_settings

pytestmark = pytest.mark.usefixtures("optimised")


def test_a_step_of_one_level_shows_in_the_cell_that_it_leads_into():
    grey = np.full((16, 16, 3), 100.0)
    grey[:, 8:] += 1
    features = np.asarray(cell_features(grey / 127.5 - 1))
    expected = np.zeros((4, 4, 4, 4))
    expected[:, 2, :, 0] = 2.8 / 5 + 1.2 / 65
    assert np.allclose(features[..., :16], expected.reshape(4, 4, 16), atol=1e-4)
    assert np.allclose(features[..., 16:48], 0, atol=1e-4)  # No step down, and none in colour
    assert np.allclose(features[0, :, 48], np.array([100, 100, 101, 101]) / 127.5 - 1)


@pytest.mark.parametrize("name", ["maniqa_mini", "maniqa_temporal"])
def test_a_built_in_model_is_its_configs_and_prefers_intact_pictures(name):
    file = SHIPPED[name]
    assert file.stat().st_size < 20e6
    shape = settings_to_dict(load_settings(name).model)
    assert settings_to_dict(settings_from(read_header(file)["settings"])) == shape
    scorer, wins = load_scorer(name), []
    for item in (each for n in range(3) for each in make_lists("", 0, clip(n, 2, 128, 192), 32)):
        intact, *damaged = scorer.score([each.picture for each in item.candidates], item.previous)
        wins += [intact > score for score in damaged if score != intact]
    assert len(wins) > 40 and np.mean(wins) > 0.85
