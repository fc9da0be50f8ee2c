"""The header of a TS packet with its six released fields, which programs unpack."""

from typing import NamedTuple

from vld_jax.media.clock import CLOCK_RATE
from vld_jax.media.containers import ts_syntax

TICKS_A_SECOND = CLOCK_RATE


class TsHeader(NamedTuple):
    pid: int
    starts: bool
    counter: int
    payload: int
    is_scrambled: bool
    is_flagged: bool


def parse_ts(packet: bytes) -> TsHeader:
    return TsHeader._make(ts_syntax.parse_ts(packet.ljust(6, b"\0"))[:6])
