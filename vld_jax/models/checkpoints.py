"""A folder of Orbax checkpoints, each named by its step."""

import contextlib
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import numpy as np
import orbax.checkpoint as ocp
from jax.experimental import multihost_utils

from vld_jax.models import devices
from vld_jax.support.errors import InputError, first_line, naming

SEAL = "commit_success.txt"  # Orbax writes it into a finished checkpoint.
_ITEM = "default"  # The manager's folder within a checkpoint. Run folders of format 1 have none.


def saved_steps(folder: Path) -> list[int]:
    """Orbax names a folder by its step only once it is whole."""
    return sorted(int(path.name) for path in folder.glob("*") if path.name.isdecimal())


class Checkpoints:
    """Saves in the background, and keeps the last `keep`. Every host must make the same calls.

    In a folder that they share, each host writes its own shards. In a folder of its own, such as
    its copy of a run in a bucket, it writes the whole.
    """

    def __init__(self, folder: Path, keep: int = 1, is_shared: bool = True) -> None:
        self._folder, self._is_shared, self._stack = folder, is_shared, contextlib.ExitStack()
        hosts = ocp.options.MultiprocessingOptions() if is_shared else _this_host_alone()
        # Two folders may save the same step at once, and must not meet at each other's barriers.
        hosts.barrier_sync_key_prefix = f"{hosts.barrier_sync_key_prefix or 'all'}-{folder.name}"
        options = ocp.CheckpointManagerOptions(
            max_to_keep=keep,
            create=False,
            cleanup_tmp_directories=True,
            multiprocessing_options=hosts,
            # Else hosts wait for each other by a count of all the saves in their processes.
            async_options=ocp.options.AsyncOptions(create_directories_asynchronously=False),
        )
        folder.mkdir(parents=True, exist_ok=True)
        self._manager = self._stack.enter_context(
            ocp.CheckpointManager(
                self._stack.enter_context(_plain_name(folder)),
                options=options,
                item_handlers=ocp.PyTreeCheckpointHandler(multiprocessing_options=hosts),
            )
        )

    @property
    def steps(self) -> list[int]:
        """With one that is still being saved."""
        return sorted(self._manager.all_steps())

    def save(self, step: int, tree: Any) -> None:
        """An older checkpoint goes only after the new one is whole."""
        if not self._is_shared:
            tree = jax.tree.map(_whole, tree)
        with self._failure_explained():
            self._manager.save(step, args=ocp.args.PyTreeSave(tree), force=True)

    def wait(self) -> None:
        with self._failure_explained():
            self._manager.wait_until_finished()

    def remove(self, step: int) -> None:
        self.wait()
        self._manager.delete(step)

    def close(self) -> None:
        with self._failure_explained():
            self._stack.close()

    @contextlib.contextmanager
    def _failure_explained(self) -> Iterator[None]:
        try:
            yield
        # TensorStore reports a full disk as the first, and a wait for a failed host is the last.
        except (ValueError, OSError, RuntimeError) as error:
            cause = first_line(error)
            raise OSError(f"{self._folder}: a checkpoint could not be saved ({cause})") from None


def restore(checkpoint: Path, abstract: Any) -> Any:
    """The parts that `abstract` names, with its shardings, whatever devices saved them.

    It waits for no other host, since hosts that score do not work in step.
    """
    bare, alone = jax.tree.map(_without_sharding, abstract), _this_host_alone()
    types = jax.tree.map(lambda leaf: ocp.RestoreArgs(_type_on_host(leaf)), bare)
    arguments = ocp.args.PyTreeRestore(bare, types, partial_restore=True)
    handler = ocp.PyTreeCheckpointHandler(multiprocessing_options=alone)
    with naming(checkpoint), _plain_name(checkpoint.parent) as folder:
        item = folder / checkpoint.name / _ITEM
        try:
            with ocp.Checkpointer(handler, multiprocessing_options=alone) as checkpointer:
                tree = checkpointer.restore(item if item.exists() else item.parent, arguments)
        except Exception as error:  # Orbax and TensorStore raise many kinds.
            cause = first_line(error)
            raise InputError(f"the checkpoint is damaged or incomplete ({cause})") from None
        return jax.tree.map_with_path(_placed, abstract, tree)


@contextlib.contextmanager
def _plain_name(folder: Path) -> Iterator[Path]:
    """Orbax globs its own folder, and loses a checkpoint whose path holds a `[`."""
    with tempfile.TemporaryDirectory(prefix="vld-") as scratch:
        link = Path(scratch, folder.name)
        link.symlink_to(folder.resolve())
        yield link


def _this_host_alone() -> ocp.options.MultiprocessingOptions:
    host = jax.process_index()
    return ocp.options.MultiprocessingOptions(host, {host}, barrier_sync_key_prefix=f"host{host}")


def _whole(leaf: Any) -> Any:
    if isinstance(leaf, jax.Array) and not leaf.is_fully_addressable:
        return multihost_utils.process_allgather(leaf, tiled=True)
    return leaf


def _without_sharding(leaf: Any) -> Any:
    return jax.ShapeDtypeStruct(leaf.shape, leaf.dtype) if hasattr(leaf, "shape") else leaf


def _type_on_host(leaf: Any) -> type:
    return np.ndarray if hasattr(leaf, "shape") else type(leaf)


def _placed(key: Any, wanted: Any, found: Any) -> Any:
    if isinstance(found, jax.ShapeDtypeStruct) or np.shape(found) != getattr(wanted, "shape", ()):
        raise InputError(f"the checkpoint lacks {jax.tree_util.keystr(key)}")
    sharding = getattr(wanted, "sharding", None)
    return devices.from_whole(np.asarray(found, wanted.dtype), sharding) if sharding else found
