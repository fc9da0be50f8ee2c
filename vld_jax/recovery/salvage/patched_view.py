"""A file seen with some stretches replaced, and such a view as a file that FFmpeg can read."""

import io
from collections.abc import Callable
from typing import Any

from vld_jax.media.containers.view import FileView

Reader = Callable[[int, int], bytes]  # From an offset and a count


class PatchedView(FileView):
    """A patch may reach past the end of the file, or lie over what the disk cannot read."""

    def __init__(self, view: FileView) -> None:
        super().__init__(view.file)
        self.patches: dict[range, Reader] = {}

    def put(self, offset: int, data: bytes) -> None:
        stretch = range(offset, offset + len(data))
        self.patches[stretch] = lambda at, count: data[at - offset :][:count]

    def read_stored(self, offset: int, count: int) -> bytes:
        end = offset + count
        stretch = next(
            (e for e in reversed(self.patches) if e.start < end and offset < e.stop), None
        )
        if stretch is None:
            return super().read_stored(offset, count)
        low, high = max(offset, stretch.start), min(end, stretch.stop)
        before = self.read_stored(offset, low - offset) if offset < low else b""
        after = self.read_stored(high, end - high) if high < end else b""
        return before + self.patches[stretch](low, high - low) + after


class ViewFile(io.RawIOBase):
    def __init__(self, view: FileView) -> None:
        self._view, self._at = view, 0

    def read(self, size: int | None = -1) -> bytes:
        count = self._view.size if size is None or size < 0 else size
        data, _ = self._view.read_around_faults(self._at, count)
        self._at += len(data)
        return data

    def seek(self, offset: int, whence: Any = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._at, io.SEEK_END: self._view.size}
        self._at = origins[whence] + offset
        return self._at

    def tell(self) -> int:
        return self._at

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
