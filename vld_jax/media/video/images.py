"""Still images, through Pillow."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageOps
from PIL.PngImagePlugin import PngInfo
from PIL.TiffImagePlugin import TiffImageFile

from vld_jax.media.video.colour import to_bytes
from vld_jax.media.video.picture import MAX_PIXELS, RgbPicture, check_size
from vld_jax.media.video.tiff import eight_bit_tiff
from vld_jax.support.errors import InputError
from vld_jax.support.outputs import PathLike, atomic_output
from vld_jax.support.overwriting import DRAWING_TEXT, REFUSE, OverwriteRule

IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
PHOTO_SUFFIXES = {".heic", ".heif", ".hif", ".avif"}
_FORMATS = ("PNG", "JPEG", "BMP", "TIFF", "WEBP", "PPM", "GIF", "AVIF")
_STILL_BRANDS = (b"heic", b"heix", b"heim", b"heis", b"mif1", b"mif2", b"avci", b"avif")


def photo_brand(path: Path) -> bytes | None:
    """Of a HEIF photo, whatever its name. FFmpeg would give only its first tile."""
    with path.open("rb") as file:
        head = file.read(12)
    return head[8:] if head[4:8] == b"ftyp" and head[8:] in _STILL_BRANDS else None


def _open(path: Path) -> Image.Image:
    if photo_brand(path) in (None, b"avif"):
        return Image.open(path, formats=_FORMATS)
    import pi_heif

    photo = pi_heif.open_heif(path)  # It is turned and cropped as the file says.
    check_size(photo.size[0], photo.size[1], path)
    return Image.frombytes(photo.mode, photo.size, photo.data, "raw", photo.mode, photo.stride)


def read_image(path: Path) -> RgbPicture:
    """8-bit RGB, turned as its EXIF data says. Alpha is dropped."""
    try:
        with warnings.catch_warnings(action="ignore"), _open(path) as opened:
            check_size(*opened.size, path)
            image = eight_bit_tiff(opened, path) if isinstance(opened, TiffImageFile) else opened
            ImageOps.exif_transpose(image, in_place=True)
            return RgbPicture(_eight_bit_rgb(image, path))
    except InputError:
        raise
    except Image.DecompressionBombError:
        raise InputError(f"{path}: the image is over the limit of {MAX_PIXELS:,} pixels") from None
    except Image.UnidentifiedImageError:
        raise InputError(
            f"{path}: not an image of a kind that we read, or its header is damaged"
        ) from None
    except (OSError, SyntaxError, ValueError, EOFError, RuntimeError) as error:
        raise InputError(f"{path}: the image is cut off or damaged ({error})") from None


def _eight_bit_rgb(image: Image.Image, path: Path) -> np.ndarray:
    if image.mode == "F":
        raise InputError(f"{path}: floating-point samples have no fixed range; save 8 or 16 bits")
    if image.mode.startswith("I"):  # Pillow would clip 16-bit grey rather than scale it.
        return np.stack([to_bytes(np.asarray(image) / 257)] * 3, axis=-1)
    return np.asarray(image if image.mode == "RGB" else image.convert("RGB"))


def write_image(path: PathLike, pixels: np.ndarray, rule: OverwriteRule = REFUSE) -> None:
    """A PNG is marked as our drawing, so that a later command can renew it."""
    text = PngInfo()
    text.add_text("Software", DRAWING_TEXT["Software"])
    with atomic_output(path, rule) as partial:
        Image.fromarray(pixels).save(partial, pnginfo=text)
