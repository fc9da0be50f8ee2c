"""The hidden file that an output is until it is whole, and those that killed jobs left behind."""

import contextlib
import errno
import os
import re
import time
import zlib
from pathlib import Path

_LONGEST_KEPT_NAME = 110  # Bytes. Most disks allow 255, and encrypted ones 143.
_PARTIAL = re.compile(r"\.partial-(?P<process>\d{1,9})(?:@(?P<host>[\da-f]{8}))?-")
_ABANDONED_AFTER = 86_400  # Seconds. Whether another host's process lives cannot be asked.


def shortened(name: str, most_bytes: int) -> str:
    while len(os.fsencode(name)) > most_bytes:
        name = name[:-1]
    return name


def partial_path(path: Path) -> Path:
    return hidden_path(path, f"partial-{os.getpid()}@{_tag(os.uname().nodename)}")


def hidden_path(path: Path, purpose: str) -> Path:
    """It lies beside the path and keeps its suffix, by which writers choose their format."""
    name = path.name
    if len(os.fsencode(name)) > _LONGEST_KEPT_NAME:
        name = f"{_tag(name)}{shortened(path.suffix, 32)}"
    return path.with_name(f".{purpose}-{name}")


def _tag(name: str) -> str:
    return f"{zlib.crc32(os.fsencode(name)):08x}"


def publish(partial: Path, path: Path) -> None:
    """The data reaches the disk before the name does, so a power cut leaves no empty output."""
    _sync(partial)
    partial.replace(path)
    with contextlib.suppress(PermissionError):  # A drop folder cannot be opened for reading.
        _sync(path.parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP):  # Some mounted stores cannot sync.
            raise
    finally:
        os.close(descriptor)


def clear_stale(folder: Path) -> None:
    for path in folder.glob(".partial-*"):
        with contextlib.suppress(OSError):  # It is another user's, or another job was first.
            if _is_stale(path):
                path.unlink()


def _is_stale(path: Path) -> bool:
    if not (match := _PARTIAL.match(path.name)):
        return False
    if match["host"] not in (None, _tag(os.uname().nodename)):
        return time.time() - path.stat().st_ctime > _ABANDONED_AFTER
    try:
        os.kill(int(match["process"]), 0)  # This sends no signal.
    except ProcessLookupError:
        return True
    return False
