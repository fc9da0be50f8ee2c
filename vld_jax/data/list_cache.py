"""Keeps recently read lists in memory: a record is large, and gives many examples."""

import collections
import functools
import threading
import weakref
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np

from vld_jax.data.faint_damage import faint_tile_weights
from vld_jax.data.labels import fidelity
from vld_jax.data.lists import CandidateList
from vld_jax.media.video.squared_errors import mean_squared_error


class CachedList:
    def __init__(self, item: CandidateList) -> None:
        self.item = item
        self.bytes = (len(item.candidates) + 2) * sum(p.size for p in item.original.planes)
        self._faint_weights: dict[tuple[int, int], np.ndarray] = {}

    def faint_weights(self, tile: int, patch: int) -> np.ndarray:
        if (tile, patch) not in self._faint_weights:
            self._faint_weights[tile, patch] = faint_tile_weights(self.item, tile, patch)
        return self._faint_weights[tile, patch]

    @functools.cached_property
    def picture_labels(self) -> list[float]:
        """One fidelity for the whole of each candidate."""
        original = self.item.original.rgb()
        errors = [mean_squared_error(c.picture.rgb(), original) for c in self.item.candidates]
        return fidelity(np.array(errors)).tolist()

    @functools.cached_property
    def changed_places(self) -> list[np.ndarray]:
        """For each candidate, pixels on a coarse grid that are wrong but not lost."""
        intact = self.item.intact.picture.y[::8, ::8]
        lumas = (candidate.picture.y[::8, ::8] for candidate in self.item.candidates)
        return [8 * np.argwhere((y != intact) & (y != 0)).astype(np.int16) for y in lumas]


class ListCache:
    """Holds at least `min_lists`, and more while they fit in `max_bytes`. Threads may share it."""

    def __init__(
        self, read: Callable[[Any], CandidateList], min_lists: int, max_bytes: float
    ) -> None:
        self._read, self._min_lists, self._max_bytes = read, min_lists, max_bytes
        self._held: collections.OrderedDict[Hashable, CachedList] = collections.OrderedDict()
        self._lock = threading.Lock()
        # A lock for each list that some thread is reading, so that no other reads it too
        self._reading = weakref.WeakValueDictionary[Hashable, threading.Lock]()

    def __getitem__(self, index: Hashable) -> CachedList:
        with self._lock:
            if index in self._held:
                self._held.move_to_end(index)
                return self._held[index]
            reading = self._reading.setdefault(index, threading.Lock())
        with reading:
            if (held := self._held.get(index)) is None:
                held = CachedList(self._read(index))
            with self._lock:
                is_new = index not in self._held
                self._held[index] = held
                self._held.move_to_end(index)
                while is_new and self._is_full():
                    self._held.popitem(last=False)
        return held

    def _is_full(self) -> bool:
        size = sum(held.bytes for held in self._held.values())
        return len(self._held) > self._min_lists and size > self._max_bytes
