"""The training state, and the one jitted step that updates it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh

from vld_jax import devices
from vld_jax.console import notice
from vld_jax.errors import InputError
from vld_jax.models import registry
from vld_jax.models.precision import products_in
from vld_jax.training.optimizer import make_optimizer
from vld_jax.training.settings import TrainSettings

Parameters = dict[str, jax.Array]
State = dict[str, Any]  # "parameters" and "optimizer"
DeviceBatch = dict[str, jax.Array]
Loss = Callable[[TrainSettings, Any, DeviceBatch, jax.Array], jax.Array]


def _count_parts(settings: TrainSettings, rows: int) -> int:
    """Into how many equal parts a device divides its rows: the fewest that the settings allow."""
    asked = math.gcd(settings.accumulation, rows)
    if asked != settings.accumulation:
        notice(f"accumulation is lowered to {asked}, which divides a device's rows")
    fewest = max(asked, -(-rows // (settings.microbatch or rows)))
    return next(parts for parts in range(fewest, rows + 1) if rows % parts == 0)


class Trainer:
    def __init__(self, settings: TrainSettings, loss: Loss, mesh: Mesh) -> None:
        if settings.batch_size % mesh.size:
            raise InputError(
                f"batch_size is {settings.batch_size}; it must be a multiple of the "
                f"{mesh.size} devices"
            )
        self.parts = _count_parts(settings, settings.batch_size // mesh.size)
        self.settings, self.mesh, self._loss = settings, mesh, loss
        self._optimizer = make_optimizer(settings)
        parameters = registry.flat_parameters(registry.empty_model(settings.model))
        self.abstract_state = jax.tree.map(self._placed, jax.eval_shape(self._state, parameters))
        self._shardings = jax.tree.map(lambda leaf: leaf.sharding, self.abstract_state)
        self.jitted_step = jax.jit(
            self._step, donate_argnums=0, out_shardings=(self._shardings, devices.replicated(mesh))
        )

    def step(self, state: State, batch: DeviceBatch, number: int) -> tuple[State, Any]:
        """The next state, and the step's measures. `state` is consumed."""
        return self.jitted_step(state, batch, self.settings.seed, number)

    def first_state(self, model: registry.Model) -> State:
        parameters = {
            name: devices.from_whole(np.asarray(value), self._shardings["parameters"][name])
            for name, value in registry.flat_parameters(model).items()
        }
        return jax.jit(self._state, out_shardings=self._shardings)(parameters)

    def model(self, parameters: Parameters) -> registry.Model:
        settings = self.settings
        return registry.model_from_parameters(
            settings.model, parameters, settings.dtype, settings.remat
        )

    def _state(self, parameters: Parameters) -> State:
        return {"parameters": parameters, "optimizer": self._optimizer.init(parameters)}

    def _placed(self, leaf: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        sharding = devices.replicated(self.mesh)
        if self.settings.sharding == "fsdp":
            sharding = devices.fully_sharded(self.mesh, leaf.shape)
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)

    def _step(self, state: State, batch: DeviceBatch, seed: int, number: int) -> tuple[State, Any]:
        # A key for each example, so that dropout does not depend on how the batch is divided.
        key = jax.random.fold_in(jax.random.key(seed), number)
        keys = jax.random.split(key, self.settings.batch_size)
        loss, gradients = self._accumulate(state["parameters"], (batch, keys))
        gradients = jax.lax.with_sharding_constraint(gradients, self._shardings["parameters"])
        with products_in(self.settings.dtype):  # Muon multiplies matrices.
            updates, optimizer = self._optimizer.update(
                gradients, state["optimizer"], state["parameters"]
            )
        parameters = optax.apply_updates(state["parameters"], updates)
        measures = {
            "loss": loss,
            "gradient_norm": optax.tree.norm(gradients),
            "stop": batch["stop"].any(),  # Tells every host that one of them was asked to stop
        }
        return {"parameters": parameters, "optimizer": optimizer}, measures

    def _accumulate(self, parameters: Parameters, inputs: Any) -> tuple[jax.Array, Parameters]:
        """The mean loss and its gradient, summed over parts of the batch in turn."""
        parts = self.parts

        @jax.value_and_grad
        def share_of_loss(parameters: Parameters, part: Any) -> jax.Array:
            part = jax.lax.with_sharding_constraint(part, devices.by_row(self.mesh))
            return self._loss(self.settings, self.model(parameters), *part).mean() / parts

        def add(total: Any, part: Any) -> tuple[Any, None]:
            return optax.tree.add(total, share_of_loss(parameters, part)), None

        if parts == 1:
            return share_of_loss(parameters, inputs)
        # Each part takes rows from every device.
        divided = jax.tree.map(lambda x: x.reshape(-1, parts, *x.shape[1:]).swapaxes(0, 1), inputs)
        return jax.lax.scan(add, (jnp.zeros(()), optax.tree.zeros_like(parameters)), divided)[0]
