"""The state file of `check --state`: what each file was, and what its check found.

It is an SQLite database. docs/nightly.md describes its format, which every release must open.
"""

import contextlib
import dataclasses
import json
import os
import sqlite3
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from vld_jax.media.containers.faults import Fault, FaultKind
from vld_jax.recovery.archive.file_format import DAMAGED, Affected, Checked, TrackCheck
from vld_jax.recovery.archive.state.fingerprint import Fingerprint
from vld_jax.support.errors import InputError
from vld_jax.support.locations import PathLike

FORMAT = 1
# Raise it when the checks find more, so that every file is read again. Its hash is kept.
CHECKS_VERSION = 4
_APPLICATION = int.from_bytes(b"vldS")
_SAVED_EVERY = 1.0  # Seconds
_SCHEMA = f"""
BEGIN;
CREATE TABLE IF NOT EXISTS files (
    path BLOB PRIMARY KEY,
    size INTEGER NOT NULL,
    modified_ns INTEGER NOT NULL,
    changed_ns INTEGER NOT NULL,
    read_at REAL NOT NULL,
    sha256 BLOB NOT NULL,
    block_sums BLOB NOT NULL,
    checks_version INTEGER NOT NULL,
    decoded INTEGER NOT NULL,
    result TEXT NOT NULL
);
CREATE INDEX IF NOT EXISTS files_by_hash ON files (sha256);
PRAGMA application_id = {_APPLICATION};
PRAGMA user_version = {FORMAT};
COMMIT;
"""


@dataclasses.dataclass(frozen=True)
class Record:
    """One row. After rot, the size and the hash stay those of the bytes as they should be."""

    path: bytes
    size: int
    modified_ns: int
    changed_ns: int  # When the file was last written or replaced, whatever its time says
    read_at: float
    sha256: bytes
    block_sums: bytes
    checks_version: int
    decoded: bool
    result: str

    @property
    def fingerprint(self) -> Fingerprint:
        return Fingerprint(self.sha256, self.block_sums)

    def describes(self, state: os.stat_result) -> bool:
        return self.size == state.st_size and self.has_time_of(state)

    def has_time_of(self, state: os.stat_result) -> bool:
        """FAT keeps times to two seconds, so an edit just after a reading may not show in them."""
        modified = state.st_mtime_ns
        is_coarse = modified % 10**9 == 0 and 0 <= self.read_at - modified / 1e9 < 2
        return self.modified_ns == storable(modified) and not is_coarse

    @property
    def is_of_damaged_bytes(self) -> bool:
        """Whether the hash was taken of a file that was already damaged."""
        checked = self.checked(Path())
        return checked.status == DAMAGED and not checked.has_rotted

    def checked(self, path: Path) -> Checked:
        fields = json.loads(self.result)
        for name in ("faults", "notes"):
            fields[name] = [Fault(**e | {"kind": FaultKind(e["kind"])}) for e in fields[name]]
        fields["tracks"] = [TrackCheck(**each) for each in fields["tracks"]]
        return Checked(**fields | {"file": str(path), "affected": Affected(**fields["affected"])})


def storable(nanoseconds: int) -> int:
    """SQLite's integers end in the years 1677 and 2262, so a time beyond those wraps round."""
    return (nanoseconds + 2**63) % 2**64 - 2**63


def result_text(checked: Checked) -> str:
    return json.dumps({k: v for k, v in dataclasses.asdict(checked).items() if k != "file"})


def key_of(path: PathLike) -> bytes:
    return os.fsencode(os.path.abspath(path))  # noqa: PTH100


class State:
    """Rows are saved a few at a time, so a kill costs little and other runs need not wait."""

    def __init__(self, path: PathLike, must_exist: bool = False) -> None:
        self._path, self._saved_at = Path(path), time.monotonic()
        self._waiting: list[Record] = []
        self._gone: list[bytes] = []
        if must_exist and not self._path.is_file():
            raise InputError(f"{path}: no such state file; `vld check --state` writes one")
        if not self._path.parent.exists():
            self._path.parent.mkdir(parents=True)
        with self._naming_errors():
            self._database = sqlite3.connect(self._path.absolute(), timeout=60)
            try:
                self._open()
            except BaseException:
                self._database.close()
                raise

    def _open(self) -> None:
        application, version, tables = (
            self._database.execute(query).fetchone()[0]
            for query in (
                "PRAGMA application_id",
                "PRAGMA user_version",
                "SELECT count(*) FROM sqlite_master",
            )
        )
        if not (application or tables):
            self._database.executescript(_SCHEMA)
        elif application != _APPLICATION:
            raise InputError(f"{self._path}: this database is not a state file of vld")
        elif version > FORMAT:
            raise InputError(f"{self._path}: a later vld wrote it, in format {version}; upgrade")

    def record_of(self, path: Path) -> Record | None:
        return next(iter(self._select("path = ?", key_of(path))), None)

    def same_bytes(self, sha256: bytes) -> list[Record]:
        return self._select("sha256 = ? ORDER BY read_at DESC LIMIT 8", sha256)

    def add(self, record: Record, in_place_of: Record | None = None) -> None:
        self._waiting.append(record)
        self._gone += [in_place_of.path] if in_place_of else []
        self.save_if_due()

    def save_if_due(self) -> None:
        if self._waiting and time.monotonic() - self._saved_at >= _SAVED_EVERY:
            self._save()

    def close(self) -> None:
        with contextlib.closing(self._database):
            self._save()

    def _save(self) -> None:
        with self._naming_errors(), self._database:
            for path in self._gone:
                self._database.execute("DELETE FROM files WHERE path = ?", [path])
            for record in self._waiting:
                row = list(vars(record).values())
                marks = ", ".join("?" * len(row))
                self._database.execute(f"REPLACE INTO files VALUES ({marks})", row)
        self._waiting, self._gone, self._saved_at = [], [], time.monotonic()

    def _select(self, condition: str, value: Any) -> list[Record]:
        with self._naming_errors():
            rows = self._database.execute(f"SELECT * FROM files WHERE {condition}", [value])
            return [Record(*row) for row in rows]

    @contextlib.contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise InputError(f"{self._path}: the state file cannot be used: {error}") from None
