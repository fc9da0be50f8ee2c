"""Settles each damaged packet of a picture: validate, and then select."""

import dataclasses
import functools
import itertools
from collections.abc import Callable

from vld_jax.bitstream.codec import Sets
from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.receiver.pictures.carriers import PicturePackets, Run, starts_stream
from vld_jax.receiver.repair.choose import Choice, Chooser
from vld_jax.receiver.repair.picture import PictureValidator
from vld_jax.receiver.settings import Settings


@dataclasses.dataclass
class Resolution:
    failed: set[Run]
    salvage: Callable[[Run], bytes] | None = None

    def beginning(self, run: Run) -> bytes:
        """Of a failed slice. Unconfirmed repairs are risked only where grey is the alternative."""
        if self.salvage and run.doubtful and starts_stream(run):
            return self.salvage(run)
        certain = list(itertools.takewhile(lambda packet: packet.certain, run.packets))
        return b"".join(dataclasses.replace(run, packets=certain).nals()[:1] if certain else [])


@dataclasses.dataclass
class Resolver:
    settings: Settings
    chooser: Chooser
    familiar: set[bytes]

    def resolve(self, picture: PicturePackets, sets: Sets) -> Resolution:
        runs = picture.runs
        failed = {run for run in runs if run.is_beyond_repair}
        resolution = Resolution(failed)
        if not any(run.doubtful for run in runs):
            return resolution
        if self.settings.select == "best":
            return self._select_best(picture, sets)
        for run in runs:
            for packet in run.doubtful:
                if run not in failed:
                    unit_with = functools.partial(_unit, runs, failed, packet)
                    _settle(run, packet, self.chooser.first(packet, unit_with), failed)
        return resolution

    def _select_best(self, picture: PicturePackets, sets: Sets) -> Resolution:
        validator = PictureValidator(picture, sets, self.familiar, self.settings.budget)
        outcomes = validator.validate()
        failed = {run for run, outcome in outcomes.items() if outcome.survivors is None}
        # Each packet is chosen with the others held still, so their costs add and do not multiply.
        for run, outcome in outcomes.items():
            for packet in run.doubtful:
                survivors = (outcome.survivors or {}).get(packet, [])
                if packet.stages.tried is not None and outcome.checked:
                    packet.stages.passed = len(survivors)
                if run in failed:
                    continue
                choice = None
                if len(survivors) == 1 or _is_essential(run):
                    unit_with = functools.partial(_unit, picture.runs, failed, packet)
                    choice = self.chooser.best(packet, survivors, unit_with, outcome.checked)
                _settle(run, packet, choice, failed)
        return Resolution(failed, functools.partial(validator.salvage, outcomes=outcomes))

    def remember(self, nals: list[bytes]) -> None:
        if len(self.familiar) < 4096:
            codec = self.chooser.decoder.codec
            for nal in nals:
                self.familiar.add(nal if codec.is_parameter_set(nal) else nal[: codec.header_size])


def _is_essential(run: Run) -> bool:
    """Nothing can tell the versions of another NAL unit apart, so it is better left out."""
    return any(run.codec.affects_picture(n) or run.codec.is_parameter_set(n) for n in run.nals())


def _unit(runs: list[Run], failed: set[Run], packet: Packet, version: Candidate) -> list[bytes]:
    return [nal for run in runs if run not in failed for nal in run.nals({packet: version})]


def _settle(run: Run, packet: Packet, choice: Choice | None, failed: set[Run]) -> None:
    if choice:
        packet.chosen, packet.decided_by = choice
    else:
        failed.add(run)
