"""The training state, and the one jitted step that updates it."""

import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh

from vld_jax.models import devices, registry
from vld_jax.models.kernels import suited_to
from vld_jax.models.precision import products_in
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.training.optimizer import learning_rate, make_optimizer
from vld_jax.training.parts import rate_factors, trained_names
from vld_jax.training.settings import TrainSettings

Parameters = dict[str, jax.Array]
State = dict[str, Any]  # "parameters" and "optimizer", and with `ema_decay` their "average"
DeviceBatch = dict[str, jax.Array]
Terms = dict[str, jax.Array]  # "loss" is minimised, and any others are only logged.
Loss = Callable[[TrainSettings, Any, DeviceBatch, jax.Array], jax.Array | Terms]


def _count_parts(settings: TrainSettings, rows: int) -> int:
    """Into how many equal parts a device divides its rows: the fewest that the settings allow."""
    asked = math.gcd(settings.accumulation, rows)
    if asked != settings.accumulation:
        notice(f"accumulation is lowered to {asked}, which divides a device's rows")
    fewest = max(asked, -(-rows // (settings.microbatch or rows)))
    return next(parts for parts in range(fewest, rows + 1) if rows % parts == 0)


def scoring_weights(state: State) -> Parameters:
    """Those that are validated and exported."""
    return state["average" if "average" in state else "parameters"]


def all_finite(tree: Any) -> jax.Array:
    # XLA would copy a chain of `and`s into the update of every parameter, so that the time to
    # compile would grow with the square of their number. It computes a norm only once.
    not_finite = jax.tree.map(lambda each: jnp.where(jnp.isfinite(each), 0.0, 1.0), tree)
    return optax.tree.norm(not_finite) == 0


class Trainer:
    def __init__(self, settings: TrainSettings, loss: Loss, mesh: Mesh) -> None:
        if settings.batch_size % mesh.size:
            raise InputError(
                f"batch_size is {settings.batch_size}; it must be a multiple of the "
                f"{mesh.size} devices"
            )
        self.parts = _count_parts(settings, settings.batch_size // mesh.size)
        self.settings, self.mesh, self.loss = settings, mesh, loss
        self.rows = settings.batch_size // mesh.size // self.parts  # That a device takes at once
        self._optimizer = make_optimizer(settings)
        parameters = registry.flat_parameters(registry.empty_model(settings.model))
        self._trained_names = trained_names(settings, parameters)
        self._factors = rate_factors(settings, parameters)
        self.abstract_state = jax.tree.map(self._placed, jax.eval_shape(self._state, parameters))
        self._shardings = jax.tree.map(lambda leaf: leaf.sharding, self.abstract_state)
        self.jitted_step = jax.jit(
            self._step, donate_argnums=0, out_shardings=(self._shardings, devices.replicated(mesh))
        )

    def step(self, state: State, batch: DeviceBatch, number: int) -> tuple[State, Any]:
        """The next state, and the step's measures. `state` is consumed.

        A step that is not finite leaves the state as it was, and its measures say so.
        """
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
        moments = self._optimizer.init(self._trained(parameters))
        state = {"parameters": parameters, "optimizer": moments}
        return state | {"average": parameters} if self.settings.ema_decay else state

    def _trained(self, by_name: dict[str, Any]) -> dict[str, Any]:
        """Frozen parameters get no gradient, no decay and no optimiser state."""
        return {name: by_name[name] for name in self._trained_names}

    def _placed(self, leaf: jax.ShapeDtypeStruct) -> jax.ShapeDtypeStruct:
        sharding = devices.replicated(self.mesh)
        if self.settings.sharding == "fsdp":
            sharding = devices.fully_sharded(self.mesh, leaf.shape)
        return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype, sharding=sharding)

    def _step(self, state: State, batch: DeviceBatch, seed: int, number: int) -> tuple[State, Any]:
        # A key for each example, so that dropout does not depend on how the batch is divided.
        key = jax.random.fold_in(jax.random.key(seed), number)
        keys = jax.random.split(key, self.settings.batch_size)
        with suited_to(self.mesh):
            terms, gradients = self._accumulate(state["parameters"], (batch, keys))
        shardings = self._trained(self._shardings["parameters"])
        gradients = jax.lax.with_sharding_constraint(gradients, shardings)
        # By the step's number, since the optimiser does not count the steps that were skipped.
        rate = learning_rate(self.settings, jnp.maximum(number - 1, 0))
        updated, norm = self._updated(state, gradients, rate), optax.tree.norm(gradients)
        if self.settings.ema_decay:
            updated["average"] = self._averaged(state["average"], updated["parameters"], number)
        is_finite = all_finite([terms["loss"], norm, self._trained(updated["parameters"])])
        measures = terms | {
            "gradient_norm": norm,
            "learning_rate": rate,
            "skipped": ~is_finite,
            "stop": batch["stop"].any(),  # Tells every host that one of them was asked to stop
        }
        return optax.tree.where(is_finite, updated, state), measures

    def _updated(self, state: State, gradients: Parameters, rate: jax.Array) -> State:
        trained = self._trained(state["parameters"])
        optimizer = make_optimizer(self.settings, lambda count: rate)
        with products_in(self.settings.dtype):  # Muon multiplies matrices.
            updates, moments = optimizer.update(gradients, state["optimizer"], trained)
        changed = {
            name: value + self._factors.get(name, 1) * updates[name]
            for name, value in trained.items()
        }
        return {"parameters": state["parameters"] | changed, "optimizer": moments}

    def _averaged(self, average: Parameters, parameters: Parameters, number: int) -> Parameters:
        """The decay starts low, so that the first weights are soon forgotten."""
        decay = jnp.minimum(self.settings.ema_decay, (1 + number) / (10 + number))
        return jax.tree.map(lambda old, new: old + (1 - decay) * (new - old), average, parameters)

    def _accumulate(self, parameters: Parameters, inputs: Any) -> tuple[Terms, Parameters]:
        """The means of the loss's terms, and its gradient, over parts of the batch in turn."""
        parts, trained = self.parts, self._trained(parameters)

        def share_of_loss(trained: Parameters, part: Any) -> tuple[jax.Array, Terms]:
            part = jax.lax.with_sharding_constraint(part, devices.by_row(self.mesh))
            terms = _as_terms(self.loss(self.settings, self.model(parameters | trained), *part))
            shares = {name: values.mean() / parts for name, values in terms.items()}
            return shares["loss"], shares

        def add(total: Parameters, part: Any) -> tuple[Parameters, Terms]:
            gradients, terms = jax.grad(share_of_loss, has_aux=True)(trained, part)
            return optax.tree.add(total, gradients), terms

        if parts == 1:
            return jax.grad(share_of_loss, has_aux=True)(trained, inputs)[::-1]
        # Each part takes rows from every device.
        divided = jax.tree.map(lambda x: x.reshape(-1, parts, *x.shape[1:]).swapaxes(0, 1), inputs)
        gradients, terms = jax.lax.scan(add, optax.tree.zeros_like(trained), divided)
        return jax.tree.map(jnp.sum, terms), gradients


def _as_terms(result: jax.Array | Terms) -> Terms:
    terms = result if isinstance(result, dict) else {"loss": result}
    if "loss" not in terms or not all(isinstance(each, jax.Array) for each in terms.values()):
        raise InputError('a loss must give an array, or a dictionary of arrays that has "loss"')
    return terms
