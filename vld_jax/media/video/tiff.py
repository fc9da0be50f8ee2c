"""TIFFs with more than 8 bits or with signed samples, several kinds of which Pillow misreads."""

from pathlib import Path

import numpy as np
from PIL import ExifTags, Image
from PIL import TiffImagePlugin as tags

from vld_jax.media.video.colour import to_bytes
from vld_jax.support.errors import InputError

_UNSIGNED, _SIGNED = 1, 2  # The values of SampleFormat
_WHITE_IS_ZERO, _SEPARATE_PLANES = 0, 2


def eight_bit_tiff(image: tags.TiffImageFile, path: Path) -> Image.Image:
    """The image itself where Pillow reads it rightly, or else its samples scaled to 8 bits."""
    bits = max(image.tag_v2.get(tags.BITSPERSAMPLE, (1,)))
    (number_kind, *_) = image.tag_v2.get(tags.SAMPLEFORMAT, (_UNSIGNED,))
    if number_kind != _UNSIGNED or bits > 16:
        kind = {_UNSIGNED: "integer", _SIGNED: "signed"}.get(number_kind, "floating-point")
        raise InputError(
            f"{path}: {bits}-bit {kind} samples have no fixed range; save 8 or 16 unsigned bits"
        )
    if bits <= 8:
        return image
    if image.mode.startswith("I"):
        grey = to_bytes(np.asarray(image) * (255 / (2**bits - 1)))
        is_negative = image.tag_v2.get(tags.PHOTOMETRIC_INTERPRETATION) == _WHITE_IS_ZERO
        return Image.fromarray(255 - grey if is_negative else grey)
    is_planar = image.tag_v2.get(tags.PLANAR_CONFIGURATION) == _SEPARATE_PLANES
    return _from_planes(image, path) if is_planar and not image.use_load_libtiff else image


def _from_planes(image: tags.TiffImageFile, path: Path) -> Image.Image:
    """Pillow hands compressed planes to libtiff, but takes uncompressed ones for 8-bit."""
    import tifffile

    planes = tifffile.imread(path, key=0)[: len(image.getbands())]
    whole = Image.merge(image.mode, [Image.fromarray(to_bytes(each / 257)) for each in planes])
    whole.getexif().update(
        {ExifTags.Base.Orientation: image.tag_v2.get(ExifTags.Base.Orientation, 1)}
    )
    return whole
