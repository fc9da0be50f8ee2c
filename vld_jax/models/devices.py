"""The device mesh, and where arrays live on it."""

import contextlib
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np
from jax.experimental import multihost_utils
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from vld_jax.support.errors import InputError

AXIS = "devices"
_SMALLEST_SHARDED = 2**10  # Below this many values, gathering costs more than it saves.


def make_mesh(count: int = 0) -> Mesh:
    """The first `count` devices, or all of them. Every host must take part."""
    if count not in (0, jax.device_count()) and jax.process_count() > 1:
        raise InputError(f"devices is {count}, but this job has {jax.device_count()}")
    return first_devices(count or jax.device_count())


def first_devices(count: int) -> Mesh:
    """Host by host, so that some hosts may have none in the mesh."""
    if count > jax.device_count():
        raise InputError(f"devices is {count}, but this job has {jax.device_count()}")
    devices = sorted(jax.devices(), key=lambda device: (device.process_index, device.id))
    return Mesh(np.array(devices[:count]), (AXIS,))


def local_mesh() -> Mesh:
    return Mesh(np.array(jax.local_devices()), (AXIS,))


def replicated(mesh: Mesh) -> NamedSharding:
    return NamedSharding(mesh, PartitionSpec())


def by_row(mesh: Mesh) -> NamedSharding:
    return NamedSharding(mesh, PartitionSpec(AXIS))


def fully_sharded(mesh: Mesh, shape: tuple[int, ...]) -> NamedSharding:
    """Split along the longest axis that divides evenly."""
    axes = [axis for axis, length in enumerate(shape) if length % mesh.size == 0]
    if not axes or np.prod(shape) < _SMALLEST_SHARDED:
        return replicated(mesh)
    return NamedSharding(mesh, PartitionSpec(*[None] * max(axes, key=shape.__getitem__), AXIS))


def host_rows(batch_size: int) -> range:
    share = batch_size // jax.process_count()
    return range(jax.process_index() * share, (jax.process_index() + 1) * share)


def from_host_rows(batch: Any, mesh: Mesh) -> Any:
    """A global batch, from the rows that each host holds."""
    return jax.make_array_from_process_local_data(by_row(mesh), batch)


def from_whole(array: np.ndarray, sharding: NamedSharding) -> jax.Array:
    """A global array, from a value that every host holds in full."""
    return jax.make_array_from_callback(array.shape, sharding, array.__getitem__)


@contextlib.contextmanager
def all_hosts_or_none() -> Iterator[None]:
    """Hosts leave the block together. If one fails in it, the others do too, rather than hang."""
    try:
        yield
    except (InputError, OSError):
        hosts_that_say(True)
        raise
    if failed := hosts_that_say(False):
        raise InputError(f"host {failed[0]} failed; its own output says why")


def hosts_that_say(answer: bool) -> list[int]:
    """Every host must call this."""
    answers = (
        multihost_utils.process_allgather(np.array(answer)) if jax.process_count() > 1 else answer
    )
    return np.flatnonzero(answers).tolist()
