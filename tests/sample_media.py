"""Small videos for tests, made from the embedded sample."""

import functools
import itertools

import av
import numpy as np

from vld_jax.data.sample import PHOTOGRAPHS, sample_video
from vld_jax.media.video.frames import picture_to_frame
from vld_jax.media.video.picture import YuvPicture


@functools.cache
def clip(number=0, frames=2, height=64, width=96):
    pictures = itertools.islice(sample_video(PHOTOGRAPHS[number]), frames)
    return [picture.crop(0, 0, height, width) for picture in pictures]


def write_video(path, frames, codec="ffv1", pixel_format="yuv420p", prepare=None, **options):
    """`frames` are pictures or PyAV frames. `prepare` may add streams before the video's."""
    frames = [f if isinstance(f, av.VideoFrame) else picture_to_frame(f) for f in frames]
    with av.open(str(path), "w") as container:
        finish = prepare and prepare(container)
        stream = container.add_stream(codec, rate=25, options=options)
        context = stream.codec_context
        context.width, context.height = frames[0].width, frames[0].height
        context.pix_fmt = pixel_format
        stream.codec_context.color_range = frames[0].color_range
        if finish:
            finish(stream)
        for frame in [*frames, None]:
            container.mux(stream.encode(frame))
    return path


def pattern(frames, height, width):
    """Moving waves. The format fixtures were made from them."""
    rows, columns = np.indices((height, width))
    waves = (np.sin((columns + 2 * n) / 3 + rows**2 / 90) * 90 + 125 for n in range(frames))
    planes = (wave.round().astype(np.uint8) for wave in waves)
    return [YuvPicture(y, y[::2, ::2] // 4 + 96, y[::-2, ::2] // 4 + 96) for y in planes]
