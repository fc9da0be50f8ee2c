"""The one rule that decides among survivors, whatever their source."""

import contextlib

import pytest

from tests.recovery.test_selection import Likeness
from tests.sample_media import clip
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.streams.encode import encode
from vld_jax.recovery.list_decoding.decoder import Decision, Survivors, list_decode
from vld_jax.recovery.list_decoding.decoding.trials import TrialDecoder
from vld_jax.recovery.list_decoding.judge import Judge


class Source:
    """Its options are QPs at which to code one picture."""

    def __init__(self, **errors):
        self.errors, self.decisions = errors, {}

    def search(self):
        return iter(self.errors.items())

    def unit_with(self, error, qp):
        return next(encode(clip(0, 1), qp, encoding=HEVC.encoding))

    def settle(self, error, decision):
        self.decisions[error] = decision


def test_clear_evidence_needs_no_judge():
    source = Source(
        alone=Survivors([30], evidence=[5.0]),
        incomplete=Survivors([30], evidence=[5.0], is_complete=False),
        far_ahead=Survivors([30, 40], evidence=[5.0, 17.5]),
    )
    list_decode(source, lambda: pytest.fail("it asked for the judge"))
    assert list(source.decisions.values()) == [
        Decision(30, "only"),
        Decision(30, "evidence"),
        Decision(40, "evidence"),
    ]


def test_close_survivors_are_decoded_and_scored():
    source = Source(
        close=Survivors([40, 30, 20], evidence=[20.0, 9.0, 7.0]), plain=Survivors([40, 20, 30])
    )
    with contextlib.closing(TrialDecoder(10, HEVC.syntax)) as decoder:
        list_decode(source, lambda: Judge(decoder, lambda: Likeness(clip(0, 1)[0]), set()))
    assert source.decisions == {
        "close": Decision(30, "scorer", 2),
        "plain": Decision(20, "scorer", 3),
    }
