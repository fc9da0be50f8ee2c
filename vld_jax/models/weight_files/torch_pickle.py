"""Unpickling what `torch.save` wrote into plain records, without running anything that it names."""

import pickle
from typing import IO, Any, NamedTuple

from vld_jax.support.errors import InputError

_STORAGE_DTYPES = {
    "DoubleStorage": "float64",
    "FloatStorage": "float32",
    "HalfStorage": "float16",
    "BFloat16Storage": "bfloat16",
    "LongStorage": "int64",
    "IntStorage": "int32",
    "ShortStorage": "int16",
    "CharStorage": "int8",
    "ByteStorage": "uint8",
    "BoolStorage": "bool",
}


class Storage(NamedTuple):
    key: str
    dtype: str


class TensorView(NamedTuple):
    storage: Storage
    offset: int
    shape: tuple[int, ...]
    strides: tuple[int, ...]


class Inert:
    """Stands in for any class that the file names. It can hold attributes, but not be called."""

    def __init__(self, *_: object) -> None:
        raise InputError(
            f"loading it would call {type(self).__name__}, and no code is run from a checkpoint; "
            "save the model's state_dict() alone"
        )


class _OrderedDict(dict):
    """Unlike a plain dict, it accepts the attributes that a state dict carries."""


class RecordUnpickler(pickle.Unpickler):
    def __init__(self, file: IO[bytes]) -> None:
        super().__init__(file)
        self.storages: dict[str, Storage] = {}

    def find_class(self, module: str, name: str) -> Any:
        match module, name:
            case "torch", _ if name in _STORAGE_DTYPES:
                return _STORAGE_DTYPES[name]
            case "torch._utils", "_rebuild_tensor" | "_rebuild_tensor_v2":
                return lambda *fields: TensorView(*fields[:4])
            case "torch._utils", "_rebuild_parameter":
                return lambda tensor, *_: tensor
            case "collections", "OrderedDict":
                return lambda items=(): _OrderedDict(items)
            case ("builtins" | "__builtin__", "set") | ("torch", "Size"):
                return lambda items=(): tuple(items)
        return type(f"{module}.{name}", (Inert,), {})

    def persistent_load(self, record: Any) -> Any:
        if record[0] == "module":  # The old format keeps a class's source text beside it.
            return record[1]
        _, dtype, key, *_ = record
        if dtype not in _STORAGE_DTYPES.values():
            raise InputError("it holds a tensor of a type that cannot be read")
        return self.storages.setdefault(key, Storage(key, dtype))
