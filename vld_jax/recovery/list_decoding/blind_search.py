"""List decoding with no checksum: any bit may be wrong, and only the evidence says where to look.

The evidence rises up to an error and falls after it, so changes near its peak are tried first. A
change that moves the peak far on has repaired one error of several, and is searched from in turn.
"""

import dataclasses
import heapq
import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.media.bitstream.reading import Place, SliceReader
from vld_jax.recovery.list_decoding.effort import Effort
from vld_jax.recovery.list_decoding.evidence_curve import EvidenceCurve, read_evidence
from vld_jax.support.cores import ordered_map

BITS = np.array([0x80 >> bit for bit in range(8)])
BYTES = np.setdiff1d(np.arange(1, 256), BITS)


class Change(NamedTuple):
    offset: int
    mask: int

    @property
    def cost(self) -> float:
        """−log₂ of its chance, given that its byte is wrong."""
        return 3 if self.mask.bit_count() == 1 else 10


class Round(NamedTuple):
    """All numbers are bits of evidence."""

    masks: np.ndarray
    depth: float  # It tries the bytes where the evidence is this near its peak,
    slack: float  # and follows a change until the evidence has fallen by this much.
    cost: float  # −log₂ of its chance of success for the work, relative to the first round


QUICK_ROUNDS = (Round(BITS, 10, 10, 0), Round(BITS, 30, 20, 6))
ROUNDS = (
    *QUICK_ROUNDS,
    Round(BYTES, 10, 10, 9),
    Round(BITS, 100, 40, 12),
    Round(BYTES, 30, 20, 16),
    Round(BITS, math.inf, 40, 19),
    Round(BYTES, 100, 40, 22),
)
MARGIN = 3.0  # A repair must be 2³ times likelier than a chance pass after heavier damage.
_PROGRESS = (
    8.0  # A change that raises the peak by this much may have repaired one error of several.
)
_PATIENCE = 200.0  # With a change that has stayed in step for a while
_END_BYTES = 3
_END_FLAG = 7.5  # A reading that is out of step meets one at a given place once in 2^7.5 times.
_RIVAL_BYTES = 16
_READ_AHEAD = 3
_AT_ONCE = 128
_BYTES_A_SECOND, _SECONDS_A_TASK = 5e6, 1e-4


def changed(data: bytes, *changes: Change) -> bytes:
    result = bytearray(data)
    for offset, mask in changes:
        result[offset] ^= mask
    return bytes(result)


@dataclasses.dataclass(frozen=True, eq=False)
class _Node:
    curve: EvidenceCurve
    change: Change | None = None
    parent: "_Node | None" = None

    @property
    def line(self) -> list["_Node"]:
        """From the first change to this one."""
        return [*self.parent.line, self] if self.parent else []

    @property
    def cost(self) -> float:
        """−log₂ of the chance of these very errors."""
        anywhere = 1 + math.log2(len(self.curve.nal))
        return sum(anywhere + each.change.cost for each in self.line if each.change)


Options = dict[Change, float]  # The changes that repair one error, with log₂ of their relative odds


class BlindSearch:
    def __init__(self, reader: SliceReader, nal: bytes, passes: Callable[[bytes], bool]) -> None:
        """`passes` has the last word on a version."""
        self._passes, self._order = passes, itertools.count()
        self.curve = read_evidence(reader, nal)
        self._queue = [(0.0, next(self._order), 0, _Node(self.curve))]
        self._seen: set[tuple[int, int]] = set()

    def run(self, effort: Effort, rounds: int = len(ROUNDS)) -> list[Options] | None:
        """For each error, its options, of which the first is known to pass with the others' firsts.

        A later call with more `rounds` carries on.
        """
        while self._queue and self._queue[0][2] < rounds:
            _, _, number, node = heapq.heappop(self._queue)
            self._enqueue(node, number + 1)
            masks, depth, slack, _ = ROUNDS[number]
            offsets = np.arange(min(node.curve.reached + _READ_AHEAD, len(node.curve.nal)))
            below = node.curve.peak - node.curve.evidence_at(offsets)
            near = offsets[np.argsort(below, kind="stable")[: np.count_nonzero(below <= depth)]]
            for child in self._children(node, near, masks, slack, effort):
                if child.curve.is_whole:
                    if self._is_credible(child) and self._passes(child.curve.nal):
                        return [self._options(child, each, effort) for each in child.line]
                    continue
                # Rivals go on alike, and are found again at the end.
                place = child.curve.peak_offset, child.curve.reached
                if child.curve.peak > node.curve.peak + _PROGRESS and place not in self._seen:
                    self._seen.add(place)
                    self._enqueue(child, 0)
            if effort.is_spent:
                break
        return None

    def _enqueue(self, node: _Node, number: int) -> None:
        if number < len(ROUNDS):
            promise = node.curve.peak - self.curve.peak - node.cost - ROUNDS[number].cost
            heapq.heappush(self._queue, (-promise, next(self._order), number, node))

    def _children(
        self, node: _Node, offsets: np.ndarray, masks: np.ndarray, slack: float, effort: Effort
    ) -> Iterator[_Node]:
        """The changes at these offsets after which the reading stays in step."""
        curve = node.curve

        def tasks() -> Iterator[tuple[Place, np.ndarray]]:
            for first in range(0, len(offsets), 2048):
                for place, group in curve.places_for(np.sort(offsets[first : first + 2048])):
                    changes = np.c_[group.repeat(len(masks)), np.tile(masks, len(group))]
                    for at in range(0, len(changes), _AT_ONCE):
                        yield place, changes[at : at + _AT_ONCE]

        def screen(task: tuple[Place, np.ndarray]) -> tuple[list[_Node], int]:
            place, changes = task
            floor = curve.evidence_at(changes[:, 0]).min() - slack
            stop = int(changes[-1, 0] + 100 * slack)
            screening = curve.reader.screen(curve.nal, place, changes, stop, floor)
            promising = screening.alive | (screening.peak > curve.peak + _PROGRESS)
            nodes = [
                _Node(
                    curve.branch(changed(curve.nal, change), place, floor - _PATIENCE), change, node
                )
                for change in map(Change._make, changes[promising].tolist())
            ]
            return nodes, screening.bytes_read + sum(e.curve.reached - place.offset for e in nodes)

        for nodes, bytes_read in ordered_map(screen, tasks()):
            effort.spend(bytes_read / _BYTES_A_SECOND + _SECONDS_A_TASK)
            yield from nodes
            if effort.is_spent:
                return

    def _is_credible(self, found: _Node) -> bool:
        """Against each version before it: might that have a stretch of noise, and this be luck?"""
        for node in found.line:
            assert node.parent and node.change
            before = node.parent.curve
            if node.change.mask in BITS and node.change.offset >= len(before.nal) - _END_BYTES:
                continue  # So few tries leave luck no room, whatever the evidence.
            offsets = np.arange(before.reached + 1)
            # The longer the noise runs, the less likely it is to end exactly where the data does.
            luck = -_END_FLAG - np.log2(4 + 4 * np.minimum(len(before.nal) - offsets, 1024))
            by_chance = np.logaddexp2.reduce(before.evidence_at(offsets) + luck)
            cost = found.cost - node.cost + node.change.cost
            if found.curve.evidence[-1] - cost < by_chance + MARGIN:
                return False
        return True

    def _options(self, found: _Node, node: _Node, effort: Effort) -> Options:
        """The change of `node`, and the others that would do in its place."""
        assert node.change and node.parent
        own, curve = node.change, node.parent.curve
        if node is not found:
            start = curve.places_for(np.array([own.offset]))[0][0]
            curve = curve.branch(changed(found.curve.nal, own), start, -math.inf)
        offsets = np.arange(min(curve.reached + _READ_AHEAD, len(curve.nal)))
        is_bit = own.mask in BITS
        is_near = abs(offsets - own.offset) <= (_RIVAL_BYTES if is_bit else _READ_AHEAD)
        # Near the end, too little follows for the evidence to rule much out.
        is_open = curve.evidence_at(offsets) > found.curve.evidence[-1] - (30 if is_bit else 5)
        options = {own: float(found.curve.evidence[-1]) - own.cost}
        # A rival that a short limit hid would make a doubtful repair look sure.
        masks, until = BITS if is_bit else BYTES, effort.limit.effort(least_seconds=10)
        for rival in self._children(_Node(curve), offsets[is_near | is_open], masks, 30, until):
            change = rival.change
            if change and change != own and rival.curve.is_whole and self._passes(rival.curve.nal):
                options[change] = float(rival.curve.evidence[-1]) - change.cost
        return options
