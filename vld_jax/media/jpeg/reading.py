"""Reads all the scans of an image."""

import dataclasses

import numpy as np

from vld_jax.media.jpeg.edges import edges_of, summarise, summary_weights
from vld_jax.media.jpeg.headers import Headers, Scan
from vld_jax.media.jpeg.layout import Layout, frame_layout, scan_indices, scan_layout
from vld_jax.media.jpeg.scan_data import scan_data
from vld_jax.media.jpeg.scan_reading import ScanReading, coding_of, in_order

_BLOCKS_AT_ONCE = 4096  # They stay in the processor's cache.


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
    indices, weights = in_order(mcus), summary_weights(layout)
    edges = np.empty((layout.count, len(layout.blocks), 5), np.float32)
    for start in range(0, layout.count, len(mcus)):
        part = edges[start : start + len(mcus)]
        mcus.fill(0)
        reading.read(mcus, indices[: len(part)])
        summarise(mcus[: len(part)], weights, part)
    return edges
