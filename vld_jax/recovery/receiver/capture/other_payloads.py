"""A name for what an RTP flow carries, if it is not video that we read."""

import itertools
from collections.abc import Callable, Sequence

from vld_jax.media.codecs import CODECS
from vld_jax.recovery.receiver.capture.rtp import Rtp

SRTP, SOUND, UNKNOWN = "probably SRTP", "sound", "an unknown payload"
_STATIC_VIDEO = {25: "CelB", 26: "JPEG", 31: "H.261", 32: "MPEG-1 or MPEG-2", 34: "H.263"}
_LAST_STATIC_SOUND = 18


def name_payload(sample: Sequence[Rtp]) -> str:
    """From some packets of the flow that are not empty."""
    if not sample:
        return "padding"
    pairs = [(a, b) for a, b in itertools.pairwise(sample) if b.sequence == a.sequence + 1]
    if not pairs:
        return UNKNOWN
    if (kind := sample[0].payload_type) <= _LAST_STATIC_SOUND or kind in _STATIC_VIDEO:
        return f"{_STATIC_VIDEO[kind]} video" if kind in _STATIC_VIDEO else SOUND
    heads = [each.payload[:64] for each in sample]

    def always(rule: Callable[[int, int, bool], bool]) -> bool:
        """It gets two neighbours' first bytes, and whether a picture ends between them."""
        fits = [rule(a.payload[0], b.payload[0], a.timestamp != b.timestamp) for a, b in pairs]
        return sum(fits) >= 0.95 * len(fits)

    has_fragments = any(a.timestamp == b.timestamp for a, b in pairs)
    is_like_sound = not has_fragments and len(pairs) > 8 and not sample[-1].marker
    if len({head[0] for head in heads}) > max(0.6 * len(heads), 5):
        return SRTP
    for codec in CODECS:
        if (test := codec.rtp.is_interleaved) and sum(map(test, (e.payload for e in sample))) > 1:
            return f"{codec.title} in the interleaved mode"
    if any(head.startswith(b"\0\0\1\xb6") for head in heads):
        return "MPEG-4 part 2 video"
    if is_h266(sample):
        return "H.266 video"
    if any(b"\x49\x83\x42" in head for head in heads):  # Sync codes of key pictures
        return "VP9 video"
    if any(b"\x9d\x01\x2a" in head for head in heads):
        return "VP8 video"
    if not has_fragments or len(pairs) < 8 or sample[0].timestamp == sample[-1].timestamp:
        return f"probably {SOUND}" if is_like_sound else UNKNOWN
    if always(lambda a, b, ends: bool(a & 4) == bool(b & 8) >= ends):
        return "VP9 video"
    if always(lambda a, b, ends: not b & 0x48 and (b & 0x17 == 0x10) == ends):
        return "VP8 video"
    if always(lambda a, b, ends: not b & 7 and bool(a & 0x40) == bool(b & 0x80)):
        return "AV1 video"
    return UNKNOWN


def is_h266(sample: Sequence[Rtp]) -> bool:
    """Its plain pictures have the header of HEVC's. Its aggregates and fragments do not."""
    heads = [each.payload[:2] for each in sample]
    in_base_layer = sum(len(head) == 2 and not head[0] and head[1] & 7 > 0 for head in heads)
    return in_base_layer > 0.9 * len(heads) and any(int.from_bytes(h) >> 3 for h in heads)
