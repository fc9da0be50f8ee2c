import contextlib

import pytest

from tests.media import clip
from tests.test_selection import Likeness
from vld_jax.bitstream.bits import flip_bit
from vld_jax.data.codings import CODINGS
from vld_jax.restoring.decoding.trials import TrialDecoder
from vld_jax.restoring.judge import Judge
from vld_jax.restoring.shortlist import LENGTH, shortlist


def valid_versions(coding):
    """The intact unit, and then those with one flip that pass the slice check."""
    ((*sets, nal),) = coding.encode(clip(0, 1, 128, 192), 26)
    units = ([*sets, flip_bit(nal, bit)] for bit in range(100, 8 * len(nal), 23))
    parsed = coding.codec.parameter_sets(sets)
    valid = [unit for unit in units if not coding.codec.check_picture(unit, parsed).rejected]
    return [[*sets, nal], *valid], parsed


@pytest.fixture(scope="module")
def cavlc():
    return valid_versions(CODINGS["h264-cavlc"])


def test_it_keeps_the_versions_with_the_most_evidence(cavlc):
    (units, sets), codec = cavlc, CODINGS["h264-cavlc"].codec
    kept = shortlist(units, sets, codec)
    evidence = [codec.check_picture(e, sets, gather_evidence=True).evidence for e in units]
    assert len(units) > 3 * LENGTH and len(kept) == LENGTH and kept == sorted(kept)
    dropped = [value for at, value in enumerate(evidence) if at not in kept]
    assert min(evidence[at] for at in kept) >= max(dropped) > min(dropped)


def test_the_judge_decodes_no_more(cavlc):
    (units, sets), codec = cavlc, CODINGS["h264-cavlc"].codec
    with contextlib.closing(TrialDecoder(10, codec)) as decoder:
        judge = Judge(decoder, lambda: Likeness(clip(0, 1, 128, 192)[0]), set())
        (chosen, _), decoded = judge.choose(range(len(units)), units.__getitem__, checked=True)
    assert decoded == LENGTH and chosen in shortlist(units, sets, codec)


def test_under_arithmetic_coding_all_stay_as_a_hash_may_tell():
    units, sets = valid_versions(CODINGS["hevc"])
    assert len(shortlist(units[:1] * 40, sets, CODINGS["hevc"].codec)) == 40
