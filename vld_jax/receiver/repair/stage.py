"""Repairs each picture in the light of those that went out before it."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from vld_jax.receiver.pictures.carriers import PicturePackets
from vld_jax.receiver.repair.resolver import Resolution, Resolver
from vld_jax.streams.sent_sets import SentSets
from vld_jax.streams.units import Unit


class Repaired(NamedTuple):
    picture: PicturePackets
    resolution: Resolution


class Repairer:
    """`spare_sets` come from the SDP file or from later in the capture."""

    def __init__(self, resolver: Resolver, spare_sets: Sequence[bytes]) -> None:
        self._resolver, codec = resolver, resolver.chooser.decoder.codec
        self._spare, self._sent = SentSets(spare_sets, codec), SentSets((), codec)
        self._sets = codec.parameter_sets(())

    def repair(self, pictures: Iterable[PicturePackets]) -> Iterator[Repaired]:
        for picture in pictures:
            sets = self._sets.copy()
            sets.update(self._spare.missing_from(self._sent))
            yield Repaired(picture, self._resolver.resolve(picture, sets))

    def follow(self, units: Iterable[Unit]) -> Iterator[Unit]:
        """The next picture predicts from these, so no stage in between may read ahead."""
        for unit in units:
            self._sets.update(unit.nals)
            self._sent.update(unit.nals)
            if not unit.is_concealed:
                self._resolver.lessons.add(
                    self._resolver.chooser.decoder.codec, self._sets, unit.nals
                )
            self._resolver.remember(unit.nals)
            self._resolver.chooser.decoder.accept(unit.nals)
            yield unit
