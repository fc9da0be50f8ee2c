"""Finding the pictures of several video tracks at once, with no index."""

import collections
import heapq
from collections.abc import Iterator, Sequence

from vld_jax.media.bitstream.reading import MOST_PADDING
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.video.scanner import Found, Scanner
from vld_jax.recovery.archive.video.set_audit import passes_under
from vld_jax.recovery.salvage.video.dealing import Dealer
from vld_jax.support.console import byte_progress


def pictures_by_track(
    view: FileView, within: range, tracks: Sequence[Track], turns: Sequence[tuple[int, float]]
) -> list[list[Found]]:
    """The slice check tells apart tracks whose parameter sets differ, and `turns` the others.

    `turns` has each track's pictures in a chunk, and its period. A damaged picture is left out.
    """
    alike = collections.defaultdict[Track, list[int]](list)
    for number, track in enumerate(tracks):
        alike[Track((), track.codec, track.sets)].append(number)
    dealers = {
        kind: Dealer(turns[numbers[0]][0], [turns[each][1] for each in numbers])
        for kind, numbers in alike.items()
    }
    found: list[list[Found]] = [[] for _ in tracks]
    for kind, run in _runs(_intact_pictures(view, within, list(alike))):
        for turn, places in dealers[kind].deal(len(run)):
            found[alike[kind][turn]] += run[places.start : places.stop]
    return found


def _intact_pictures(
    view: FileView, within: range, kinds: list[Track]
) -> Iterator[tuple[Track, Found]]:
    scanners = {kind: Scanner(view, kind, is_blind=True) for kind in kinds}
    by_codec = {kind.codec: scanner for kind, scanner in scanners.items()}
    reached = within.start
    openings = (scanner.openings(within.start, within.stop) for scanner in by_codec.values())
    with byte_progress("searching", len(within)) as advance:
        for found in heapq.merge(*openings):
            if found.offset < reached:
                continue
            for kind, scanner in scanners.items():
                sample = scanner.sample(found)
                has_slice = any(map(kind.syntax.is_slice, scanner.nals(sample)))
                if has_slice and passes_under(sample, kind.sets, MOST_PADDING):
                    advance(found.end - reached)
                    reached = found.end
                    yield kind, found
                    break


def _runs(pictures: Iterator[tuple[Track, Found]]) -> Iterator[tuple[Track, list[Found]]]:
    """Of one kind, with nothing between them."""
    last, run = None, list[Found]()
    for kind, found in pictures:
        if last and (kind != last or found.offset != run[-1].end):
            yield last, run
            run = []
        last = kind
        run.append(found)
    if last:
        yield last, run
