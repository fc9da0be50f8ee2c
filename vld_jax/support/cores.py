"""Using as much of the machine as this process may."""

import collections
import contextlib
import functools
import itertools
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_OWN_GROUP, _GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")
_SMALLEST_SHARE = 2  # Handing over less costs more than it saves.
# Each is told the module whose long compilation begins. That takes one core, and leaves the rest.
compile_watchers: list[Callable[[str], None]] = []


def core_count() -> int:
    """Respects `taskset` and batch schedulers, which `os.cpu_count` does not."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def memory_bytes() -> int:
    """The machine's, or less where a container or a batch scheduler sets a limit."""
    limits = [os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")]
    with contextlib.suppress(OSError):
        group = Path(_OWN_GROUP.read_text().rpartition("0::/")[2].strip())
        files = (_GROUPS / each / "memory.max" for each in (group, *group.parents))
        texts = (file.read_text().strip() for file in files if file.exists())
        limits += [int(text) for text in texts if text != "max"]
    return min(limits)


def ordered_map(
    function: Callable[[Item], Result],
    items: Iterable[Item],
    workers: int | None = None,
    waiting: int = 1,
) -> Iterator[Result]:
    """`map` on threads, with few results waiting. FFmpeg, NumPy and Numba release the GIL."""
    workers = workers or core_count()
    if workers == 1:
        yield from map(function, items)
        return
    pending: collections.deque[Future[Result]] = collections.deque()
    pool = ThreadPoolExecutor(workers)
    try:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > workers + waiting:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        with contextlib.suppress(RuntimeError):  # A worker may be the one that collects us.
            pool.shutdown(cancel_futures=True)


@functools.cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(core_count())


def parallel_map(function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
    """For many short lists of quick work: the threads stay, and each takes one share."""

    def run(share: Sequence[Item]) -> list[Result]:
        return list(map(function, share))

    size = max(-(-len(items) // core_count()), _SMALLEST_SHARE)
    others = [_pool().submit(run, items[at : at + size]) for at in range(size, len(items), size)]
    return list(itertools.chain(run(items[:size]), *(future.result() for future in others)))


def read_ahead(
    items: Iterator[Item], count: int, meanwhile: Callable[[], None] = lambda: None
) -> Iterator[Item]:
    """The same items, of which another thread makes up to `count` in advance.

    This thread runs `meanwhile` before it waits for the first.
    """
    pool, end = ThreadPoolExecutor(1), object()
    pending = collections.deque(pool.submit(next, items, end) for _ in range(count))
    try:
        meanwhile()
        while (item := pending.popleft().result()) is not end:
            pending.append(pool.submit(next, items, end))
            yield item  # type: ignore[misc]
    finally:
        with contextlib.suppress(RuntimeError):
            pool.shutdown(cancel_futures=True)
