"""The JPEG images in a file: a photo and what lies inside it, or a picture of Motion JPEG."""

import dataclasses
import itertools
import re
from collections.abc import Iterator

from vld_jax.media.containers.boxes import one_bit_apart
from vld_jax.media.containers.faults import Fault, FaultKind, Note
from vld_jax.media.containers.parts import JpegPicture
from vld_jax.media.containers.view import FileView
from vld_jax.media.jpeg.embedded import listed_images, thumbnail_range
from vld_jax.media.jpeg.markers import START
from vld_jax.recovery.archive.file_format import LIKELIHOOD, ByteRepair, RepairOptions
from vld_jax.recovery.archive.jpeg.data_search import CLEAR_GAIN
from vld_jax.recovery.archive.jpeg.examining import Examination, examine
from vld_jax.recovery.archive.jpeg.image_repair import repair_image
from vld_jax.recovery.archive.jpeg.interval_search import Choice
from vld_jax.recovery.archive.jpeg.traces import leaves_a_trace

THUMBNAIL = "thumbnail"
HEAD_BYTES = 256  # By which a JPEG is known
_OPENING = START + b"\xff"
_USUAL_FIRST = b"\xe0\xe1\xe2\xee\xdb\xc4\xc0\xfe"
_NEXT_IMAGE = re.compile(rb"[\0\xff]{0,4096}?(?=\xff\xd8\xff)")
_MOST_IMAGES = 64
_CLEAR_MARGIN = 30  # Of gain over the next best flip. Set by hand, like `CLEAR_GAIN`.
_CLOSE_BYTES = 2048


@dataclasses.dataclass(frozen=True)
class CheckedJpeg:
    """Offsets count from the file's beginning."""

    picture: JpegPicture
    faults: list[Fault]
    notes: list[Note]
    unread: str | None = None


def begins_as_jpeg(head: bytes) -> bool:
    """Also with a wrong bit or with stray bytes, if a segment that is usual there follows."""
    if head.startswith(START):
        return head.startswith(_OPENING) or any(bytes([0xFF, e]) in head for e in _USUAL_FIRST)
    return len(head) > 3 and head[3] in _USUAL_FIRST and one_bit_apart(head[:3], _OPENING)


def check_photo(data: bytes) -> Iterator[CheckedJpeg | Note]:
    photo = JpegPicture(data, 0)
    yield _checked(photo, found := examine(data))
    segments, end = found.headers.segments, found.headers.end
    if extent := thumbnail_range(data, segments):
        yield _check_thumbnail(
            JpegPicture(data[extent.start : extent.stop], extent.start, THUMBNAIL)
        )
    starts = [each.start for each in listed_images(data, segments)[1:]]
    is_announced = any(b"Container:Directory" in data[each.body : each.end] for each in segments)
    for number in range(2, _MOST_IMAGES if is_announced else len(starts) + 2):
        # An editor may have changed the photo's length, and not the list.
        start = starts.pop(0) if starts else None
        if not (start and begins_as_jpeg(data[start : start + HEAD_BYTES])):
            if not (end and (match := _NEXT_IMAGE.match(data, end))):
                if start and not found.faults:
                    yield Note(
                        min(start, len(data)), "the metadata lists an image that is not there"
                    )
                return
            start = match.end()
        further = examine(data[start:])
        yield _checked(JpegPicture(further.data, start, f"image {number}"), further)
        end = further.headers.end and start + further.headers.end


def check_video_picture(picture: JpegPicture) -> CheckedJpeg:
    """An interlaced one holds an image for each field."""
    found = examine(picture.data)
    checked, end = _checked(picture, found), found.headers.end
    if end and (match := _NEXT_IMAGE.match(picture.data, end)) and not found.faults:
        data, offset = picture.data[match.end() :], picture.offset + match.end()
        if (second := examine(data)).faults and second.headers.end:
            return _checked(dataclasses.replace(picture, data=data, offset=offset), second)
    return checked


def _check_thumbnail(picture: JpegPicture) -> CheckedJpeg | Note:
    """Editors cut thumbnails short, and such a photo is as they saved it."""
    checked = _checked(picture, found := examine(picture.data))
    if checked.faults and (found.headers.fault or not found.headers.end):
        return Note(picture.offset, "its thumbnail cannot be read")
    return dataclasses.replace(checked, notes=[], unread=None)


def _checked(picture: JpegPicture, found: Examination) -> CheckedJpeg:
    def in_file(fault: Fault) -> Fault:
        place = ", ".join(filter(None, [picture.place, fault.place])) or None
        end = fault.end and picture.offset + fault.end
        moved = dataclasses.replace(
            fault, offset=picture.offset + fault.offset, end=end, place=place
        )
        if fault.kind is FaultKind.CUT_OFF and picture.time is not None:
            reason = "the picture's data ends too early"
            moved = dataclasses.replace(moved, reason=reason, kind=FaultKind.JPEG_DATA)
        return dataclasses.replace(moved, time=picture.time)

    notes = [Note(picture.offset + each.offset, each.reason) for each in found.notes]
    return CheckedJpeg(picture, list(map(in_file, found.faults)), notes, found.headers.unread)


def repair_picture(
    picture: JpegPicture, view: FileView, options: RepairOptions
) -> list[ByteRepair]:
    """A choice is written without `guess` if it clearly sets the picture right.

    Its rivals then differ from it in a block or two. It is reported as a choice.
    """
    found = examine(view.read_around_faults(picture.offset, len(picture.data))[0], True)
    choices, repaired = repair_image(found, options.limit)
    if not options.guess:
        unsure = {
            each.interval
            for each in choices
            if not each.is_only and each.gain < CLEAR_GAIN and each.margin < _CLEAR_MARGIN
        }
        unsure |= _with_close_flips(choices)
        in_data = (each for each in choices if each.interval)
        unsure |= {e.interval for e in in_data if leaves_a_trace(repaired, e.flip.offset)}
        choices = [each for each in choices if each.interval not in unsure]
    return [
        ByteRepair(
            picture.offset + each.flip.offset,
            each.flip.mask,
            each.is_only,
            "only" if each.is_only else LIKELIHOOD,
            picture.place,
            picture.time,
        )
        for each in choices
    ]


def _with_close_flips(choices: list[Choice]) -> set[tuple[int, int] | None]:
    """These intervals. Flips that lie close together are probably patching up a garbled stretch."""
    in_data = sorted((each for each in choices if each.interval), key=lambda e: e.flip.offset)
    return {
        each.interval
        for pair in itertools.pairwise(in_data)
        if pair[1].flip.offset - pair[0].flip.offset < _CLOSE_BYTES
        for each in pair
    }
