"""Loads and compiles what a repair needs, while intact pictures are already passed on."""

import sys
import threading
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.bitstream.concealing import LARGE_PICTURE, DamagedSlice, no_motion
from vld_jax.media.link_errors.crc import CRC32
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.picture import Picture, YuvPicture
from vld_jax.recovery.list_decoding.candidates.bursts import BurstSearch
from vld_jax.recovery.list_decoding.candidates.guesses import Sum
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.evidence_curve import read_evidence
from vld_jax.recovery.list_decoding.priors import PriorLearner
from vld_jax.recovery.receiver.reception import SCORER
from vld_jax.scoring.scorer import Scorer

_SIDE = 64
_SWITCH_SECONDS = 0.0005  # Imports and compilers hold the interpreter's lock for long.


class WarmUp:
    """`may_wait` says whether the caller can wait for what it needs, without falling behind."""

    def __init__(
        self,
        codec: Codec,
        decoder: TrialDecoder,
        load_scorer: Callable[[], Scorer],
        may_wait: Callable[[], bool],
    ) -> None:
        self._codec, self._decoder, self._load_scorer = codec, decoder, load_scorer
        self._ready, self._may_wait = [threading.Event() for _ in range(SCORER + 1)], may_wait
        self._error: Exception | None = None
        self._is_stopped = False
        self.scorer: Scorer = _FirstIsBest()
        self._thread = threading.Thread(target=self._run, daemon=True)

    def start(self) -> None:
        if not self._thread.ident:
            self._thread.start()

    def stop(self) -> None:
        """A compiler cannot be interrupted, but the next part is not begun."""
        self._is_stopped = True
        if self._thread.ident:
            self._thread.join()

    def has(self, part: int) -> bool:
        self.start()
        while not self._ready[SCORER].is_set() and self._may_wait():
            self._ready[SCORER].wait(0.02)
        if self._error:
            raise self._error
        return self._ready[part].is_set()

    def _run(self) -> None:
        usual = sys.getswitchinterval()
        sys.setswitchinterval(_SWITCH_SECONDS)
        parts = self._load_reader, _load_search, self._start_decoder, self._start_scorer
        try:
            for load, ready in zip(parts, self._ready, strict=True):
                if not self._is_stopped:
                    load()
                    ready.set()
        except Exception as error:
            self._error = error
        finally:
            sys.setswitchinterval(usual)
            self._ready[SCORER].set()

    def _load_reader(self) -> None:
        syntax, learner = self._codec.syntax, PriorLearner()
        (key,) = encode([_noise()], 30, preset="ultrafast", encoding=self._codec.encoding)
        sets, nal = syntax.parameter_sets(key), key[-1]
        syntax.check_picture(key, sets)
        learner.add(syntax, sets, key)
        learner.priors_for(syntax, sets, key)
        read_evidence(syntax.slice_reader(sets, ()), nal)
        damaged = DamagedSlice(nal, nal[: len(nal) // 2])
        self._codec.concealer().fill(key[:-1], [damaged], 0, no_motion)

    def _start_decoder(self) -> None:
        large = YuvPicture.from_bytes(
            b"\x80" * (LARGE_PICTURE * 3 // 2), LARGE_PICTURE // 1280, 1280
        )
        self._decoder.rehearse(
            encode([large] * 2, 30, preset="ultrafast", encoding=self._codec.encoding)
        )
        self._decoder.is_always_ready = True

    def _start_scorer(self) -> None:
        scorer = self._load_scorer()
        scorer.score([_noise()], _noise())
        self.scorer = scorer


def warm_up(decoders: Mapping[Codec, TrialDecoder], scorer: Scorer) -> None:
    """All of it, at once."""
    for codec, decoder in decoders.items():
        WarmUp(codec, decoder, lambda: scorer, may_wait=lambda: True).has(SCORER)


class _FirstIsBest(Scorer):
    def score_each(self, pictures: Iterator[Picture], previous: Picture | None) -> Iterator[float]:
        return (0.0 for _ in pictures)


def _noise() -> YuvPicture:
    return YuvPicture.from_bytes(
        np.random.default_rng(0).bytes(_SIDE * _SIDE * 3 // 2), _SIDE, _SIDE
    )


def _load_search() -> None:
    frame = np.random.default_rng(0).bytes(64)
    search = BurstSearch(frame, Sum.of(frame, [range(60)], 1))
    for each in (search.one_burst, search.three_bits, search.two_bursts, *search.deep_rounds):
        each()
    CRC32.bit_syndromes(1500)
