"""The 90 kHz clock of RTP and MPEG-TS, in which a stream's times are counted."""

CLOCK_RATE = 90_000
DEFAULT_STEP = CLOCK_RATE // 25  # From one picture to the next, where nothing says


def wrapped(difference: int, bits: int) -> int:
    """The signed distance between two counters that wrap."""
    half = 1 << bits - 1
    return (difference + half) % (2 * half) - half
