"""Released names that nothing here uses any more. The table in moved.py leads to them."""

from pathlib import Path

from vld_jax.bitstream import nal
from vld_jax.containers.files import annex_b_codec, codec_of


def is_annex_b(path: Path) -> bool:
    return annex_b_codec(path) is not None


def holds_hevc(path: Path) -> bool:
    return (codec := codec_of(path)) is not None and codec.name == "hevc"


def escape(data: bytes) -> bytes:
    return nal.escape(data)
