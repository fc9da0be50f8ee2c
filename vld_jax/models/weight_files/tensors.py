"""Reading named tensors from safetensors and .npz files."""

import contextlib
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import safetensors

from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike

MAX_UNPACKED_GB = 8


def first_bytes(path: PathLike) -> bytes:
    with Path(path).open("rb") as file:
        return file.read(16)


def is_safetensors(start: bytes) -> bool:
    """The format opens with a length of eight bytes, then JSON."""
    return start[8:9] == b"{"


@contextlib.contextmanager
def open_safetensors(path: PathLike) -> Iterator[Any]:
    try:
        with safetensors.safe_open(path, "numpy") as file:
            yield file
    except safetensors.SafetensorError as error:
        raise InputError(f"{path}: the file is cut off or damaged ({error})") from None
    except (TypeError, AttributeError) as error:
        raise InputError(f"{path}: a tensor has a type that cannot be read ({error})") from None


def read_safetensors(path: PathLike) -> dict[str, np.ndarray]:
    with open_safetensors(path) as file:
        names = file.keys()
        return {name: file.get_tensor(name) for name in names}


def is_zip(start: bytes) -> bool:
    return start.startswith(b"PK\x03\x04")


def check_unpacked_size(archive: zipfile.ZipFile) -> None:
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_GB * 10**9:
        raise InputError(f"it unpacks to more than the limit of {MAX_UNPACKED_GB} GB")


def read_npz(path: PathLike) -> dict[str, np.ndarray]:
    with naming(path), Path(path).open("rb") as file:
        try:
            with np.load(file, allow_pickle=False) as archive:
                check_unpacked_size(archive.zip)
                return {name: np.asarray(archive[name]) for name in archive.files}
        except (ValueError, EOFError, MemoryError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"the .npz file cannot be read ({error})") from None
