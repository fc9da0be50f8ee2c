"""Writing Y4M."""

from collections.abc import Iterable, Iterator
from fractions import Fraction

from vld_jax.media.video.picture import YuvPicture
from vld_jax.support.errors import InputError, naming
from vld_jax.support.outputs import PathLike, atomic_output
from vld_jax.support.overwriting import REFUSE, OverwriteRule


def write_y4m(
    path: PathLike,
    pictures: Iterable[YuvPicture],
    rate: float = 25.0,
    rule: OverwriteRule = REFUSE,
) -> None:
    with atomic_output(path, rule) as partial, partial.open("wb") as file, naming(path):
        file.writelines(y4m_chunks(pictures, rate))


def y4m_chunks(
    pictures: Iterable[YuvPicture], rate: float, sample_aspect: Fraction | None = None
) -> Iterator[bytes]:
    ratio, shape = Fraction(rate).limit_denominator(1001), None
    for picture in pictures:
        if shape is None:
            shape = height, width = picture.shape
            aspect = (
                f" A{sample_aspect.numerator}:{sample_aspect.denominator}" if sample_aspect else ""
            )
            header = (
                f"W{width} H{height} F{ratio.numerator}:{ratio.denominator} Ip{aspect} C420jpeg"
            )
            yield f"YUV4MPEG2 {header}\n".encode()
        if picture.shape != shape:
            raise InputError("the picture size changes, which Y4M cannot hold")
        yield b"FRAME\n" + picture.to_bytes()
    if shape is None:
        raise InputError("there are no pictures to write")
