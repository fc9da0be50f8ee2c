"""Repairs each picture in the light of those that went out before it."""

from collections.abc import Iterable, Iterator, Sequence

from vld_jax.media.streams.sent_sets import SentSets
from vld_jax.media.streams.units import Unit
from vld_jax.recovery.receiver.pictures.carriers import PicturePackets
from vld_jax.recovery.receiver.repair.picture_repair import PictureRepairer, Repaired


class Repairer:
    """`spare_sets` come from the SDP file or from later in the capture."""

    def __init__(self, picture_repairer: PictureRepairer, spare_sets: Sequence[bytes]) -> None:
        self._picture_repairer, self._decoder = picture_repairer, picture_repairer.judge.decoder
        syntax = self._decoder.syntax
        self._spare, self._sent = SentSets(spare_sets, syntax=syntax), SentSets(syntax=syntax)
        self._sets = syntax.parameter_sets(())

    def repair(self, pictures: Iterable[PicturePackets]) -> Iterator[Repaired]:
        for picture in pictures:
            is_broken = any(run.is_beyond_repair for run in picture.runs)
            if is_broken and self._picture_repairer.can_search():
                self.expect_concealment()
            sets = self._sets.copy()
            sets.update(self._spare.missing_from(self._sent))
            yield self._picture_repairer.repair(picture, sets)

    def expect_concealment(self) -> None:
        if self._picture_repairer.settings.conceal == "copy":
            self._decoder.expect_motion()

    def follow(self, units: Iterable[Unit]) -> Iterator[Unit]:
        """The next picture predicts from these, so no stage in between may read ahead."""
        for unit in units:
            self._sets.update(unit.nals)
            self._sent.update(unit.nals)
            if not unit.is_concealed:
                self._picture_repairer.learner.add(self._decoder.syntax, self._sets, unit.nals)
            self._picture_repairer.remember(unit.nals)
            self._decoder.accept(unit.nals)
            yield unit
