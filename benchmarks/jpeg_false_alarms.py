"""Makes intact JPEG files that look damaged, and counts those that `vld check` calls so.

    python benchmarks/jpeg_false_alarms.py PHOTO... --files 5000 [--cjpeg PROGRAM]...

The encoders are Pillow's libjpeg-turbo, FFmpeg, and any program that takes `cjpeg`'s flags, such
as mozjpeg's. Hard edges mostly lie on the grid of the blocks, where they are most like a seam.
"""

import argparse
import collections
import io
import subprocess
import tempfile
from pathlib import Path

import av
import numpy as np
from PIL import Image, ImageDraw, ImageEnhance, ImageOps

import vld_jax
from vld_jax.support.console import progress
from vld_jax.support.outputs import format_table


class Maker:
    def __init__(self, photos, rng):
        self.photos, self.rng = photos, rng
        self.grid = int(rng.choice([1, 8, 16, 16]))
        self.size = self.length(160, 1400), self.length(120, 1000)

    def length(self, low, high):
        return max(int(self.rng.integers(low, max(high, low + 1))) // self.grid, 1) * self.grid

    def colour(self):
        kind, grey = self.rng.random(), int(self.rng.choice([0, 32, 225, 240, 250, 255]))
        return (grey,) * 3 if kind < 0.6 else tuple(self.rng.integers(0, 256, 3).tolist())

    def write(self, draw, left, top, right, bottom):
        height = int(self.rng.integers(9, 20))
        for y in range(top + 2, min(bottom - height, top + 400), height + self.length(2, 12)):
            letters = self.rng.integers(96, 123, self.length(4, (right - left) // 8 + 5) % 120)
            text = bytes(letters.tolist()).decode().replace("`", " ")
            draw.text((left + 4, y), text, self.colour(), font_size=height)

    def photo(self, size=None):
        source, size = self.photos[self.rng.integers(len(self.photos))], size or self.size
        scale = min(self.rng.choice([1, 1, 1.7, 9]), *np.divide(source.size, size))
        corner = self.rng.random(2) * np.maximum(source.size - scale * np.array(size), 0)
        corner = corner.astype(int) // self.grid * self.grid
        box = (*corner, *np.minimum(corner + scale * np.array(size), source.size))
        return source.resize(size, Image.Resampling.BILINEAR, box)

    def banner(self):
        image, (width, height) = self.photo(), self.size
        draw, thickness = ImageDraw.Draw(image, "RGBA"), self.length(8, height // 3)
        top = int(self.rng.choice([0, height - thickness, self.length(0, height)]))
        left = self.length(0, width) * (self.rng.random() < 0.3)
        alpha = int(self.rng.choice([255, 255, 128, 40, 16]))
        draw.rectangle((left, top, width, top + thickness - 1), (*self.colour(), alpha))
        self.write(draw, left, top, width, top + thickness)
        return image

    def collage(self):
        image, (width, height) = self.photo(), self.size
        for _ in range(self.rng.integers(1, 5)):
            left, top = self.length(0, width) * (self.rng.random() < 0.5), self.length(0, height)
            box = min(left, width - 1), min(top, height - 1), width, height
            if self.rng.random() < 0.3:  # The same photo, before and after an edit
                part = ImageEnhance.Brightness(image.crop(box)).enhance(self.rng.uniform(0.8, 1.2))
            else:
                part = self.photo((width - box[0], height - box[1]))
            image.paste(part, box[:2])
        return image

    def screenshot(self):
        image, (width, height) = Image.new("RGB", self.size, self.colour()), self.size
        draw, top = ImageDraw.Draw(image), 0
        while top < height:
            bottom, colour = top + self.length(16, height // 2), self.colour()
            draw.rectangle((0, top, width, bottom - 1), colour)
            if self.rng.random() < 0.4:  # A tab stands on the pane.
                left = self.length(0, width)
                right = self.rng.choice([width, left + self.length(32, 200)])
                draw.rectangle((left, top - self.length(8, 40), right, top), colour)
            if self.rng.random() < 0.3:
                image.paste(self.photo((width // 2, bottom - top)), (self.length(0, width), top))
            self.write(draw, self.length(0, width // 2), top, width, bottom)
            top = bottom
        return image

    def scan(self):
        image, (width, height) = Image.new("RGB", self.size, self.colour()), self.size
        page = Image.new("RGB", (width, self.length(height // 2, height)), (236, 232, 220))
        if self.rng.random() < 0.5:
            page = self.photo(page.size)
        self.write(ImageDraw.Draw(page), 20, 20, *page.size)
        image.paste(page, (0, 0))
        tilt = np.degrees(self.rng.choice([0, 1, 8, 16, 40]) / width)
        pixels = np.asarray(image.rotate(tilt, Image.Resampling.BILINEAR, fillcolor=self.colour()))
        return noisy(pixels, self.rng.choice([0.5, 2, 5]), self.rng)

    def gradient(self):
        y, x = np.ogrid[: self.size[1], : self.size[0]]
        tilt = self.rng.choice([0, 8, 16, self.rng.uniform(0, 100)]) / self.size[0]
        share = ((y + tilt * x) / self.size[1])[..., None]
        pixels = share * self.colour() + (1 - share) * np.array(self.colour())
        return noisy(pixels, self.rng.choice([0, 0, 1, 3]), self.rng)


def noisy(pixels, deviation, rng):
    noise = deviation * rng.standard_normal((*pixels.shape[:2], 1), np.float32)
    return Image.fromarray(np.clip(np.round(pixels + noise), 0, 255).astype(np.uint8))


def by_pillow(image, quality, rng):
    restarts = [{}, {}, {}, {"restart_marker_rows": 1}, {"restart_marker_blocks": 4}]
    options = {"progressive": rng.random() < 0.2, "optimize": rng.random() < 0.4}
    options |= restarts[rng.integers(5)] | {"subsampling": int(rng.integers(3))}
    if rng.random() < 0.2:  # Photoshop's tables
        quality = str(rng.choice(["web_low", "web_high", "medium", "high", "maximum"]))
    mode = str(rng.choice(["RGB"] * 6 + ["L", "CMYK"]))
    image.convert(mode).save(file := io.BytesIO(), "jpeg", quality=quality, **options)
    return file.getvalue()


def by_ffmpeg(image, quality, rng):
    encoder = av.CodecContext.create("mjpeg", "w")
    encoder.width, encoder.height, encoder.thread_count = *image.size, int(rng.integers(1, 3))
    encoder.pix_fmt = str(rng.choice(["yuvj420p", "yuvj422p", "yuvj444p"]))
    encoder.qmin = encoder.qmax = 1 + (100 - quality) // 4
    frame = av.VideoFrame.from_image(image).reformat(format=encoder.pix_fmt)
    return b"".join(map(bytes, [*encoder.encode(frame), *encoder.encode(None)]))


def by_program(program):
    def encode(image, quality, rng):
        image.save(file := io.BytesIO(), "ppm")
        flags = ["-quality", str(quality), "-sample", rng.choice(["1x1", "2x2", "1x2", "4x1"])]
        flags += ["-baseline"] * (rng.random() < 0.6)
        return subprocess.run([program, *flags], input=file.getvalue(), capture_output=True).stdout

    return encode


KINDS = "photo", "banner", "collage", "screenshot", "scan", "gradient"


def intact_files(paths, count, seed, programs=()):
    photos = [ImageOps.contain(Image.open(each).convert("RGB"), (2400, 2400)) for each in paths]
    encoders = [by_pillow, by_pillow, by_ffmpeg, *map(by_program, programs)]
    for index in range(count):
        rng, kind = np.random.default_rng((seed, index)), KINDS[index % len(KINDS)]
        image = getattr(Maker(photos, rng), kind)()
        quality = int(rng.choice([15, 40, 60, 75, 75, 85, 90, 95, 100]))
        yield kind, encoders[rng.integers(len(encoders))](image, quality, rng)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="+", type=Path)
    parser.add_argument("--files", type=int, default=5000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--cjpeg", action="append", default=[], metavar="PROGRAM")
    parser.add_argument("--keep", type=Path, help="a folder for the files that were not ok")
    args = parser.parse_args()
    counts = {kind: collections.Counter(files=0, ok=0, note=0, damaged=0) for kind in KINDS}
    files = intact_files(args.photos, args.files, args.seed, args.cjpeg)
    with tempfile.TemporaryDirectory() as folder:
        for index, (kind, data) in enumerate(progress(files, "files", args.files)):
            (path := Path(folder, "made.jpg")).write_bytes(data)
            (checked,) = vld_jax.check(path)
            counts[kind].update(["files", checked.status, *["note"] * bool(checked.notes)])
            if args.keep and checked.status != "ok":
                (args.keep / f"{index}-{kind}.jpg").write_bytes(data)
    print(format_table([{"kind": kind, **each} for kind, each in counts.items()]))


if __name__ == "__main__":
    main()
