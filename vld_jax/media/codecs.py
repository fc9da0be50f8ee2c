"""The codecs that we know. No other module imports from a codec's package."""

from vld_jax.media.bitstream.codec import Codec
from vld_jax.media.h264.codec import H264
from vld_jax.media.hevc.codec import HEVC
from vld_jax.support.errors import InputError

CODECS = (HEVC, H264)
DEFAULT_CODEC = HEVC  # For encoding, and where nothing names another
TITLES = " or ".join(codec.title for codec in CODECS)


def codec_named(name: str) -> Codec:
    for codec in CODECS:
        if codec.name == name:
            return codec
    raise InputError(f"the codec {name!r} is not one of {', '.join(each.name for each in CODECS)}")
