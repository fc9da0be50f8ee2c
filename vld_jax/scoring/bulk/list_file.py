"""A text file that names one input on each line."""

import os
import re
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.pictures import require_file
from vld_jax.support.errors import InputError, naming
from vld_jax.support.text_files import decoded

LIST_SUFFIXES = {".txt", ".lst", ".list"}
MAX_BYTES = 2**30


def listed_paths(path: Path) -> list[str]:
    """A relative path starts from the working folder, or else from the list's own."""
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for a list file")
    with naming(path):
        text, encoding = decoded(path.read_bytes())
    paths = []
    for line in re.split("[\r\n]+", text):
        found = next(filter(os.path.lexists, _readings(line, encoding, path.parent)), None)
        if found or (line.strip() and not line.lstrip().startswith("#")):
            paths.append(found or _unquoted(line))
    if not paths:
        raise InputError(f"{path}: the list names no file")
    return paths


def _unquoted(line: str) -> str:
    name = line.strip()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name


def _readings(line: str, encoding: str, folder: Path) -> Iterator[str]:
    """The paths that a line may mean, as editors and systems spell names differently."""
    if not line.strip():
        return
    name = _unquoted(line)
    spellings = [line, name, name.replace("\\", "/")]
    spellings += [unicodedata.normalize(form, name) for form in ("NFC", "NFD")]
    if encoding == "cp1252":  # A file's name may be any bytes, and `find` lists them as they are.
        spellings.append(os.fsdecode(name.encode(encoding)))
    for each in dict.fromkeys(spellings):
        yield each
        yield str(folder / each)
