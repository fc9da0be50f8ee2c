"""What became of each damaged packet and each picture."""

import collections
import dataclasses
from typing import Any

from vld_jax.media.link_errors.crc import Pattern
from vld_jax.recovery.list_decoding.judge import ONLY
from vld_jax.recovery.receiver.packets.packet import Packet, Stages
from vld_jax.support.outputs import format_table

REPAIRED = "repaired"
REPLACED = "replaced"  # Another copy of the packet was used.
CONCEALED = "concealed"
UNHARMED = "unharmed"  # It carries more than video, and its video passes as it came.


@dataclasses.dataclass(frozen=True, slots=True)
class PacketReport:
    frame: int
    sequence: int
    picture: int | None  # In decoding order, from 0
    check: str
    outcome: str
    unique: bool  # Whether it was repaired, and no other repair was possible
    decided_by: str | None
    reason: str | None  # Why it was not repaired
    bits: Pattern
    candidates: Stages


@dataclasses.dataclass(frozen=True, slots=True)
class Concealment:
    picture: int
    action: str


@dataclasses.dataclass
class Report:
    """What `receive` did. `document` gives it as JSON, and `text` as the command prints it."""

    flow: dict[str, object] = dataclasses.field(default_factory=dict)
    counts: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    packets: list[PacketReport] = dataclasses.field(default_factory=list)
    concealments: list[Concealment] = dataclasses.field(default_factory=list)
    warnings: list[str] = dataclasses.field(default_factory=list)

    def forget_all_but(self, latest: int) -> None:
        """The counts stay whole."""
        for entries in (self.packets, self.concealments, self.warnings):
            if len(entries) > 2 * latest:
                del entries[:-latest]
                self.warn("the lists hold only the latest packets and pictures")

    def add(
        self, packet: Packet, outcome: str, picture: int | None = None, reason: str | None = None
    ) -> None:
        repaired = outcome == REPAIRED
        version = packet.current if repaired else packet.received
        decided_by = (packet.choice and packet.choice.decided_by) or ONLY
        self.counts.update(("damaged", outcome))
        self.packets.append(
            PacketReport(
                frame=packet.frame,
                sequence=version.rtp.sequence,
                picture=picture,
                check=packet.failed_check or "",
                outcome=outcome,
                unique=repaired and decided_by == ONLY,
                decided_by=decided_by if repaired else None,
                reason=reason,
                bits=tuple(sorted(version.bits)) if repaired else (),
                candidates=packet.stages,
            )
        )

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def summary(self) -> dict[str, int]:
        names = "packets", "damaged", REPAIRED, REPLACED, CONCEALED, "lost", "duplicates", "late"
        return {name: self.counts[name] for name in (*names, "pictures", UNHARMED, "recovered")}

    def document(self) -> dict[str, Any]:
        return {
            "flow": self.flow,
            "summary": self.summary(),
            "packets": list(map(dataclasses.asdict, self.packets)),
            "concealments": list(map(dataclasses.asdict, self.concealments)),
            "warnings": self.warnings,
        }

    def text(self) -> str:
        pictures = [f"Picture {each.picture}: {each.action}." for each in self.concealments]
        flow = "Flow {source} to {destination}".format(**self.flow)
        if self.flow["ssrc"] is not None:
            flow += f", SSRC {self.flow['ssrc']}"
        fates = "{repaired} repaired, {replaced} replaced by another copy, {concealed} concealed"
        if self.counts[UNHARMED]:
            fates += ", {unharmed} with their video unharmed"
        summary = (
            "{flow}: {packets} packets, {pictures} pictures.\n"
            "Damaged: {damaged} (" + fates + "). "
            "Lost: {lost}. Duplicates: {duplicates}. Too late: {late}."
        ).format(flow=flow, **self.summary())
        if self.counts["recovered"]:
            summary += f" Recovered by the sender's FEC or RED: {self.counts['recovered']}."
        table = format_table(list(map(_row, self.packets)))
        return "\n\n".join(filter(None, (table, "\n".join(pictures), summary)))


def _row(packet: PacketReport) -> dict[str, object]:
    how = "the only repair" if packet.unique else f"a choice, by {packet.decided_by}"
    detail = how if packet.outcome == REPAIRED else packet.reason
    cells = {
        "frame": packet.frame,
        "sequence": packet.sequence,
        "picture": packet.picture,
        **dataclasses.asdict(packet.candidates),
        "bits": " ".join(map(str, packet.bits)) or None,
        "outcome": f"{packet.outcome}: {detail}" if detail else packet.outcome,
    }
    return {name: "-" if cell is None else cell for name, cell in cells.items()}
