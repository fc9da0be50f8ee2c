"""Compiles the slice readers side by side, so that the tests' workers do not each do both."""

import multiprocessing

from tests.sample_media import clip
from vld_jax.media.codecs import CODECS
from vld_jax.media.streams.encode import encode
from vld_jax.recovery.list_decoding.evidence_curve import read_evidence


def compile_reader(codec):
    (unit,) = encode(clip(0, 1), 30, encoding=codec.encoding)
    codec.syntax.check_picture(unit, sets := codec.syntax.parameter_sets(unit))
    read_evidence(codec.syntax.slice_reader(sets, ()), unit[-1])


if __name__ == "__main__":
    with multiprocessing.get_context("spawn").Pool(len(CODECS)) as pool:
        pool.map(compile_reader, CODECS)
