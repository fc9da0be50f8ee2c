"""What can be tested of `vld scale --topology` without the TPU compiler."""

import subprocess
import sys

import jax
import jax.numpy as jnp
import pytest

from vld_jax.experiments import hlo

SUM_IN_A_LOOP = """
import jax, jax.numpy as jnp
from vld_jax.models import devices
from vld_jax.experiments import hlo
jax.config.update("jax_num_cpu_devices", 4)
rows = jax.device_put(jnp.ones((4, 1000)), devices.by_row(devices.make_mesh()))
loop = jax.jit(lambda x: jax.lax.fori_loop(0, 5, lambda _, y: jnp.sin(y + y.sum(0)), x))
print(hlo.bytes_sent(loop.lower(rows).compile().as_text(), 4))
"""


def test_traffic_counts_every_turn_of_a_loop():
    sent = float(subprocess.check_output([sys.executable, "-c", SUM_IN_A_LOOP]))
    assert sent == 5 * 4000 * 2 * 3 / 4


def test_the_loop_factor_is_the_number_of_turns():
    def factor(function):
        return hlo.loop_factor(jax.jit(function).lower(jnp.ones((64, 64))).compile().as_text())

    assert factor(lambda x: x @ x) == 1
    assert 6 < factor(lambda x: jax.lax.fori_loop(0, 10, lambda _, y: jnp.sin(y @ y), x)) <= 10


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("v9:2x2", "not a topology"),
        ("v5e:2x3", "like 2x2"),
        ("v5e:32x32", "at most 256"),
        ("h100:12", "hosts of 8"),
    ],
)
def test_a_slice_that_does_not_exist_is_refused(name, cause, vld):
    vld("scale", "--topology", name).assert_refused(name, cause)
