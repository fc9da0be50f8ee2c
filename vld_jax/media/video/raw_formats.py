"""The layout of a raw file's samples: what its name says, and whether its bytes agree."""

import re
from pathlib import Path

import av
import numpy as np

from vld_jax.support.errors import InputError

DEFAULT_FORMAT = "yuv420p"
SWAPPED_CHROMA = "yv12"  # FFmpeg has no name for planar 4:2:0 with V before U.

_ALIASES = {
    "i420": "yuv420p", "iyuv": "yuv420p", "i422": "yuv422p", "i444": "yuv444p",
    "i010": "yuv420p10le", "yuy2": "yuyv422", "yuyv": "yuyv422", "uyvy": "uyvy422",
    "yvyu": "yvyu422", "y800": "gray", "gray8": "gray", "yuv400": "gray", "yuv400p": "gray",
}  # fmt: skip
_UNREAD = ("v210", "v410", "yv16", "yv24", "nv15", "nv20", "nv61", "xv15", "xv20")
_DEPTH = re.compile(r"(?<!\d)(1[0246])[_-]?(?:bits?|b)(?:[lb]e)?(?![a-z])|4[24][024]p(1[0246])")
_SAMPLED_BYTES = 2**20


def format_in_name(path: Path) -> str:
    """FFmpeg's name for it, or `SWAPPED_CHROMA`."""
    name = path.stem.lower()
    words = re.findall(r"[a-z0-9]+", re.sub(r"\d+[x×]\d+", "_size_", name))
    if unread := [word for word in words if word in _UNREAD]:
        raise InputError(f"{path}: raw {unread[0]} is not read; convert it to Y4M with FFmpeg")
    # A word without a digit, such as "gray" or "rgba", may be part of a title unless it is last.
    likely = [w for w in words if w in _ALIASES or w in words[-1:] or re.search(r"\d", w)]
    named = next(filter(None, map(_known_format, reversed(likely))), None)
    if named and not re.fullmatch(r"yuv4..p|gray", named):
        return named
    chroma = re.search(r"(?:^|[_.-]|yuv|[_.-]p)(420|422|444)(?=p|[_.-]|$)", name)
    planar = named or (f"yuv{chroma[1]}p" if chroma else DEFAULT_FORMAT)
    depth = _DEPTH.search(name)
    bits = int(depth[1] or depth[2]) if depth else 8
    order = "be" if re.search(r"(\d|bits?|[_.-])be($|[_.-])", name) else "le"
    if not (found := _known_format(planar if bits == 8 else f"{planar}{bits}{order}")):
        raise InputError(f"{path}: raw {planar} with {bits} bits is not read")
    return found


def _known_format(word: str) -> str | None:
    if word == SWAPPED_CHROMA:
        return word
    try:
        layout = av.VideoFormat(_ALIASES.get(word, word))
    except ValueError:
        return None
    return layout.name if layout.components else None  # Those of hardware, such as cuda, have none.


def require_plausible(path: Path, pixel_format: str, luma_samples: int) -> None:
    """Most raw files of another depth or layout have a length that fits, and would give garbage."""
    with path.open("rb") as file:
        luma = np.frombuffer(file.read(min(luma_samples, _SAMPLED_BYTES) // 2 * 2), np.uint8)
        file.seek(luma_samples)
        chroma = np.frombuffer(file.read(min(luma_samples // 4, _SAMPLED_BYTES)), np.uint8)
    if deep := re.fullmatch(r"(?:yuv4..p|gray)(\d+)([lb]e)", pixel_format):
        if luma.view("<u2" if deep[2] == "le" else ">u2").max(initial=0) >> int(deep[1]):
            raise InputError(f"{path}: its samples do not fit in {deep[1]} bits, as its name says")
        return
    if pixel_format == "gray" and chroma.size and (chroma == 128).all() and (luma != 128).any():
        raise InputError(f"{path}: it has planes of grey chroma; end its name with yuv420p")
    is_assumed = re.fullmatch(r"yuv4..p", pixel_format) and not re.search(
        "8.?bit", path.stem.lower()
    )
    if is_assumed and (likely := _likely_layout(luma, chroma)):
        raise InputError(
            f"{path}: its samples look like {likely[0]}; "
            f"put {likely[1]} in its name, or 8bit if it is planar with 8 bits"
        )


def _likely_layout(luma: np.ndarray, chroma: np.ndarray) -> tuple[str, str] | None:
    """In words, and as a name would say it. None if planar 8-bit fits."""
    first_bytes, second_bytes = luma[::2], luma[1::2]
    if not (first_bytes % 64).any() and np.count_nonzero(second_bytes % 64) > len(luma) // 4:
        return "10-bit ones in the high bits, or 16-bit ones", "p010 or 16bit"
    if not _alternates(luma):
        return ("interleaved U and V", "nv12 or nv21") if _alternates(chroma) else None
    for order, suffix in (("<u2", ""), (">u2", "_be")):
        for bits in (10, 12):
            if not luma.view(order).max() >> bits:
                return f"{bits}-bit ones", f"{bits}bit{suffix}"
    return "16-bit or packed ones", "16bit, yuyv or uyvy"


def _alternates(samples: np.ndarray) -> bool:
    """In a plane of a picture, a sample is nearer to the next than to the one after that."""
    if len(samples) < 64:
        return False
    values = samples.astype(np.int16)
    to_next, to_second = (np.abs(values[lag:] - values[:-lag]).mean() for lag in (1, 2))
    # Noise has a ratio of 1, and 16-bit pictures with random low bytes have about 2.
    return bool(to_next > 1.5 * to_second + 1)
