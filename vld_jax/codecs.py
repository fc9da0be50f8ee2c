"""The codecs that we know. No other module imports from a codec's package."""

from vld_jax.hevc.codec import HEVC

CODECS = (HEVC,)
DEFAULT_CODEC = HEVC  # For encoding, and where nothing names another
