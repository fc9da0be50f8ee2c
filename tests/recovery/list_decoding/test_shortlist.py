import contextlib
import dataclasses
import math

import pytest

from tests.recovery.test_selection import Likeness
from tests.sample_media import clip
from vld_jax import load_scorer
from vld_jax.data.codings import CODINGS
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.judge import Judge
from vld_jax.recovery.list_decoding.shortlist import shortlist


def valid_versions(coding):
    """The intact unit, and then those with one flip that pass the slice check."""
    ((*sets, nal),) = coding.encode(clip(0, 1, 128, 192), 26)
    units = ([*sets, flip_bit(nal, bit)] for bit in range(100, 8 * len(nal), 23))
    parsed = coding.codec.syntax.parameter_sets(sets)
    valid = [unit for unit in units if not coding.codec.syntax.check_picture(unit, parsed).rejected]
    return [[*sets, nal], *valid], parsed


@pytest.fixture(scope="module")
def cavlc():
    return valid_versions(CODINGS["h264-cavlc"])


def test_it_keeps_the_versions_with_the_most_evidence(cavlc):
    (units, sets), codec = cavlc, CODINGS["h264-cavlc"].codec
    kept = shortlist(units, sets, codec.syntax, 16)
    evidence = [codec.syntax.check_picture(e, sets, gather_evidence=True).evidence for e in units]
    assert len(units) > 48 and list(kept.values()) == sorted(evidence, reverse=True)[:16]
    assert all(evidence[at] == value for at, value in kept.items())
    roomy = shortlist(units, sets, codec.syntax, len(units))
    assert len(roomy) > len(units) / 2 and evidence.index(min(evidence)) not in roomy


@pytest.mark.parametrize(("deadline", "expected"), [(math.inf, 16), (0, 1)])
def test_the_judge_decodes_no_more_than_it_may(cavlc, deadline, expected):
    (units, sets), codec = cavlc, CODINGS["h264-cavlc"].codec
    with contextlib.closing(TrialDecoder(10, codec.syntax)) as decoder:
        judge = Judge(decoder, lambda: Likeness(clip(0, 1, 128, 192)[0]), set())
        (chosen, _), decoded = judge.choose(range(len(units)), units.__getitem__, True, deadline)
    assert decoded == expected and chosen in shortlist(units, sets, codec.syntax, expected)


def test_under_arithmetic_coding_all_are_decoded_as_a_hash_may_tell():
    (units, _), codec = valid_versions(CODINGS["hevc"]), CODINGS["hevc"].codec
    scorer = Likeness(clip(0, 1, 128, 192)[0])
    scorer.most_survivors = 1
    with contextlib.closing(TrialDecoder(10, codec.syntax)) as decoder:
        _, decoded = Judge(decoder, lambda: scorer, set()).choose(units, list, True)
    assert decoded == len(units) > 1


def test_fast_weighs_the_evidence_against_what_it_sees():
    (picture,), scorer = clip(0, 1, 128, 192), load_scorer("fast")
    blotted = dataclasses.replace(picture, y=picture.y.copy())
    blotted.y[32:40, 64:72] ^= 64
    plain, favoured, seen = scorer.score_survivors([picture, picture, blotted], None, [0, 1, 1])
    assert favoured > plain > seen
