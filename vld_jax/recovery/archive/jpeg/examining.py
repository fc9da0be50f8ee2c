"""The check of one JPEG image."""

import dataclasses
import functools

import numpy as np

from vld_jax.media.containers.faults import Fault, FaultKind, FlippedBit, Note
from vld_jax.media.jpeg.edges import is_out_of_range
from vld_jax.media.jpeg.headers import Headers, read_headers
from vld_jax.media.jpeg.layout import Layout, scan_indices, scan_layout
from vld_jax.media.jpeg.reading import ImageReading, read_image
from vld_jax.media.jpeg.scan_faults import OUT_OF_RANGE, ScanFault, describe_mcu, scan_faults
from vld_jax.media.jpeg.scan_reading import BAD_CODE
from vld_jax.recovery.archive.jpeg import table_faults
from vld_jax.recovery.archive.jpeg.seams import (
    Seam,
    find_seams,
    leaves_the_range,
    stairs_in_texture,
)
from vld_jax.recovery.archive.jpeg.thumbnail import confirms, thumbnail_planes

SEAM = "the brightness or the colour jumps, and stays so"
POSSIBLE_SEAM = "the brightness or the colour jumps {}; this may be damage, or part of the picture"


@dataclasses.dataclass
class ExaminedScan:
    layout: Layout
    faults: list[ScanFault] = dataclasses.field(default_factory=list)
    seams: list[Seam] = dataclasses.field(default_factory=list)  # Unlikely ones too


@dataclasses.dataclass
class Examination:
    """Offsets count from the image's first byte."""

    data: bytes
    headers: Headers
    reading: ImageReading | None = None
    scans: list[ExaminedScan] = dataclasses.field(default_factory=list)
    flipped_bits: list[FlippedBit] = dataclasses.field(default_factory=list)
    notes: list[Note] = dataclasses.field(default_factory=list)

    @property
    def faults(self) -> list[Fault]:
        found = [fault.as_fault(scan.layout) for scan in self.scans for fault in scan.faults]
        own = self.headers.fault
        if own and not any(
            each.kind is own.kind or each.kind is FaultKind.ZEROED for each in found
        ):
            found.append(own)
        return sorted(found + [each.fault for each in self.flipped_bits], key=lambda e: e.offset)

    @functools.cached_property
    def mcus(self) -> np.ndarray:
        """The coefficients. A check alone has no need to keep them."""
        assert self.reading and self.reading.edges is not None
        kept = self.reading.mcus
        return read_image(self.data, self.headers, True).mcus if kept is None else kept  # type: ignore[return-value]

    def in_scan_order(self, values: np.ndarray, index: int) -> np.ndarray:
        """From one row for each block of the frame."""
        scan = self.headers.scans[index]
        if self.reading and scan.components == tuple(range(len(self.reading.layout.components))):
            return values
        return values.reshape(-1, values.shape[-1])[scan_indices(self.headers, scan)]


def examine(data: bytes, keeps_coefficients: bool = False) -> Examination:
    found = _read(data, read_headers(data), keeps_coefficients)
    if _may_end_falsely(found):
        headers = read_headers(data, distrusts_end=True)
        if headers.end != found.headers.end:
            found = _read(data, headers, keeps_coefficients)
    headers, reading = found.headers, found.reading
    if reading and reading.edges is not None:
        found.flipped_bits += [
            *table_faults.huffman_faults(headers),
            *table_faults.selector_faults(headers),
        ]
        if not found.faults:
            in_tables = table_faults.quantisation_faults(data, headers, reading, lambda: found.mcus)
            found.flipped_bits += in_tables
        if not found.flipped_bits:
            _look_at_the_picture(found, reading.edges)
    if headers.end is None and not (headers.unread or found.faults):
        found.notes.append(Note(len(data), "the end marker is missing"))
    return found


def _read(data: bytes, headers: Headers, keeps_coefficients: bool) -> Examination:
    found = Examination(data, headers, notes=list(headers.notes))
    if headers.unread or not headers.scans:
        return found
    found.reading = read_image(data, headers, keeps_coefficients)
    is_spoilt: set[int] = set()
    for scan, reading in zip(headers.scans, found.reading.scans, strict=False):
        found.scans.append(examined := ExaminedScan(scan_layout(headers, scan)))
        # A refinement cannot be read without what it refines.
        follows_damage = scan.first and scan.is_refinement and scan.components[0] in is_spoilt
        if follows_damage or (
            found.reading.edges is None and reading is not found.reading.scans[-1]
        ):
            continue
        for each in scan_faults(data, scan, reading, examined.layout):
            (found.notes if isinstance(each, Note) else examined.faults).append(each)  # type: ignore[arg-type]
        is_spoilt |= set(scan.components) if examined.faults and scan.first else set()
    return found


def _may_end_falsely(found: Examination) -> bool:
    """Damage may have made an end marker, long before the picture's end."""
    if not found.reading or not found.headers.end or found.headers.end == len(found.data):
        return False
    last = found.reading.scans[-1]
    return not last.done or bool((last.verdicts > BAD_CODE).mean() > 0.01)


def _look_at_the_picture(found: Examination, edges: np.ndarray) -> None:
    assert found.reading
    for index, (scan, reading) in enumerate(
        zip(found.headers.scans, found.reading.scans, strict=True)
    ):
        if scan.first or scan.is_refinement:
            continue
        examined, own = found.scans[index], found.in_scan_order(edges, index)
        examined.seams = find_seams(own, examined.layout, reading.interval)
        if any(each.faults for each in found.scans):
            continue
        likely = [each for each in examined.seams if each.is_likely]
        stairs = stairs_in_texture(examined.seams, examined.layout.columns)
        certain = [
            each
            for each in examined.seams
            if each.is_certain
            or each in stairs
            or leaves_the_range(each, own, examined.layout, reading.interval)
            or (each.is_likely and _is_witnessed(found, each, own, index))
        ]
        places = [(each.mcu, SEAM, FaultKind.SEAM) for each in certain]
        out_of_range = np.flatnonzero(is_out_of_range(own, examined.layout))[:1].tolist()
        places = places or [(each, OUT_OF_RANGE, FaultKind.JPEG_DATA) for each in out_of_range]
        for mcu, reason, kind in places:
            if not examined.faults or mcu > examined.faults[-1].mcu + examined.layout.columns:
                offset = reading.data.offset(reading.start_of(mcu))
                examined.faults.append(ScanFault(reason, offset, mcu, kind))
        for seam in [] if places else likely[:1]:
            reason = POSSIBLE_SEAM.format(describe_mcu(seam.mcu, examined.layout))
            found.notes.append(Note(reading.data.offset(reading.start_of(seam.mcu)), reason))


def _is_witnessed(found: Examination, seam: Seam, edges: np.ndarray, index: int) -> bool:
    layout = found.scans[index].layout
    planes = thumbnail_planes(found.data, found.headers, layout)
    is_whole = found.reading and len(layout.components) == len(found.reading.layout.components)
    return bool(planes and is_whole and confirms(seam, edges, layout, planes))
