"""Named columns from a text table, however a spreadsheet saved it."""

import csv
import io
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path

from vld_jax.media.pictures import require_file
from vld_jax.support.console import notice
from vld_jax.support.errors import InputError
from vld_jax.support.text_files import decoded

MAX_BYTES = 50_000_000
HEADER_WITHIN = 100  # Lines.

_DELIMITERS = ",;\t|"
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_columns(
    path: Path, required: Sequence[str], optional: Sequence[str] = (), encoding: str | None = None
) -> Iterator[tuple[int, dict[str, str]]]:
    """Each row's line number and trimmed cells. Absent optional cells are empty."""
    lines = io.StringIO(_read_text(path, encoding), newline=None).readlines()
    start, delimiter, header = _find_header(lines, required)
    names = [*required, *optional]
    for name in names:
        if header.count(_key(name)) > 1:
            raise InputError(f"line {start + 1}: two columns are named {name}")
    places = {name: header.index(_key(name)) for name in names if _key(name) in header}
    first = required[0]
    for number, cells in _rows(lines, start + 1, delimiter):
        if any(cells[len(header) :]):
            raise InputError(f"line {number}: more cells than the header has columns")
        row = dict.fromkeys(names, "")
        row |= {name: cells[place] for name, place in places.items() if place < len(cells)}
        # Files that were joined end to end repeat their header.
        if _key(row[first]) != _key(first) or list(map(_key, cells)) != header:
            yield number, row


def _read_text(path: Path, encoding: str | None) -> str:
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"over the limit of {MAX_BYTES:,} bytes for a table")
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise InputError("this is a workbook or an archive; save the sheet as CSV")
    text, found = decoded(data, encoding)
    if found == "cp1252" and not encoding:
        notice(f"{path}: not UTF-8, so read as Windows-1252; pass --encoding if names look wrong")
    return unicodedata.normalize("NFC", text)


def _find_header(lines: Sequence[str], required: Sequence[str]) -> tuple[int, str, list[str]]:
    """The first line that names every required column: its index, delimiter and column keys."""
    fewest_missing = list(required)
    for index, line in enumerate(lines[:HEADER_WITHIN]):
        for delimiter in _DELIMITERS:
            cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=delimiter))
            header = list(map(_key, cells))
            missing = [name for name in required if _key(name) not in header]
            if not missing:
                return index, delimiter, header
            fewest_missing = min(fewest_missing, missing, key=len)
    raise InputError(f"no column named {', '.join(fewest_missing)}")


def _rows(lines: Sequence[str], start: int, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    # Strict, because an unclosed quote would otherwise swallow the rows below it.
    trimmed = (re.sub(r'" +$', '"', line) for line in lines[start:])
    reader = csv.reader(trimmed, delimiter=delimiter, skipinitialspace=True, strict=True)
    number = start + 1
    try:
        for row in reader:
            if any(cells := [" ".join(cell.split()) for cell in row]):
                yield number, cells
            number = start + reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"line {number}: a misplaced quotation mark ({error})") from None


def _key(name: str) -> str:
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", name).casefold())
