"""Writing files: whole or not at all, and never over an input."""

import contextlib
import csv
import json
import math
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url, cache_path

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_LONGEST_KEPT_NAME = 120  # Bytes. Most disks allow 255, and encrypted ones 143.


def shortened(name: str, most_bytes: int) -> str:
    while len(os.fsencode(name)) > most_bytes:
        name = name[:-1]
    return name


def require_writable(path: PathLike, size: int = 0) -> None:
    """Call this before long work. It leaves nothing behind."""
    if bucket_url(path):
        return
    path = Path(path).absolute()
    folder = next(each for each in path.parents if os.path.lexists(each))
    if not folder.is_dir():
        raise InputError(f"{path}: {folder} is a file, and not a folder")
    if max(len(os.fsencode(part)) for part in path.parts) > os.pathconf(folder, "PC_NAME_MAX"):
        raise InputError(f"{path}: this name is too long for the disk")
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    if path.exists() and not path.is_file():
        return
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to: {error.strerror}") from None
    if (free := shutil.disk_usage(folder).free) < size:
        raise InputError(f"{path}: it needs {size:,} bytes, and the disk has {free:,} free")


def refuse_overwriting(output: PathLike, inputs: Iterable[PathLike]) -> None:
    path = cache_path(url) if (url := bucket_url(output)) else Path(output)
    for source in inputs:
        if path.exists() and Path(source).exists() and path.samefile(source):
            raise InputError(f"{output}: this is also an input; choose another output")


def make_folder(path: PathLike) -> Path:
    """Call this before long work, so that a bad output folder is found at once."""
    if url := bucket_url(path):
        raise InputError(f"{url}: this output cannot go to a bucket; give a local folder")
    if Path(path).exists() and not Path(path).is_dir():
        raise InputError(f"{path}: this is a file; give a folder")
    Path(path).mkdir(parents=True, exist_ok=True)
    return Path(path)


@contextlib.contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = ()) -> Iterator[Path]:
    """Yields a hidden path with the same suffix, which becomes `path` if the block succeeds."""
    refuse_overwriting(path, inputs)
    if url := bucket_url(path):
        from vld_jax.support.buckets import upload

        with tempfile.TemporaryDirectory(prefix="vld-") as folder:
            yield Path(folder, Path(url).name)
            upload(Path(folder, Path(url).name), url)
        return
    path = Path(path)
    if path.is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")
    if path.exists() and not path.is_file():  # A device or a pipe must not be replaced.
        yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    name = path.name
    if len(os.fsencode(name)) > _LONGEST_KEPT_NAME:
        name = f"{zlib.crc32(os.fsencode(name)):08x}{shortened(path.suffix, 32)}"
    partial = path.with_name(f".partial-{os.getpid()}-{name}")
    try:
        yield partial
        partial.replace(path)
    except OSError as error:
        if error.errno and str(error.filename or partial) == str(partial):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise
    finally:
        partial.unlink(missing_ok=True)


def to_json(document: Any) -> str:
    """Strict JSON: NumPy values become plain ones, and NaN and infinities become null."""
    return json.dumps(_plain(document), indent=2)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def write_text(path: PathLike, text: str, inputs: Iterable[PathLike] = ()) -> None:
    with atomic_output(path, inputs) as partial:
        partial.write_text(text, encoding="utf-8", errors="replace")


def write_json(path: PathLike, document: Any, inputs: Iterable[PathLike] = ()) -> None:
    write_text(path, to_json(document) + "\n", inputs)


def write_csv(
    path: PathLike, rows: Sequence[Mapping[str, Any]], inputs: Iterable[PathLike] = ()
) -> None:
    with (
        atomic_output(path, inputs) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({key: inert(cell) for key, cell in row.items()} for row in rows)


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """A Markdown table that also lines up on a terminal. The first row's keys are its header."""
    if not rows:
        return ""
    cells = [list(rows[0]), *([str(row[key]) for key in rows[0]] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join("| " + " | ".join(map(str.ljust, line, widths)) + " |" for line in cells)
