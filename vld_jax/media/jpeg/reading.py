"""Reads all the scans of an image."""

import dataclasses

import numpy as np

from vld_jax.media.jpeg.edges import edges_of, summarise, summary_weights
from vld_jax.media.jpeg.headers import Headers, Scan
from vld_jax.media.jpeg.layout import Layout, frame_layout, scan_indices, scan_layout
from vld_jax.media.jpeg.scan_data import scan_data
from vld_jax.media.jpeg.scan_reading import (
    STATE_SIZE,
    Coding,
    ScanReading,
    coding_of,
    in_order,
    read_mcus,
)
from vld_jax.support.compiling import jit

_BLOCKS_AT_ONCE = 2048  # They stay in the processor's cache.


@dataclasses.dataclass(frozen=True, eq=False)
class ImageReading:
    layout: Layout
    scans: list[ScanReading]
    edges: np.ndarray | None  # None if the data is far too short for what the header claims
    mcus: np.ndarray | None


def read_image(data: bytes, headers: Headers, keeps_coefficients: bool = False) -> ImageReading:
    """The memory that it takes goes with the size of the data, whatever the header claims."""
    layout = frame_layout(headers)
    scans = []
    for scan in headers.scans:
        scans.append(start_reading(data, headers, scan))
        if not _could_hold_its_blocks(scans[-1], scan):
            return ImageReading(layout, scans, None, None)
    is_whole = headers.scans[0].components == tuple(range(len(layout.components)))
    if len(scans) == 1 and is_whole and not keeps_coefficients:
        return ImageReading(layout, scans, _read_edges(scans[0], layout), None)
    mcus, indices = layout.zeros(), {}
    for reading, scan in zip(scans, headers.scans, strict=True):
        if scan.components not in indices:
            indices[scan.components] = scan_indices(headers, scan)
        reading.read(mcus, indices[scan.components])
    return ImageReading(layout, scans, edges_of(mcus, layout), mcus)


def start_reading(data: bytes, headers: Headers, scan: Scan) -> ScanReading:
    layout = scan_layout(headers, scan)
    interval = scan.restart_interval or layout.count
    return ScanReading(scan_data(data, scan), coding_of(scan, layout), interval, layout.count)


def _could_hold_its_blocks(reading: ScanReading, scan: Scan) -> bool:
    """A block's DC takes at least one bit."""
    blocks = reading.count * len(reading.coding.component_of)
    return scan.first > 0 or blocks <= 8 * reading.data.size


def _read_edges(reading: ScanReading, layout: Layout) -> np.ndarray:
    mcus = layout.zeros(_BLOCKS_AT_ONCE // len(layout.blocks))
    edges = np.empty((layout.count, len(layout.blocks), 5), np.float32)
    source = reading.data.data, reading.bounds, reading.interval, reading.coding
    results = reading.ends, reading.carried, reading.verdicts
    scratch = np.zeros(STATE_SIZE, np.int64), mcus, mcus.reshape(-1, 64), in_order(mcus)
    _read_and_summarise(*source, *scratch, summary_weights(layout), edges, *results)
    reading.done = layout.count
    return edges


@jit(_nrt=False)
def _read_and_summarise(
    data: np.ndarray,
    bounds: np.ndarray,
    interval: int,
    coding: Coding,
    state: np.ndarray,
    mcus: np.ndarray,
    blocks: np.ndarray,
    indices: np.ndarray,
    weights: np.ndarray,
    edges: np.ndarray,
    ends: np.ndarray,
    carried: np.ndarray,
    verdicts: np.ndarray,
) -> None:
    """One call, so that threads need not take turns with the interpreter's lock."""
    for start in range(0, len(edges), len(mcus)):
        count = min(len(mcus), len(edges) - start)
        blocks.fill(0)
        results = ends[start:], carried[start:], verdicts[start:]
        read_mcus(data, bounds, interval, start, coding, state, blocks, indices[:count], *results)
        summarise(mcus[:count], weights, edges[start:])
