"""The whole chain of Figure 3, for every point of a sweep."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from vld_jax.softcast.channel import draw_channel
from vld_jax.softcast.chunks import Chunks, to_chunks
from vld_jax.softcast.receiver import Receiver
from vld_jax.softcast.settings import Point, Sweep
from vld_jax.softcast.source import Group
from vld_jax.softcast.transmitter import transmit
from vld_jax.support.cores import core_count, ordered_map

_MAX_WORKERS = 4  # Each holds two more copies of the group while it works.


class Decoded(NamedTuple):
    point: Point
    frames: np.ndarray
    metadata_bits: int


def code_group(group: Group, gop: int, sweep: Sweep) -> Iterator[Decoded]:
    """Transforms once. Every CSNR and estimator sees the same noise, so comparisons are paired."""
    chunks = to_chunks(group.frames)
    for cr in sweep.crs:
        random = np.random.default_rng([sweep.seed, group.index])
        points = [Point(gop, cr, csnr, alpha) for csnr in sweep.csnrs for alpha in sweep.alphas]
        yield from _decode_all(_send(chunks, cr, sweep, random), points)


def _send(chunks: Chunks, cr: float, sweep: Sweep, random: np.random.Generator) -> Receiver:
    # White noise stays white under an orthonormal mix, so spreading matters only with loss.
    transmission = transmit(chunks, cr, hadamard=sweep.hadamard and sweep.loss > 0)
    return Receiver(transmission, draw_channel(transmission.slices.shape, sweep.loss, random))


def _decode_all(receiver: Receiver, points: Iterable[Point]) -> Iterator[Decoded]:
    """In order, a few at a time: XLA gives one frame's FFT a single core."""

    def decode(point: Point) -> Decoded:
        return Decoded(point, receiver.decode(point.csnr, point.alpha), receiver.metadata.bits)

    return ordered_map(decode, points, min(core_count(), _MAX_WORKERS))
