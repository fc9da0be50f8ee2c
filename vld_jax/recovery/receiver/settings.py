"""How hard the receiver tries, and what it does when it fails."""

import dataclasses

from vld_jax.support.errors import InputError

SELECTIONS = ("best", "first", "none")
CONCEALMENTS = ("copy", "drop", "keep")
CHECKSUM_POLICIES = ("auto", "verify", "ignore")
MAX_REORDER_WINDOW = 16384


@dataclasses.dataclass(frozen=True)
class Settings:
    """The fields are the flags of `vld receive`."""

    select: str = "best"
    conceal: str = "copy"
    checksums: str = "auto"
    budget: int = 4096  # Candidates a packet
    max_errors: int = 3
    reorder_window: int = 1024  # Packets
    timeout: float = 10.0  # Seconds to decode one picture
    pid: int | None = None  # Of the video to take from MPEG-TS
    latency: float = 200.0  # Milliseconds, when reading from a pipe

    def __post_init__(self) -> None:
        for name, allowed, words in (
            ("select", self.select in SELECTIONS, " or ".join(SELECTIONS)),
            ("conceal", self.conceal in CONCEALMENTS, " or ".join(CONCEALMENTS)),
            ("checksums", self.checksums in CHECKSUM_POLICIES, " or ".join(CHECKSUM_POLICIES)),
            ("budget", self.budget >= 1, "1 or more"),
            ("max_errors", 1 <= self.max_errors <= 3, "1, 2 or 3"),
            ("reorder_window", 1 <= self.reorder_window <= MAX_REORDER_WINDOW, "1 to 16384"),
            ("timeout", 0 < self.timeout <= 3600, "above 0 and at most 3600"),
            ("latency", 10 <= self.latency <= 60_000, "from 10 to 60000 milliseconds"),
        ):
            if not allowed:
                flag = name.replace("_", "-")
                raise InputError(f"--{flag} {getattr(self, name)}: it must be {words}")
