"""A text file that names one input on each line."""

import os
import re
import sys
import unicodedata
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.pictures import require_file
from vld_jax.support.encodings import marked_encoding
from vld_jax.support.errors import InputError

LIST_SUFFIXES = {".txt", ".lst", ".list"}
MAX_BYTES = 2**30


def listed_paths(path: Path) -> list[str]:
    """A relative path starts from the working folder, or else from the list's own."""
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path}: over the limit of {MAX_BYTES:,} bytes for a list file")
    paths = []
    for line in re.split("[\r\n]+", _text(path)):
        found = next(filter(os.path.lexists, _readings(line, path.parent)), None)
        if found or (line.strip() and not line.lstrip().startswith("#")):
            paths.append(found or _unquoted(line))
    if not paths:
        raise InputError(f"{path}: the list names no file")
    return paths


def _text(path: Path) -> str:
    data = path.read_bytes()
    encoding = marked_encoding(data) or sys.getfilesystemencoding()
    try:
        text = data.decode(encoding, "surrogateescape")  # A file's name may be any bytes.
    except UnicodeError:
        raise InputError(f"{path}: not text in {encoding}, or cut off") from None
    if "\0" in text:
        raise InputError(f"{path}: not a list with one path on each line")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _unquoted(line: str) -> str:
    name = line.strip()
    return name[1:-1] if len(name) > 2 and name[0] == name[-1] == '"' else name


def _readings(line: str, folder: Path) -> Iterator[str]:
    """The paths that a line may mean, as editors and systems spell names differently."""
    if not line.strip():
        return
    name = _unquoted(line)
    from_windows = os.fsencode(name).decode("cp1252", "replace")
    spellings = [line, name, name.replace("\\", "/")]
    for form in ("NFC", "NFD"):
        spellings += [unicodedata.normalize(form, each) for each in (name, from_windows)]
    for each in dict.fromkeys(spellings):
        yield each
        yield str(folder / each)
