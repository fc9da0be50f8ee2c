import jax
import numpy as np
import pytest

from vld_jax.models.kernels import padded_attention
from vld_jax.models.maniqa.banded_attention import attend, attend_in_bands
from vld_jax.models.precision import tab_precision


def by_definition(query, key, value):
    return jax.nn.softmax(query @ key.T) @ value


@pytest.mark.parametrize("rows", [5, 600])
@pytest.mark.parametrize("form", [attend, attend_in_bands])
@pytest.mark.parametrize(("dtype", "tolerance"), [("float32", 1e-5), ("bfloat16", 2e-2)])
def test_values_and_gradients_follow_the_definition(rows, form, dtype, tolerance):
    *inputs, upstream = np.random.default_rng(0).standard_normal((4, rows, 9), np.float32)
    ours = jax.jit(lambda *each: form(*each, tab_precision(dtype)))
    results = [jax.vjp(function, *inputs) for function in (ours, by_definition)]
    found, expected = (np.array([value, *pull_back(upstream)]) for value, pull_back in results)
    for own, right in zip(found, expected, strict=True):
        assert np.linalg.norm(own - right) < tolerance * np.linalg.norm(right)


def test_the_whole_matrix_is_never_held():
    gradient = jax.jit(jax.grad(lambda x: attend_in_bands(x, x, x, tab_precision("float32")).sum()))
    memory = gradient.lower(np.zeros((3072, 16), np.float32)).compile().memory_analysis()
    assert memory.temp_size_in_bytes < 4 * 3072**2 / 2


def test_the_padding_for_fused_attention_changes_no_value_and_no_gradient():
    *inputs, upstream = np.random.default_rng(0).standard_normal((4, 3, 17, 2, 8), np.float32)
    forms = (lambda *each: padded_attention(*each, "xla")), jax.nn.dot_product_attention
    results = [jax.vjp(jax.jit(jax.vmap(form)), *inputs) for form in forms]
    found, expected = (np.array([value, *pull_back(upstream)]) for value, pull_back in results)
    np.testing.assert_allclose(found, expected, atol=1e-5)
