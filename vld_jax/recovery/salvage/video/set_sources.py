"""Parameter sets for pictures that have lost their index. The slice check judges each source."""

import contextlib
import dataclasses
import functools
import itertools
import time
from collections.abc import Iterator
from pathlib import Path

from vld_jax.media.bitstream.codec import Codec, updated
from vld_jax.media.codecs import CODECS
from vld_jax.media.containers.framing import lay_out
from vld_jax.media.containers.parts import Track
from vld_jax.media.containers.view import CHUNK_BYTES, FileView
from vld_jax.recovery.archive.video.scanner import LENGTH_SIZE, Found, Scanner
from vld_jax.recovery.archive.video.set_audit import passes_under
from vld_jax.recovery.salvage.results import Job, NothingToSave
from vld_jax.recovery.salvage.video import references, remnants
from vld_jax.support.console import progress
from vld_jax.support.errors import InputError

SEARCH = "a search"
_PROBED_BYTES = 2**26  # A recording has a key picture so soon, not counting zeros.
_KEYS_TRIED, _PICTURES_TRIED, _PICTURES_FOR_A_SEARCH = 8, 6, 48
_FEWEST_BYTES = 64  # That must pass, since a few bytes of anything may
_LARGEST_RATIO = 8  # Of a picture to the key picture before it
_SEARCH_SECONDS = 60


@dataclasses.dataclass(frozen=True)
class SetSource:
    track: Track
    name: str
    reference: Path | None  # A healthy file with the same sets


def find_sets(view: FileView, job: Job) -> SetSource:
    """The job's result is told where they came from."""
    found = _first_that_fits(view, job)
    job.result.parameter_sets_from = found.name
    if found.name == SEARCH:
        job.result.guessed.append("the parameter sets, with the cropping and the colours")
    return found


def _first_that_fits(view: FileView, job: Job) -> SetSource:
    probe = _Probe(view)
    like = references.track_of(job.like) if job.like else None
    if job.like and not like:
        raise InputError(f"{job.like}: it holds no H.264 or HEVC video to learn from")
    healthy = functools.cache(lambda: list(references.neighbours(job.path, job.output)))
    own = itertools.chain(remnants.configured_tracks(view), probe.tracks_in_stream())
    if track := next(filter(probe.fits, own), None):
        twins = (path for path, other in healthy() if set(other.sets) == set(track.sets))
        return SetSource(track, "the file itself", job.like or next(twins, None))
    for path, track in itertools.chain([(job.like, like)] if job.like and like else [], healthy()):
        if probe.fits(track):
            return SetSource(track, str(path), job.like or path)
    if track := probe.search(job.overrides.size):
        return SetSource(track, SEARCH, job.like)
    if probe.has_chains:
        raise NothingToSave(
            "its parameter sets are lost; give a healthy file from the same device with --like"
        )
    raise NothingToSave("it holds no H.264 or HEVC video")


class _Probe:
    """The first pictures of a file, as they can be found with no parameter sets."""

    def __init__(self, view: FileView) -> None:
        self._view, self._fits = view, dict[Track, bool]()
        self._keys = {
            codec: list(itertools.islice(self._key_pictures(codec), _KEYS_TRIED))
            for codec in CODECS
        }

    def _key_pictures(self, codec: Codec) -> Iterator[Found]:
        scanner, probed, reached = self._scanner(Track((), codec)), 0, 0
        for start in range(0, self._view.size, CHUNK_BYTES):
            data, _ = self._view.read_around_faults(start, CHUNK_BYTES)
            if (probed := probed + len(data) - data.count(0)) > _PROBED_BYTES:
                return
            for found in scanner.openings(start, start + CHUNK_BYTES):
                head = self._nals(codec, found._replace(size=min(found.size, 2**14)))
                if found.end != reached and any(map(codec.storage.may_be_key_picture, head)):
                    reached = found.end
                    yield found

    def _scanner(self, track: Track) -> Scanner:
        return Scanner(self._view, track, is_blind=not track.sets)

    def _nals(self, codec: Codec, found: Found) -> list[bytes]:
        data, _ = self._view.read_around_faults(found.offset, found.size)
        spans, cut = lay_out(data, LENGTH_SIZE, codec.syntax)
        rest = [] if cut is None else [data[cut + LENGTH_SIZE :]]
        nals = (each.rstrip(b"\0") for each in (*(data[start:end] for start, end in spans), *rest))
        return list(filter(None, nals))  # Some recorders pad a slice with zeros.

    def _chains(self, track: Track, key: Found, count: int) -> list[Found]:
        """Sound may look like one huge picture, which would hide the real ones."""
        start, end = key.offset, min(key.offset + _PROBED_BYTES, self._view.size)
        chains: list[Found] = []
        for _ in range(count):
            for found in self._scanner(track).chains(start, end):
                if found.size > _LARGEST_RATIO * key.size + 2**16:
                    start = found.offset + 1
                    break
                chains.append(found)
                if len(chains) == count:
                    return chains
            else:
                break
        return chains

    @property
    def has_chains(self) -> bool:
        """Whether some pictures follow one another without a gap, as garbage does not."""
        runs = (self._chains(Track((), c), key, 32) for c in CODECS for key in self._keys[c][:2])
        return any(sum(a.end == b.offset for a, b in itertools.pairwise(run)) > 1 for run in runs)

    def tracks_in_stream(self) -> Iterator[Track]:
        for codec, keys in self._keys.items():
            for key in keys:
                if sets := tuple(filter(codec.syntax.is_parameter_set, self._nals(codec, key))):
                    yield Track((), codec, sets)

    def fits(self, track: Track) -> bool:
        if track not in self._fits:
            self._fits[track] = False
            with contextlib.suppress(InputError):  # Past a limit
                self._fits[track] = any(
                    self._fits_from(track, key) for key in self._keys[track.codec]
                )
        return self._fits[track]

    def _fits_from(self, track: Track, key: Found) -> bool:
        """Wrong sets may suit a key picture, and then no predicted one is even found."""
        scanner = self._scanner(track)
        if not updated(track.syntax.parameter_sets([]), track.sets).picture:
            return False
        passed, chains = [], self._chains(Track((), track.codec), key, _PICTURES_TRIED)
        for found in chains:
            if passes_under(scanner.sample(found), track.sets, padding=64):
                passed.append(found)
            elif found is chains[0]:
                return False
        return (
            2 * len(passed) > len(chains) - 1 and sum(each.size for each in passed) >= _FEWEST_BYTES
        )

    def search(self, size: tuple[int, int] | None) -> Track | None:
        deadline = time.monotonic() + _SEARCH_SECONDS
        keys = ((key, codec) for codec, found in self._keys.items() for key in found)
        for key, codec in progress(sorted(keys, key=lambda e: e[0].offset), "parameter sets"):
            chains = self._chains(Track((), codec), key, _PICTURES_FOR_A_SEARCH)
            sets = codec.storage.search_sets(
                [self._nals(codec, each) for each in chains], size, deadline
            )
            if sets and self.fits(track := Track((), codec, tuple(sets))):
                return track
        return None
