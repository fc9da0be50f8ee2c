"""Running a model on batches of one fixed size, over all the devices of a mesh."""

import collections
import functools
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import jax
import numpy as np
from flax import nnx
from jax.sharding import Mesh

from vld_jax.models import devices
from vld_jax.models.kernels import jit_for_scoring
from vld_jax.models.precision import dtype_name
from vld_jax.support.cores import core_count, ordered_map

_MAX_THREADS = 4  # Each holds a batch's activations.
_CPU_BATCH_PIXELS, _ACCELERATOR_BATCH_PIXELS = 2**16, 2**20
_SMALL_TILE, _SMALL_TILE_ROWS = 64, 64


def rows_a_device(tile: int) -> int:
    """A CPU is quickest with a batch that fits its cache, unless the call itself costs much."""
    if jax.default_backend() != "cpu":
        return max(1, _ACCELERATOR_BATCH_PIXELS // tile**2)
    return _SMALL_TILE_ROWS if tile <= _SMALL_TILE else max(1, _CPU_BATCH_PIXELS // tile**2)


class Runner:
    """Without a mesh, the model is copied to every device of this host."""

    def __init__(self, model: nnx.Module, rows_a_device: int, mesh: Mesh | None = None) -> None:
        graph, state = nnx.split(model)
        # Flattening a state at every call would take a tenth of a small model's time.
        self._weights, structure = jax.tree.flatten(state)
        if mesh is None:
            mesh = devices.local_mesh()
            self._weights = jax.device_put(self._weights, devices.replicated(mesh))
        self.mesh, self.batch_size = mesh, rows_a_device * mesh.size
        dtype = dtype_name(getattr(model, "dtype", "float32"))
        self._rows, self._apply = devices.by_row(mesh), _compiled(graph, structure, mesh, dtype)
        # One batch cannot fill a CPU's cores. Several devices need their batches in one order.
        self.threads = min(core_count(), _MAX_THREADS) if mesh.size == 1 else 1

    def __call__(self, inputs: Sequence[np.ndarray]) -> Any:
        """The model's outputs as NumPy, a row for each input. All inputs have one shape."""
        starts = range(0, len(inputs), self.batch_size)
        batches = (self._sent(inputs[start : start + self.batch_size]) for start in starts)
        parts = self.map_batches(batches) if len(starts) > 1 else map(self._run_batch, batches)
        return jax.tree.map(lambda *outputs: np.concatenate(outputs)[: len(inputs)], *parts)

    def map_batches(self, batches: Iterable[jax.Array | None]) -> Iterator[Any]:
        """The outputs of each batch, or None for None. The next batch is made while one runs."""
        if self.threads > 1:
            yield from ordered_map(self._run_batch, batches, self.threads)
            return
        running: collections.deque[Any] = collections.deque()
        for batch in batches:
            running.append(self._start(batch))
            if len(running) > 1:
                yield jax.device_get(running.popleft())
        yield from map(jax.device_get, running)

    def _sent(self, inputs: Sequence[np.ndarray]) -> jax.Array:
        rows = [*inputs, *[inputs[-1]] * (self.batch_size - len(inputs))]
        return devices.from_whole(np.stack(rows) if len(rows) > 1 else rows[0][None], self._rows)

    def _run_batch(self, batch: jax.Array | None) -> Any:
        return jax.device_get(self._start(batch))

    def _start(self, batch: jax.Array | None) -> Any:
        return None if batch is None else self._apply(self._weights, batch)


@functools.lru_cache(maxsize=32)
def _compiled(graph: nnx.GraphDef, structure: Any, mesh: Mesh, dtype: str) -> Callable[..., Any]:
    def apply(weights: list[jax.Array], batch: jax.Array) -> Any:
        return nnx.merge(graph, jax.tree.unflatten(structure, weights))(batch)

    return jit_for_scoring(apply, mesh, dtype, out_shardings=devices.replicated(mesh))
