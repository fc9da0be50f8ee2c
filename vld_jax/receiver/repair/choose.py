"""Choosing among the candidates of one packet."""

import math
from collections.abc import Callable, Sequence

from vld_jax.receiver.packets.packet import Candidate, Packet
from vld_jax.restoring.judge import ONLY, Judge

UnitWith = Callable[[Candidate], list[bytes]]  # The access unit, with one version of the packet
Choice = tuple[Candidate, str]  # And what decided it


class Chooser(Judge):
    def first(self, packet: Packet, unit_with: UnitWith) -> Choice | None:
        """The conventional rule: the first candidate that gives a picture."""
        packet.stages.decoded = 0
        for candidate in packet.candidates:
            packet.stages.decoded += 1
            if next(self.decoder.trials([unit_with(candidate)])):
                return candidate, ONLY if len(packet.candidates) == 1 else "first"
        return None

    def best(
        self,
        packet: Packet,
        survivors: Sequence[Candidate],
        unit_with: UnitWith,
        checked: bool,
        deadline: float = math.inf,
    ) -> Choice | None:
        checked |= len(survivors) == 1 and packet.failed_check == "fcs"  # A CRC is proof enough.
        payload_last = sorted(survivors, key=lambda each: each.flip is not None)
        choice, packet.stages.decoded = self.choose(payload_last, unit_with, checked, deadline)
        return choice
