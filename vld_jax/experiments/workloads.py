"""What the scaling experiment times: a training step, or a batch of scoring."""

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, Protocol

import jax
import numpy as np
from flax import nnx
from jax.sharding import Mesh

from vld_jax.models import devices, registry
from vld_jax.models.kernels import jit_for_scoring
from vld_jax.support.errors import InputError
from vld_jax.training.examples.noise import noise_batch
from vld_jax.training.losses import training_loss
from vld_jax.training.memory import (
    device_budget,
    fitted,
    memory_errors_explained,
    require_host_memory,
)
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Trainer

Batch = dict[str, np.ndarray]


class Workload(Protocol):
    """Made from the settings and a mesh. It holds no weights until it is started."""

    settings: TrainSettings
    mesh: Mesh

    @property
    def parts(self) -> int:
        """In how many a device takes its rows."""

    def traced(self) -> Any: ...
    def compiled(self, budget: float | None = None, **options: Any) -> Any:
        """Fitted to `budget` bytes a device, or else to the real devices. `options` are XLA's."""

    def noise(self) -> Batch: ...
    def started(self, compiled: Any) -> Callable[[Any], Any]: ...
    def errors_explained(self) -> contextlib.AbstractContextManager[None]: ...


def _abstract(batch: Batch, mesh: Mesh) -> dict[str, Any]:
    by_row = devices.by_row(mesh)
    return {n: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=by_row) for n, x in batch.items()}


class Training:
    def __init__(self, settings: TrainSettings, mesh: Mesh) -> None:
        self.settings, self.mesh = settings, mesh
        self._trainer = Trainer(settings, training_loss(settings), mesh)
        self._batch = _abstract(self.noise(), mesh)

    @property
    def parts(self) -> int:
        return self._trainer.parts

    def traced(self) -> Any:
        trainer = self._trainer
        return trainer.jitted_step.trace(trainer.abstract_state, self._batch, self.settings.seed, 0)

    def compiled(self, budget: float | None = None, **options: Any) -> Any:
        def compile_step(trainer: Trainer) -> Any:
            self._trainer = trainer
            return self.traced().lower().compile(options or None)

        return fitted(self._trainer, compile_step, budget or device_budget(self.mesh))[1]

    def noise(self) -> Batch:
        return noise_batch(self.settings)

    def started(self, compiled: Any) -> Callable[[Any], Any]:
        require_host_memory(self._trainer, compiled)
        state = self._trainer.first_state(registry.build_model(self.settings.model))
        numbers = itertools.count()

        def step(batch: Any) -> Any:
            nonlocal state
            state, measures = compiled(state, batch, self.settings.seed, next(numbers))
            return measures

        return step

    def errors_explained(self) -> contextlib.AbstractContextManager[None]:
        return memory_errors_explained(self._trainer)


class Scoring:
    """Each device holds the whole model, as in `vld score`. An example is one tile."""

    parts = 1

    def __init__(self, settings: TrainSettings, mesh: Mesh) -> None:
        if settings.batch_size % mesh.size:
            raise InputError(
                f"batch_size is {settings.batch_size}; it must be a multiple of the "
                f"{mesh.size} devices"
            )
        self.settings, self.mesh = settings, mesh
        graph, self._state = nnx.split(registry.empty_model(settings.model, settings.dtype))

        def apply(state: Any, batch: Any) -> Any:
            return nnx.merge(graph, state)(batch["tiles"])

        everywhere = devices.replicated(mesh)
        self._apply = jit_for_scoring(
            apply,
            mesh,
            settings.dtype,
            in_shardings=(everywhere, devices.by_row(mesh)),
            out_shardings=everywhere,
        )

    def traced(self) -> Any:
        return self._apply.trace(self._state, _abstract(self.noise(), self.mesh))

    def compiled(self, budget: float | None = None, **options: Any) -> Any:
        return self.traced().lower().compile(options or None)

    def noise(self) -> Batch:
        batch = noise_batch(self.settings)
        if "intact" in batch:
            return {"tiles": batch["intact"]}
        cells = batch["cells"]  # An example of `fast` has several windows.
        return {"tiles": cells.reshape(-1, *cells.shape[-3:])[: len(cells)]}

    def started(self, compiled: Any) -> Callable[[Any], Any]:
        everywhere = devices.replicated(self.mesh)
        weights = jax.tree.leaves(nnx.state(registry.build_model(self.settings.model)))
        placed = [devices.from_whole(np.asarray(each), everywhere) for each in weights]
        state = jax.tree.unflatten(jax.tree.structure(self._state), placed)
        return lambda batch: compiled(state, batch)

    def errors_explained(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


WORKLOADS: dict[str, Callable[[TrainSettings, Mesh], Workload]] = {
    "train": Training,
    "score": Scoring,
}
