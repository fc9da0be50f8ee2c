"""Writing files: whole or not at all, and only where the rule on overwriting allows."""

import contextlib
import csv
import filecmp
import json
import math
import os
import shutil
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url, joined
from vld_jax.support.overwriting import REFUSE, OverwriteRule
from vld_jax.support.partial_files import clear_stale, partial_path, publish
from vld_jax.support.storage import upload

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def prepare_output(path: PathLike, rule: OverwriteRule, size: int = 0) -> None:
    """Call this before long work, so that a bad output is found at once. It makes no file."""
    if bucket_url(path):
        rule.check(path)
        return
    whole = Path(path).absolute()
    folder = next((each for each in whole.parents if os.path.lexists(each)), whole)
    if not folder.is_dir():
        raise InputError(f"{path}: {folder} is a file, and not a folder")
    if max(len(os.fsencode(part)) for part in whole.parts) > os.pathconf(folder, "PC_NAME_MAX"):
        raise InputError(f"{path}: this name is too long for the disk")
    _refuse_folder(path)
    rule.check(path)
    if _is_stream(whole):
        return
    clear_stale(whole.parent)
    try:
        tempfile.TemporaryFile(dir=folder).close()
    except OSError as error:
        raise InputError(f"{path}: its folder cannot be written to: {error.strerror}") from None
    if (free := shutil.disk_usage(folder).free) < size:
        raise InputError(f"{path}: it needs {size:,} bytes, and the disk has {free:,} free")


def prepare_outputs(folder: PathLike, names: Sequence[str], rule: OverwriteRule) -> None:
    """So that a report is refused before any of its files is written."""
    for name in names:
        prepare_output(joined(folder, name), rule)


def _refuse_folder(path: PathLike) -> None:
    if Path(path).is_dir():
        raise InputError(f"{path}: this is a folder; give a file name")


def _is_stream(path: Path) -> bool:
    """A device or a pipe is written into, and must not be replaced."""
    return path.exists() and not path.is_file()


def make_folder(path: PathLike) -> Path:
    """Call this before long work, so that a bad output folder is found at once."""
    if url := bucket_url(path):
        raise InputError(f"{url}: this output cannot go to a bucket; give a local folder")
    if Path(path).exists() and not Path(path).is_dir():
        raise InputError(f"{path}: this is a file; give a folder")
    Path(path).mkdir(parents=True, exist_ok=True)
    clear_stale(Path(path))
    return Path(path)


@contextlib.contextmanager
def atomic_output(path: PathLike, rule: OverwriteRule = REFUSE) -> Iterator[Path]:
    """Yields a hidden path with the same suffix, which becomes `path` if the block succeeds.

    The rule is applied at the end, since a file may have appeared meanwhile. One that already has
    the very same bytes is no reason to refuse.
    """
    rule.protect_inputs(path)
    if url := bucket_url(path):
        with tempfile.TemporaryDirectory(prefix="vld-") as folder:
            yield Path(folder, Path(url).name)
            rule.check(url)
            upload(Path(folder, Path(url).name), url)
        return
    _refuse_folder(path)
    if _is_stream(path := Path(path)):
        rule.check(path)
        with naming_output(path):
            yield path
        return
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = partial_path(path)
    try:
        with naming_output(path, partial):
            yield partial
            if rule.overwrite or not _has_same_bytes(path, partial):
                rule.check(path)
                publish(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _has_same_bytes(path: Path, partial: Path) -> bool:
    filecmp.clear_cache()  # It goes by sizes and times, which a repair keeps.
    return path.is_file() and filecmp.cmp(path, partial, shallow=False)


@contextlib.contextmanager
def naming_output(path: PathLike, partial: Path | None = None) -> Iterator[None]:
    """A failed write, as on a full disk, names no file, or only the hidden one."""
    try:
        yield
    except OSError as error:
        if error.errno and str(error.filename or partial) == str(partial):
            raise OSError(error.errno, error.strerror, str(path)) from error
        raise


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


def write_bytes(path: PathLike, data: bytes, rule: OverwriteRule = REFUSE) -> None:
    with atomic_output(path, rule) as partial:
        partial.write_bytes(data)


def write_text(path: PathLike, text: str, rule: OverwriteRule = REFUSE) -> None:
    write_bytes(path, text.encode(errors="replace"), rule)


def write_json(path: PathLike, document: Any, rule: OverwriteRule = REFUSE) -> None:
    write_text(path, to_json(document) + "\n", rule)


def write_csv(
    path: PathLike, rows: Sequence[Mapping[str, Any]], rule: OverwriteRule = REFUSE
) -> None:
    with (
        atomic_output(path, rule) as partial,
        partial.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows({key: inert(cell) for key, cell in row.items()} for row in rows)


def inert(cell: Any) -> Any:
    """Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def format_table(rows: Sequence[Mapping[str, Any]]) -> str:
    """A Markdown table that also lines up on a terminal."""
    from tabulate import tabulate  # Most commands print no table, and need not wait for it.

    return tabulate(rows, "keys", "github", disable_numparse=True) if rows else ""
