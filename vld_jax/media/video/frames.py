"""Between PyAV's frames, in any pixel format, and our 8-bit pictures."""

import re

import av
import numpy as np
from av.video.reformatter import ColorRange

from vld_jax.media.video import colour
from vld_jax.media.video.picture import Picture, RgbPicture, YuvPicture

_PLANAR = re.compile(r"(yuv[aj]?4(20|22|44|40)p|gray)(\d+le)?")


def frame_planes(frame: av.VideoFrame) -> list[np.ndarray]:
    """Views of a planar frame's Y, U and V at their own depth, without row padding."""
    dtype = np.uint8 if frame.format.components[0].bits <= 8 else np.dtype("<u2")
    return [
        np.frombuffer(memoryview(plane), dtype).reshape(plane.height, -1)[:, : plane.width]
        for plane in frame.planes[:3]
    ]


def frame_to_picture(frame: av.VideoFrame) -> Picture:
    """A copy of the frame, turned upright."""
    if frame.format.is_rgb or frame.format.has_palette:
        return RgbPicture(_upright(frame.to_ndarray(format="rgb24"), frame))
    picture = frame_to_yuv(frame)
    y, u, v = (_upright(plane, frame) for plane in picture.planes)
    return YuvPicture(y, u, v, picture.matrix)


def _upright(samples: np.ndarray, frame: av.VideoFrame) -> np.ndarray:
    """The display matrix takes (x, y) to (ax + cy, bx + dy). It may mirror as well as turn."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is not None:
        a, b, _, c, d = np.frombuffer(memoryview(matrix), np.int32)[:5].tolist()
        if abs(b) > abs(a):
            samples, a, d = samples.swapaxes(0, 1), c, b
        samples = samples[:: -1 if d < 0 else 1, :: -1 if a < 0 else 1]
    return np.ascontiguousarray(samples)


def frame_to_yuv(frame: av.VideoFrame) -> YuvPicture:
    """A copy of the frame as limited-range 8-bit 4:2:0. Lost samples stay zero."""
    full_range = frame.color_range == ColorRange.JPEG or frame.format.name.startswith("yuvj")
    matrix = int(frame.colorspace) or colour.UNTAGGED  # 0 is RGB.
    if not _PLANAR.fullmatch(frame.format.name):
        frame = frame.reformat(format=_planar_format(frame), dst_color_range=ColorRange.MPEG)
        full_range = False
    planes = frame_planes(frame)
    if frame.format.name == "yuv420p" and not full_range:
        y, u, v = (plane.copy() for plane in planes)
        return YuvPicture(y, u, v, matrix)

    bits = frame.format.components[0].bits
    # Limited range widens by a shift; full range by stretching to the new maximum.
    scale = 255 / (2**bits - 1) if full_range else 2.0 ** (8 - bits)
    y, *chroma = (plane * np.float32(scale) for plane in planes)
    shape = colour.chroma_shape(*y.shape)
    u, v = [_subsample(plane, shape) for plane in chroma] or [np.full(shape, 128.0)] * 2
    if full_range:
        no_chroma = (u == 0) & (v == 0)
        lost = colour.lost_mask(y, ~no_chroma, ~no_chroma)
        y = np.where(lost, 0, colour.limited_luma(y))
        u, v = (np.where(no_chroma, 0, colour.limited_chroma(plane - 128)) for plane in (u, v))
    return YuvPicture(colour.to_bytes(y), colour.to_bytes(u), colour.to_bytes(v), matrix)


def _planar_format(frame: av.VideoFrame) -> str:
    """With the frame's own chroma grid and depth where possible, so that nothing is resampled."""
    luma, *others = frame.format.components
    grid = "444"
    if len(others) > 1 and others[0].width < luma.width:
        grid = "420" if others[0].height < luma.height else "422"
    return f"yuv{grid}p{luma.bits}le" if luma.bits in (10, 12, 16) else f"yuv{grid}p"


def _subsample(plane: np.ndarray, shape: tuple[int, int]) -> np.ndarray:
    for axis in (0, 1):
        if plane.shape[axis] != shape[axis]:
            plane = colour.halve(plane, axis)
    return plane


def picture_to_frame(picture: YuvPicture) -> av.VideoFrame:
    height, width = picture.shape
    frame = av.VideoFrame(width, height, "yuv420p")
    for target, plane in zip(frame_planes(frame), picture.planes, strict=True):
        target[:] = plane
    return frame
