"""The two kinds of file that hold a dataset's records. Neither needs TensorFlow here."""

import bisect
import contextlib
import itertools
import struct
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import google_crc32c
from array_record.python.array_record_data_source import ArrayRecordDataSource
from array_record.python.array_record_module import ArrayRecordReader, ArrayRecordWriter

FILE_FORMATS = ("array_record", "tfrecord")  # For `tfds.data_source`, and for `tfds.load`

_LENGTH, _CHECKSUM = struct.Struct("<Q"), struct.Struct("<I")
_HEADER_BYTES = _LENGTH.size + _CHECKSUM.size


def write_records(path: Path, file_format: str, records: Iterable[bytes]) -> None:
    (_write_tfrecord if file_format == "tfrecord" else _write_array_record)(path, records)


def record_count(path: Path, file_format: str) -> int:
    if file_format == "tfrecord":
        return len(list(_places(path)))
    with contextlib.closing(ArrayRecordReader(str(path))) as reader:
        return reader.num_records()


def _write_array_record(path: Path, records: Iterable[bytes]) -> None:
    writer = ArrayRecordWriter(str(path), "group_size:1")
    for record in records:
        try:
            writer.write(record)
        except RuntimeError:
            break  # Closing reports the cause.
    try:
        writer.close()
    except RuntimeError as error:
        raise OSError(f"{path}: {error}") from None


def _write_tfrecord(path: Path, records: Iterable[bytes]) -> None:
    with path.open("wb") as file:
        for record in records:
            length = _LENGTH.pack(len(record))
            file.writelines([length, _checksum(length), record, _checksum(record)])


def _checksum(data: bytes) -> bytes:
    """TFRecord's masked CRC-32C."""
    crc = google_crc32c.value(data)
    return _CHECKSUM.pack(((crc >> 15 | crc << 17) + 0xA282EAD8) & 0xFFFFFFFF)


def open_records(path: Path, file_format: str, count: int) -> Any:
    """Random access to a file's records, which threads may share. Damage raises `ValueError`."""
    if file_format == "tfrecord":
        return TfRecords([path], count)
    records = ArrayRecordDataSource([_FileInstruction(str(path), 0, count, count)])
    if (found := record_count(path, file_format)) != count:
        raise ValueError(f"{path.name}: there are {found} records of {count}")
    return records


class _FileInstruction(NamedTuple):
    """Unlike a path, it is not taken for a pattern."""

    filename: str
    skip: int
    take: int
    examples_in_shard: int


class ShardedRecords:
    """The records of several files. Each file is opened when it is first read."""

    def __init__(self, counts: Sequence[int], open_shard: Callable[[int], Any]) -> None:
        self._starts, self._open = [0, *itertools.accumulate(counts)], open_shard
        self._shards: dict[int, Any] = {}
        self._locks = [threading.Lock() for _ in counts]

    def __len__(self) -> int:
        return self._starts[-1]

    def __getitem__(self, index: int) -> bytes:
        shard = bisect.bisect_right(self._starts, index) - 1
        with self._locks[shard]:
            if shard not in self._shards:
                self._shards[shard] = self._open(shard)
        return self._shards[shard][index - self._starts[shard]]


class TfRecords:
    """Random access to TFRecord files, which have no index. Damage raises `ValueError`."""

    def __init__(self, paths: Sequence[Path], count: int) -> None:
        self._places = [(path, *place) for path in paths for place in _places(path)]
        if len(self._places) != count:
            raise ValueError(f"there are {len(self._places)} records of {count}")

    def __len__(self) -> int:
        return len(self._places)

    def __getitem__(self, index: int) -> bytes:
        path, start, length = self._places[index]
        with path.open("rb") as file:
            file.seek(start)
            record, checksum = file.read(length), file.read(_CHECKSUM.size)
        if checksum != _checksum(record):
            raise ValueError(f"{path.name}: the record at byte {start} is cut off or damaged")
        return record


def _places(path: Path) -> Iterator[tuple[int, int]]:
    """The start and length of each record."""
    with path.open("rb") as file:
        while header := file.read(_HEADER_BYTES):
            length, checksum = header[: _LENGTH.size], header[_LENGTH.size :]
            if checksum != _checksum(length):
                raise ValueError(f"{path.name}: a record's length is cut off or damaged")
            start, (size,) = file.tell(), _LENGTH.unpack(length)
            yield start, size
            file.seek(start + size + _CHECKSUM.size)
