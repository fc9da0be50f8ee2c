"""A damaged JPEG photo, written anew from the coefficients that can be trusted."""

import itertools

import numpy as np

from vld_jax.media.containers.faults import FaultKind
from vld_jax.media.jpeg.embedded import with_trailer, without_thumbnail
from vld_jax.media.jpeg.headers import STRAY_BYTES, Headers, read_headers
from vld_jax.media.jpeg.markers import START
from vld_jax.media.jpeg.writing import encode
from vld_jax.recovery.archive.jpeg.examining import Examination, examine
from vld_jax.recovery.archive.jpeg.pictures import THUMBNAIL, CheckedJpeg, check_photo
from vld_jax.recovery.salvage.jpeg.lost_headers import NO_DONOR, with_headers
from vld_jax.recovery.salvage.jpeg.scans import Rebuilt, rebuild
from vld_jax.recovery.salvage.results import Concealment, Job, NothingToSave, Salvaged

_MOST_PIXELS_A_BYTE = 20_000  # A header that claims more than this has next to no data.


def salvage_jpeg(data: bytes, job: Job) -> bytes:
    found, result = examine(data), job.result
    if found.headers.unread:
        raise NothingToSave(found.headers.unread)
    if found.faults:
        data = _rebuilt_photo(found, job)
    else:
        result.exact = found.reading.layout.count if found.reading else 0
    return _without_damaged_parts(data, result)


def _rebuilt_photo(found: Examination, job: Job) -> bytes:
    begins_well, result, metadata = True, job.result, _metadata(found.data, found.headers)
    least_known = 1
    if _lacks_headers(found):
        data, begins_well, result.parameter_sets_from, count, *_ = with_headers(found.data, job)
        least_known = max(count // 2, 1)
        if result.parameter_sets_from != "the file itself":
            result.guessed.append("the quantisation, and so the contrast and the colours")
            result.guessed.append("the exact width and height")
        result.lost.append("some or all of its metadata")
        own = _metadata(data, read_headers(data))
        metadata += own
        data = START + metadata + data[len(START) :].removeprefix(own)
        found = examine(data)
    frame, end = found.headers.frame, found.headers.end
    if (
        not frame
        or not found.headers.scans
        or frame.height * frame.width > _MOST_PIXELS_A_BYTE * len(found.data)
    ):
        raise NothingToSave("too little of its picture is left")
    rebuilt = rebuild(found, begins_well)
    if rebuilt.is_known.sum() < least_known:
        raise NothingToSave(NO_DONOR if least_known > 1 else "none of its blocks can be read")
    _report(rebuilt, result)
    if any(each.kind is FaultKind.CUT_OFF for each in found.faults):
        result.lost.append("its end, where it is cut off")
    photo = encode(rebuilt.mcus, rebuilt.layout, frame.height, frame.width, metadata)
    return with_trailer(photo, read_headers(photo).segments, found.data[end:]) if end else photo


def _lacks_headers(found: Examination) -> bool:
    """Also if a hole has taken some of the tables, and the standard's stand in without fitting."""
    headers = found.headers
    if not headers.scans:
        return True
    return any(
        each.offset < headers.scans[0].start for each in headers.notes if STRAY_BYTES in each.reason
    )


def _metadata(data: bytes, headers: Headers) -> bytes:
    """Those segments that come before any stray bytes, which may be another image's."""
    sound = min([len(data), *(each.offset for each in headers.notes if STRAY_BYTES in each.reason)])
    own = itertools.takewhile(lambda each: each.end <= sound, headers.segments)
    return b"".join(data[each.start : each.end] for each in own if each.is_metadata)


def _report(rebuilt: Rebuilt, result: Salvaged) -> None:
    result.exact = int((rebuilt.is_known & rebuilt.is_detailed).sum())
    source = "its thumbnail" if rebuilt.uses_thumbnail else "its neighbours"
    for is_lost, action in (
        (~rebuilt.is_known, f"filled from {source}"),
        (rebuilt.is_known & ~rebuilt.is_detailed, "kept without some of its detail"),
    ):
        edges = np.flatnonzero(np.diff(np.pad(is_lost, 1).astype(int))).reshape(-1, 2)
        for start, stop in edges.tolist() if len(edges) <= 100 else [(edges.min(), edges.max())]:
            share = 100 * start // len(is_lost)
            place = f"{is_lost[start:stop].sum():,} tiles, from {share}% of the way down"
            result.concealed.append(Concealment(place, None, action))
    if rebuilt.has_guessed_places:
        result.guessed.append("where the picture goes on after a hole")
    if rebuilt.has_guessed_levels:
        result.guessed.append("the brightness and the colour after a hole")


def _without_damaged_parts(data: bytes, result: Salvaged) -> bytes:
    """The thumbnail and the further images are dropped if they are damaged."""
    headers = read_headers(data)
    for part in (each for each in check_photo(data) if isinstance(each, CheckedJpeg)):
        faults = [each for each in part.faults if each.kind is not FaultKind.SEAM]
        if part.picture.place == THUMBNAIL and part.faults:
            data = without_thumbnail(data, headers.segments)
            result.lost.append("its thumbnail")
        elif part.picture.place and part.faults:
            result.lost.append(f"its {part.picture.place}, and all that follows it")
            return data[: part.picture.offset]
        elif faults:
            raise NothingToSave(f"no valid file came of it: {faults[0].reason}")
    return data
