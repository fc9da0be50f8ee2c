"""Compiles the slice readers side by side, so that the tests' workers do not each do both."""

import multiprocessing

from tests.media import clip
from vld_jax.codecs import CODECS
from vld_jax.restoring.trail import follow
from vld_jax.streams.encode import encode


def compile_reader(codec):
    (unit,) = encode(clip(0, 1), 30, codec=codec)
    codec.check_picture(unit, sets := codec.parameter_sets(unit))
    follow(codec.slice_reader(sets, ()), unit[-1])


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(len(CODECS)) as pool:
        pool.map(compile_reader, CODECS)
