import jax
import jax.numpy as jnp
import numpy as np
import optax
import pytest

from vld_jax.training.step import all_finite


@pytest.mark.parametrize(
    ("value", "expected"), [(3e38, True), (np.inf, False), (-np.inf, False), (np.nan, False)]
)
def test_one_value_decides_whether_a_tree_is_finite(value, expected):
    tree = {"loss": jnp.float32(1), "weights": [jnp.ones((3, 2)).at[2, 1].set(value), jnp.ones(4)]}
    assert jax.jit(all_finite)(tree) == expected


def test_the_compiled_guard_grows_only_in_step_with_the_number_of_arrays():
    def guarded(old):
        new = [each * 2 for each in old]
        return optax.tree.where(all_finite(new), new, old)

    def lines(count):
        arrays = [jax.ShapeDtypeStruct((8,), jnp.float32)] * count
        return jax.jit(guarded).lower(arrays).compile().as_text().count("\n")

    assert lines(60) < 3.3 * lines(20)
