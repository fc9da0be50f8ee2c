"""One pass over a damaged file, which hands each faulty sample to list decoding."""

import contextlib
import dataclasses
import itertools
from collections.abc import Iterable, Iterator

from vld_jax.media.containers.parts import Sample, Track
from vld_jax.media.containers.view import FileView
from vld_jax.recovery.archive.file_format import ByteRepair, RepairOptions
from vld_jax.recovery.archive.video.preview import draw_preview
from vld_jax.recovery.archive.video.sample_source import SampleSource, Searched
from vld_jax.recovery.archive.video.scan import CheckedSample, Step
from vld_jax.recovery.archive.video.surroundings import Surroundings
from vld_jax.recovery.list_decoding.decoder import list_decode
from vld_jax.recovery.list_decoding.priors import PriorLearner

_MOST_EARLIER_BYTES = 2**28


@dataclasses.dataclass(frozen=True)
class Attempt:
    picture: CheckedSample
    repairs: list[ByteRepair]


class SliceRepair:
    def __init__(self, view: FileView, options: RepairOptions) -> None:
        self._view, self._options, self._learner = view, options, PriorLearner()
        self.searched: Searched = {}
        self._drawn: set[str] = set()

    def learn_from(self, picture: CheckedSample) -> None:
        """From an intact picture."""
        examination = picture.examination
        self._learner.add(examination.track.syntax, examination.sets, examination.nals)
        self._learner.familiar.update(examination.track.sets)

    def attempts(self, steps: Iterable[Step]) -> Iterator[Attempt]:
        """The steps have been examined. The caller flips the bits."""
        earlier, changed = dict[Track, list[list[bytes]]](), list[int]()
        for picture, following in _with_following(steps):
            track, nals = picture.sample.track, picture.examination.nals
            past = _since_entry(earlier.get(track, []), nals, track)
            # A repair of the picture before may have reached into this one.
            if picture.faults and not any(map(picture.sample.holds, changed)):
                repairs, nals = self._repair(picture, following, past)
                changed = [each.offset for each in repairs]
                yield Attempt(picture, repairs)
            earlier[track] = [*past, nals] if track.is_sequence else []

    def _repair(
        self, picture: CheckedSample, following: Sample | None, past: list[list[bytes]]
    ) -> tuple[list[ByteRepair], list[bytes]]:
        """And its NAL units as they then are."""
        own, track, options = picture.sample, picture.sample.track, self._options
        # A false start code may have cut the picture in two.
        sample = own.joined(following) if following and not track.length_size else own
        source = SampleSource(picture, sample, self._learner, options.limit, self.searched)
        earlier = [[*track.sets], *past] if past else []
        familiar = self._learner.familiar
        around = Surroundings(self._view, sample, earlier, familiar, options.load_scorer)
        with contextlib.closing(around):
            list_decode(source, around.judge)
            if options.preview and own.place not in self._drawn:
                self._drawn.add(own.place)
                versions = around.decode(sample.data, source.examination.data)
                draw_preview(options.preview, own.place, *versions)
        return source.repairs, next(track.syntax.access_units(source.examination.nals), [])


def _with_following(steps: Iterable[Step]) -> Iterator[tuple[CheckedSample, Sample | None]]:
    """Each picture with the next sample, if that follows at once in the same track."""
    for step, after in itertools.pairwise(itertools.chain(steps, [None])):
        if isinstance(step, CheckedSample):
            follows = after.sample if isinstance(after, CheckedSample) else None
            yield step, follows if follows and follows.track == step.sample.track else None


def _since_entry(past: list[list[bytes]], nals: list[bytes], track: Track) -> list[list[bytes]]:
    """Cuts `past` to what a decoder needs before `nals` and those after, and keeps its sets."""
    syntax = track.syntax
    if not any(map(syntax.is_random_access, nals)) and len(past) % 256 < 255:
        return past
    entries = [at for at, unit in enumerate(past) if any(map(syntax.is_random_access, unit))]
    start = entries[-1] if entries else 0
    if sum(len(nal) for unit in past[start:] for nal in unit) > _MOST_EARLIER_BYTES:
        start = len(past) - 1
    sets = [nal for unit in past[:start] for nal in unit if syntax.is_parameter_set(nal)]
    return [[*dict.fromkeys(sets), *unit] for unit in past[start : start + 1]] + past[start + 1 :]
