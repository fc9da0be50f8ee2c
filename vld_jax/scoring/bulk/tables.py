"""Writing rows as CSV, JSON Lines or Parquet, as they come."""

import csv
import importlib.util
import itertools
import json
import math
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from vld_jax.scoring.bulk.inputs import Row
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike, bucket_url
from vld_jax.support.outputs import atomic_output, inert, naming_output
from vld_jax.support.overwriting import RENEW

_PARQUET_GROUP_ROWS = 2**16
OWN_MARKS = (",".join(Row._fields).encode() + b"\r\n", b'{"file": ', b"PAR1")


def check_format(out: PathLike) -> None:
    suffix = Path(out).suffix.lower()
    if suffix not in _WRITERS:
        raise InputError(f"{out}: the name must end in {' or '.join(_WRITERS)}")
    if suffix == ".parquet" and not importlib.util.find_spec("pyarrow"):
        raise InputError(f"{out}: Parquet needs the parquet extra: pip install '.[parquet]'")


def write_rows(out: PathLike, rows: Iterable[Row], growing: bool = False) -> None:
    """With `growing`, a local text file shows each row at once. Any other appears when whole."""
    suffix = Path(out).suffix.lower()
    if growing and suffix != ".parquet" and not bucket_url(out):
        with naming_output(out):
            _WRITERS[suffix](Path(out), map(_storable, rows))
        return
    with atomic_output(out, RENEW) as partial:
        _WRITERS[suffix](partial, map(_storable, rows))


def _storable(row: Row) -> Row:
    """A file's name need not be UTF-8, and JSON has no NaN."""
    file, image, error = (
        text and text.encode(errors="backslashreplace").decode()
        for text in (row.file, row.image, row.error)
    )
    score = row.score if row.score is not None and math.isfinite(row.score) else None
    return Row(file or "", image, row.frame, score, error)


def _write_csv(path: Path, rows: Iterator[Row]) -> None:
    with path.open("w", buffering=1, encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(Row._fields)
        writer.writerows(map(inert, row) for row in rows)


def _write_json_lines(path: Path, rows: Iterator[Row]) -> None:
    with path.open("w", buffering=1, encoding="utf-8") as file:
        for row in rows:
            file.write(json.dumps(row._asdict()) + "\n")


def _write_parquet(path: Path, rows: Iterator[Row]) -> None:
    import pyarrow
    import pyarrow.parquet

    text = pyarrow.string()
    types = Row(text, text, pyarrow.int64(), pyarrow.float64(), text)
    schema = pyarrow.schema(types._asdict().items())
    with path.open("wb") as file, pyarrow.parquet.ParquetWriter(file, schema) as writer:
        while group := [row._asdict() for row in itertools.islice(rows, _PARQUET_GROUP_ROWS)]:
            writer.write_table(pyarrow.Table.from_pylist(group, schema))


_WRITERS: dict[str, Callable[[Path, Iterator[Row]], None]] = {
    ".csv": _write_csv,
    ".jsonl": _write_json_lines,
    ".parquet": _write_parquet,
}
