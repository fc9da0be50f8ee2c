"""The coefficients that can be trusted in a damaged image, each in its place."""

import dataclasses

import numpy as np

from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.jpeg.edges import edges_of, is_out_of_range
from vld_jax.media.jpeg.headers import Scan
from vld_jax.media.jpeg.layout import Layout, frame_layout, scan_indices, scan_layout
from vld_jax.media.jpeg.reading import start_reading
from vld_jax.media.jpeg.scan_faults import TOO_FEW, TOO_MANY, ScanFault, scan_faults
from vld_jax.media.jpeg.scan_reading import ScanReading
from vld_jax.media.jpeg.standard_tables import ZIGZAG
from vld_jax.recovery.archive.jpeg.examining import Examination
from vld_jax.recovery.archive.jpeg.thumbnail import correlation, thumbnail_planes
from vld_jax.recovery.salvage.jpeg.filling import fill_lost
from vld_jax.recovery.salvage.jpeg.fit import Fit
from vld_jax.recovery.salvage.jpeg.levels import correct_levels
from vld_jax.recovery.salvage.jpeg.placing import Placer
from vld_jax.recovery.salvage.jpeg.runs import intact_runs
from vld_jax.recovery.salvage.jpeg.sequence import read_sequence

_SAFE_BYTES = 600  # Noise shows by a marker or a code only after a while.
_SAFE_BLOCKS = 60  # Before a fault. Damage may begin this long before it shows.


@dataclasses.dataclass
class Rebuilt:
    layout: Layout
    mcus: np.ndarray
    is_known: np.ndarray  # For each MCU, whether its DC is as it was recorded, but for an offset
    is_detailed: np.ndarray  # And whether all its other coefficients are
    has_guessed_places: bool = False
    has_guessed_levels: bool = False
    uses_thumbnail: bool = False


def rebuild(found: Examination, begins_well: bool) -> Rebuilt:
    """Without `begins_well`, the first of the data is lost."""
    headers, layout = found.headers, frame_layout(found.headers)
    result = Rebuilt(layout, layout.zeros(), *np.ones((2, layout.count), bool))
    blocks = result.mcus.reshape(-1, 64)
    # For each component, the blocks that a refinement can still be read for
    refinable = dict.fromkeys(range(len(layout.components)), layout.count * len(layout.blocks))
    is_dc_sound = True
    for index, scan in enumerate(headers.scans):
        indices, own = scan_indices(headers, scan), scan_layout(headers, scan)
        is_faulty = index >= len(found.scans) or bool(found.scans[index].faults) or not begins_well
        if scan.first:
            lost = _read_band(found, scan, own, blocks, indices, refinable)
            result.is_detailed[indices[lost, 0] // len(layout.blocks)] = False
        elif is_faulty and not scan.is_refinement:
            picture, is_known = _rebuild_first(found, index, own, begins_well, result)
            blocks[indices, : scan.last + 1] = picture[..., : scan.last + 1]
            result.is_known[indices[~is_known, 0] // len(layout.blocks)] = False
            is_dc_sound = False
        elif not is_faulty and (is_dc_sound or not scan.is_refinement):
            start_reading(found.data, headers, scan).read(blocks, indices)
    if len(headers.scans) > 1:  # Garbage may have slipped into a band.
        is_wild = is_out_of_range(edges_of(result.mcus, layout), layout)
        result.mcus[is_wild, :, 1:], result.is_detailed[is_wild] = 0, False
    if headers.fault:
        result.is_detailed[:] &= not headers.frame or not headers.frame.is_progressive
    return result


def _rebuild_first(
    found: Examination, index: int, layout: Layout, begins_well: bool, result: Rebuilt
) -> tuple[np.ndarray, np.ndarray]:
    """A sequential scan, or the first of a progressive image."""
    scan = found.headers.scans[index]
    sequence = read_sequence(found.data, scan, layout)
    picture, is_known, unsettled = layout.zeros(), np.zeros(layout.count, bool), []
    if not len(sequence):
        return picture, is_known
    faults = found.scans[index].faults if index < len(found.scans) else []
    seams = [
        each.mcu for each in faults if each.kind is FaultKind.SEAM and each.mcu < len(sequence)
    ]
    fit = Fit(sequence.mcus, layout)
    begins_well |= len(sequence) == layout.count and not sequence.is_faulty.any()
    runs = intact_runs(sequence, fit, scan.restart_interval, seams if begins_well else [*seams, 0])
    has_colours = scan.components == tuple(range(len(scan.components)))
    thumbnail = _upright_thumbnail(found, fit, runs, begins_well) if has_colours else None
    for placed in Placer(sequence, fit, scan.restart_interval, thumbnail).place(runs, begins_well):
        run = placed.run
        picture[placed.start : placed.stop] = sequence.mcus[run.start : run.stop]
        is_known[placed.start : placed.stop] = True
        result.has_guessed_places |= not placed.is_counted
        restarts = np.flatnonzero(np.append(sequence.restarts[run.start : run.stop], 0) >= 0)
        if restarts[0] and (run.start or not begins_well):
            unsettled.append(range(placed.start, placed.start + int(restarts[0])))
    result.has_guessed_levels |= not correct_levels(picture, layout, is_known, unsettled, thumbnail)
    is_known &= ~is_out_of_range(edges_of(picture, layout), layout)
    if not is_known.all():
        result.uses_thumbnail |= fill_lost(picture, layout, is_known, thumbnail)
    return picture, is_known


def _upright_thumbnail(
    found: Examination, fit: Fit, runs: list[range], begins_well: bool
) -> list[np.ndarray] | None:
    """Programs turn a photo and leave its thumbnail as it was. The longest outer run tells."""
    layout, count = fit.layout, len(fit.levels)
    versions = [thumbnail_planes(found.data, found.headers, layout, turns) for turns in range(4)]
    outer = [
        (each, layout.count - count)
        for each in runs[-1:]
        if each.stop == count and found.headers.end
    ]
    outer += [(each, 0) for each in runs[:1] if begins_well and not each.start]
    if not (outer and versions[0]):
        return versions[0]
    run, shift = max(outer, key=lambda each: len(each[0]))

    def likeness(planes: list[np.ndarray] | None) -> float:
        shown = planes[0].ravel().take(np.array(run) + shift, mode="clip") if planes else None
        bonus = 0.1 if planes is versions[0] else 0.0
        return (
            -1 if shown is None else correlation(fit.levels[run.start : run.stop, 0], shown) + bonus
        )

    return max(versions, key=likeness)


def _read_band(
    found: Examination,
    scan: Scan,
    layout: Layout,
    blocks: np.ndarray,
    indices: np.ndarray,
    refinable: dict[int, int],
) -> slice:
    """Reads an AC scan up to its damage, and a first one also after it. Returns what is lost."""
    (component,), band = scan.components, ZIGZAG[scan.first : scan.last + 1]
    reading, trial = start_reading(found.data, found.headers, scan), blocks[indices[:, 0]]
    reading.read(trial, np.arange(layout.count)[:, None])
    faults = [
        each
        for each in scan_faults(found.data, scan, reading, layout)
        if isinstance(each, ScanFault)
    ]
    good = min([layout.count, *(_last_safe(each, reading) for each in faults)])
    good = min(good, refinable[component]) if scan.is_refinement else good
    refinable[component] = min(refinable[component], good)
    blocks[indices[:good], band] = trial[:good, band]
    resumes = layout.count
    if faults and not scan.is_refinement and not scan.restart_interval:
        sequence = read_sequence(found.data, scan, layout)
        faulty = np.flatnonzero(sequence.is_faulty)
        if sequence.ends_well and len(faulty):
            first = np.searchsorted(sequence.offsets, sequence.offsets[faulty[-1]] + _SAFE_BYTES)
            resumes = max(layout.count - len(sequence) + int(first), good)
            tail = sequence.mcus[len(sequence) - layout.count + resumes :, 0]
            blocks[indices[resumes:], band] = tail[:, band]
    return slice(good, resumes)


def _last_safe(fault: ScanFault, reading: ScanReading) -> int:
    """A wrong count says nothing of where the damage is."""
    if fault.kind in (FaultKind.ZEROED, FaultKind.CUT_OFF):
        return fault.mcu
    if fault.reason in (TOO_FEW, TOO_MANY):
        return fault.mcu // reading.interval * reading.interval
    earlier = reading.mcu_at(reading.data.position(fault.offset) - 8 * _SAFE_BYTES)
    return max(min(earlier, fault.mcu - _SAFE_BLOCKS), 0)
