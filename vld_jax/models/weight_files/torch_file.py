"""Reads a PyTorch checkpoint, in the zip format or the older one, without PyTorch."""

import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from vld_jax.models.weight_files.tensors import check_unpacked_size, first_bytes, is_zip
from vld_jax.models.weight_files.torch_pickle import Inert, RecordUnpickler, TensorView
from vld_jax.support.errors import InputError, naming

OLD_FORMAT_MAGIC = 0x1950A86A20F9469CFC6C
WRAPPER_KEYS = ("state_dict", "model_state_dict", "params", "model", "net")


class Checkpoint(NamedTuple):
    tensors: dict[str, np.ndarray]
    numbers: dict[str, float]  # A whole pickled model also has its modules' attributes.


def read_torch_file(path: Path) -> Checkpoint:
    """A state dict, bare or under a usual key, a tuple of tensors, or a whole model."""
    read = _read_zip if is_zip(first_bytes(path)) else _read_old_format
    with naming(path), path.open("rb") as file:
        try:
            root, storages = read(file)
            entries = {name.removeprefix("module."): value for name, value in _entries(root)}
            return Checkpoint(
                {k: _array(v, storages) for k, v in entries.items() if isinstance(v, TensorView)},
                {k: v for k, v in entries.items() if isinstance(v, int | float)},
            )
        except InputError:
            raise
        except Exception as error:  # A damaged pickle can raise any exception at all.
            raise InputError("not a PyTorch or safetensors checkpoint, or cut off") from error


def _read_zip(file: IO[bytes]) -> tuple[Any, dict[str, bytes]]:
    with zipfile.ZipFile(file) as archive:
        check_unpacked_size(archive)
        (pickled,) = [name for name in archive.namelist() if name.endswith("/data.pkl")]
        folder = pickled.removesuffix("data.pkl")
        order = f"{folder}byteorder"
        if order in archive.namelist() and archive.read(order) != b"little":
            raise InputError("big-endian checkpoints cannot be read")
        unpickler = RecordUnpickler(archive.open(pickled))
        root = unpickler.load()
        return root, {key: archive.read(f"{folder}data/{key}") for key in unpickler.storages}


def _read_old_format(file: IO[bytes]) -> tuple[Any, dict[str, bytes]]:
    """Five pickles (magic, version, system, contents, storage keys), then the storages."""
    if RecordUnpickler(file).load() != OLD_FORMAT_MAGIC:
        raise ValueError("no magic number")
    for _ in ("version", "system"):
        RecordUnpickler(file).load()
    unpickler = RecordUnpickler(file)
    root = unpickler.load()
    storages = {}
    for key in RecordUnpickler(file).load():
        count = int.from_bytes(file.read(8), "little")
        storages[key] = file.read(count * jnp.dtype(unpickler.storages[key].dtype).itemsize)
    return root, storages


def _entries(root: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(root, tuple | list):
        return ((str(index), value) for index, value in enumerate(root))
    if isinstance(root, dict):
        for key in WRAPPER_KEYS:
            if isinstance(root.get(key), dict | Inert):
                return _entries(root[key])
        return iter(root.items())
    if not hasattr(root, "_modules"):
        raise InputError("it holds neither a state dict nor a model")
    return _module_entries(root, "")


def _module_entries(module: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for name, value in (vars(module) | module._parameters | module._buffers).items():
        yield prefix + name, value
    for name, child in module._modules.items():
        if child is not None:
            yield from _module_entries(child, f"{prefix}{name}.")


def _array(view: TensorView, storages: dict[str, bytes]) -> np.ndarray:
    """NumPy checks that the view stays inside its storage, unless that is empty."""
    dtype, data = jnp.dtype(view.storage.dtype), storages[view.storage.key]
    if dtype.hasobject or (not data and 0 not in view.shape):
        raise ValueError("a tensor has no data")
    strides = [stride * dtype.itemsize for stride in view.strides]
    return np.ndarray(view.shape, dtype, data, view.offset * dtype.itemsize, strides)
