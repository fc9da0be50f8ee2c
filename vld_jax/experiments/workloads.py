"""What the scaling experiment times: a training step, or a batch of scoring."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from typing import Any, Protocol

import jax
import numpy as np
from flax import nnx
from jax.sharding import Mesh

from vld_jax.data.pipeline import Batch, batches, stack
from vld_jax.media.video.tiles import cut_tiles
from vld_jax.models import devices, registry
from vld_jax.support.cores import ordered_map
from vld_jax.support.errors import InputError
from vld_jax.training.datasets import input_workers, open_datasets
from vld_jax.training.flops import count_flops
from vld_jax.training.memory import memory_errors_explained, require_host_memory
from vld_jax.training.settings import TrainSettings
from vld_jax.training.step import Trainer
from vld_jax.training.tasks import task_of

_ENDLESS = range(2**31)


class Workload(Protocol):
    """Made from the settings and a mesh, and compiled only when `compiled` is called."""

    settings: TrainSettings
    mesh: Mesh

    def compiled(self) -> Any: ...
    def flops(self) -> float: ...
    def noise(self) -> Batch: ...
    def data(self, rows: range) -> Iterator[Batch]: ...
    def started(self, compiled: Any) -> Callable[[Any], Any]: ...
    def errors_explained(self) -> contextlib.AbstractContextManager[None]: ...


def noise_batch(settings: TrainSettings) -> Batch:
    """A whole batch, the same on every host."""
    rng, noise = np.random.default_rng(0), task_of(settings).examples.noise
    examples = [noise(settings, rng) for _ in range(settings.batch_size)]
    return stack(examples) | {"stop": np.zeros(len(examples), bool)}


def _abstract(batch: Batch, mesh: Mesh) -> dict[str, Any]:
    by_row = devices.by_row(mesh)
    return {n: jax.ShapeDtypeStruct(x.shape, x.dtype, sharding=by_row) for n, x in batch.items()}


class Training:
    def __init__(self, settings: TrainSettings, mesh: Mesh) -> None:
        self.settings, self.mesh = settings, mesh
        self._trainer = Trainer(settings, task_of(settings).loss, mesh)
        self._batch = _abstract(self.noise(), mesh)
        self._arguments = self._trainer.abstract_state, self._batch, settings.seed, 0

    def compiled(self) -> Any:
        return self._trainer.jitted_step.lower(*self._arguments).compile()

    def flops(self) -> float:
        return count_flops(self._trainer.jitted_step, *self._arguments)

    def noise(self) -> Batch:
        return noise_batch(self.settings)

    def data(self, rows: range) -> Iterator[Batch]:
        examples = task_of(self.settings).examples(self.settings, open_datasets(self.settings))
        source = batches(examples.example, _ENDLESS, rows, input_workers(self.settings))
        with contextlib.closing(source):
            for batch in source:
                yield batch | {"stop": np.zeros(len(rows), bool)}

    def started(self, compiled: Any) -> Callable[[Any], Any]:
        require_host_memory(self._trainer, self._trainer.abstract_state, self._batch)
        state = self._trainer.first_state(registry.build_model(self.settings.model))
        numbers = itertools.count()

        def step(batch: Any) -> Any:
            nonlocal state
            state, _ = compiled(state, batch, self.settings.seed, next(numbers))
            return state

        return step

    def errors_explained(self) -> contextlib.AbstractContextManager[None]:
        return memory_errors_explained(self._trainer)


class Scoring:
    """Each device holds the whole model, as in `vld score`. An example is one tile."""

    def __init__(self, settings: TrainSettings, mesh: Mesh) -> None:
        if settings.batch_size % mesh.size:
            raise InputError(
                f"batch_size is {settings.batch_size}; it must be a multiple of the "
                f"{mesh.size} devices"
            )
        self.settings, self.mesh = settings, mesh
        graph, state = nnx.split(registry.build_model(settings.model, dtype=settings.dtype))
        self._state = jax.device_get(state)
        self._apply = jax.jit(
            lambda state, batch: nnx.merge(graph, state)(batch["tiles"]),
            in_shardings=(devices.replicated(mesh), devices.by_row(mesh)),
            out_shardings=devices.replicated(mesh),
        )
        self._arguments = jax.eval_shape(lambda: state), _abstract(self.noise(), mesh)

    def compiled(self) -> Any:
        return self._apply.lower(*self._arguments).compile()

    def flops(self) -> float:
        return count_flops(self._apply, *self._arguments)

    def noise(self) -> Batch:
        batch = noise_batch(self.settings)
        if "candidate" in batch:
            return {"tiles": batch["candidate"]}
        cells = batch["cells"]  # An example of `fast` has several windows.
        return {"tiles": cells.reshape(-1, *cells.shape[-3:])[: len(cells)]}

    def data(self, rows: range) -> Iterator[Batch]:
        model = self.settings.model
        lists = open_datasets(self.settings)[0].database.lists("train")

        def tiles_of(number: int) -> list[np.ndarray]:
            pictures = (each.picture for each in lists[number % len(lists)].candidates)
            by_picture = (cut_tiles(p.rgb(model.lost), model.tile, model.stride) for p in pictures)
            return list(itertools.chain.from_iterable(by_picture))

        tiles = itertools.chain.from_iterable(ordered_map(tiles_of, _ENDLESS))
        while True:
            yield {"tiles": np.stack(list(itertools.islice(tiles, len(rows))))}

    def started(self, compiled: Any) -> Callable[[Any], Any]:
        everywhere = devices.replicated(self.mesh)
        state = jax.tree.map(lambda leaf: devices.from_whole(leaf, everywhere), self._state)
        return lambda batch: compiled(state, batch)

    def errors_explained(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext()


WORKLOADS: dict[str, Callable[[TrainSettings, Mesh], Workload]] = {
    "train": Training,
    "score": Scoring,
}
