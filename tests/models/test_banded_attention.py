import jax
import numpy as np
import pytest

from vld_jax.models.maniqa.banded_attention import attend_in_bands


def by_definition(query, key, value):
    return jax.nn.softmax(query @ key.T / query.shape[1] ** 0.5) @ value


@pytest.mark.parametrize("rows", [5, 600])
def test_values_and_gradients_follow_the_definition(rows):
    *inputs, upstream = np.random.default_rng(0).standard_normal((4, rows, 9), np.float32)
    results = [jax.vjp(attend, *inputs) for attend in (attend_in_bands, by_definition)]
    found, expected = (np.array([value, *pull_back(upstream)]) for value, pull_back in results)
    np.testing.assert_allclose(found, expected, atol=1e-5)


def test_the_whole_matrix_is_never_held():
    gradient = jax.jit(jax.grad(lambda x: attend_in_bands(x, x, x).sum()))
    memory = gradient.lower(np.zeros((3072, 16), np.float32)).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 4 * 3072**2 / 2
