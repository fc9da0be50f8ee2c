import itertools

import numpy as np
import pytest

from tests.sample_media import clip
from vld_jax import InputError, Scorer, select
from vld_jax.media.bitstream.bits import flip_bit
from vld_jax.media.containers.annex_b import join_nals
from vld_jax.media.containers.files import read_nals
from vld_jax.media.hevc.codec import HEVC
from vld_jax.media.hevc.nal import access_units, is_slice
from vld_jax.media.hevc.parameter_sets import ParameterSets
from vld_jax.media.hevc.undetectable_flips import undetectable_flips
from vld_jax.media.streams.decode import decode_units
from vld_jax.media.streams.encode import encode
from vld_jax.media.video.images import write_image
from vld_jax.media.video.psnr import psnr
from vld_jax.media.video.y4m import write_y4m


class Likeness(Scorer):
    """Prefers one picture, or with a negative sign anything else, and notes what it was given."""

    def __init__(self, wanted, sign=1):
        self.wanted, self.sign = wanted, sign

    def score_each(self, pictures, previous):
        self.previous = previous
        return (self.sign * psnr(picture.rgb(), self.wanted.rgb()) for picture in pictures)


def last_slice(unit):
    return [nal for nal in unit if is_slice(nal)][-1]


def with_slice(units, at, nal):
    changed = [nal if each is last_slice(units[at]) else each for each in units[at]]
    return join_nals(itertools.chain(*units[:at], changed, *units[at + 1 :]))


def candidates(units, at):
    """The intact stream is the third."""
    nal = last_slice(units[at])
    slices = [flip_bit(nal, int(8 * len(nal) * beta)) for beta in (0.5, 0.7, 0.9)]
    return [with_slice(units, at, each) for each in [*slices[:2], nal, slices[2]]]


def coded(frames=8, **x265):
    units = list(encode(clip(0, frames, 128, 192), 24, x265, encoding=HEVC.encoding))
    return units, {decoded.index: decoded.picture() for decoded in decode_units(units, HEVC.syntax)}


@pytest.mark.parametrize("at", [0, 1, 4, 7])
def test_the_check_overrules_the_scorer(at):
    units, pictures = coded(keyint=4)
    contrary = Likeness(pictures[at], sign=-1)
    choice = select(candidates(units, at), contrary)
    assert choice.index == 2 and sorted(choice.rejected) == [0, 1, 3]
    assert np.isfinite(choice.scores).tolist() == [False, False, True, False]
    assert contrary.previous == pictures.get(at - 1)
    unchecked = select(candidates(units, at), contrary, check=False)
    assert unchecked.index != 2 and not unchecked.rejected


def test_b_pictures_with_several_slices():
    x265 = {"bframes": 2, "b-adapt": 0, "rc-lookahead": 4, "slices": 2, "wpp": 1, "pools": 1}
    units, pictures = coded(**x265)
    assert list(pictures) != sorted(pictures)
    for at in range(1, 5):
        choice = select(candidates(units, at), Likeness(pictures[at]), check=False)
        assert choice.scores[2] == 100


def test_every_flip_in_the_headers_loses_or_does_no_harm():
    units, pictures = coded(4)
    nal = last_slice(units[2])
    for position in range(40):
        streams = [with_slice(units, 2, each) for each in (flip_bit(nal, position), nal)]
        choice = select(streams, Likeness(pictures[2]))
        assert 1 not in choice.rejected
        assert choice.index == 1 or choice.scores[0] == choice.scores[1], position


@pytest.mark.parametrize("has_hash", [False, True])
def test_a_hash_settles_what_passes_the_check(has_hash):
    units, pictures = coded(2, hash=int(has_hash))
    nal = last_slice(units[0])
    subtle = undetectable_flips(nal, ParameterSets(units[0]), np.random.default_rng(1))
    streams = [with_slice(units, 0, each) for each in (next(subtle), nal)]
    choice = select(streams, Likeness(pictures[0], sign=-1))
    assert choice.index == has_hash
    assert choice.rejected == ({0: "the picture does not match its hash"} if has_hash else {})


def test_other_peoples_streams(shared):
    for path in (path for path in (shared / "hevc").iterdir() if path.suffix != ".tsv"):
        units = list(itertools.islice(access_units(read_nals(path)), 3))
        for at in {0, len(units) - 1}:
            assert (
                2
                not in select(
                    candidates(units, at),
                    Likeness(next(decode_units(units, HEVC.syntax)).picture()),
                ).rejected
            ), path.name


def test_when_all_are_damaged_it_says_so(vld, tmp_path):
    files = [tmp_path / f"{number}.265" for number in range(2)]
    for file, stream in zip(files, candidates(coded(2)[0], 1), strict=False):
        file.write_bytes(stream)
    outcome = vld("select", *files, "--model=random", "--json")
    assert set(outcome.json()["rejected"]) == {"0", "1"} and "every candidate" in outcome.err


def test_the_command_with_the_default_model(vld, tmp_path):
    files = [tmp_path / f"{number}.hevc" for number in range(4)]
    for file, stream in zip(files, candidates(coded(2)[0], 0), strict=True):
        file.write_bytes(stream)
    result = vld("select", *files, "--json").json()
    assert result["selected"] == 2 and result["scores"][0] is None
    assert vld("select", *files, "--no-check", "--json").json()["selected"] == 2
    files[0].write_text("some words")
    outcome = vld("select", *files)
    outcome.assert_refused("0.hevc")
    assert "selected 2" in outcome.out


def test_images_and_videos(tmp_path):
    first, second = clip(0)
    other = clip(1)[0]
    for name, picture in (("a", other), ("b", second)):
        write_image(tmp_path / f"{name}.png", picture.rgb())
        write_y4m(tmp_path / f"{name}.y4m", [first, picture, first])
    scorer = Likeness(second)
    assert select([other, second], scorer).index == 1
    assert select(sorted(tmp_path.glob("*.png")), scorer).index == 1
    assert select(sorted(tmp_path.glob("*.y4m")), scorer).index == 1 and scorer.previous == first


@pytest.mark.parametrize("streams", [[], [b""], [b"words", b"\0\0\1\2\1\x80"]])
def test_nothing_to_choose_from_is_an_error(streams):
    with pytest.raises(InputError, match="no candidate"):
        select(streams, Likeness(None))


@pytest.mark.parametrize("check", [False, True])
def test_candidates_that_all_lack_a_reference(check, capsys):
    units, pictures = coded(4)
    del units[2]
    choice = select(candidates(units, 2), Likeness(pictures[3]), check=check)
    assert choice.lacks_reference and "lack a reference" in capsys.readouterr().err
    assert np.isfinite(choice.scores[2]) and list(choice.rejected) == ([0, 1, 3] if check else [])
    assert not select(candidates(units, 1), Likeness(pictures[1]), check=check).lacks_reference


def test_another_encoders_candidates_without_a_reference(shared, vld):
    files = [shared / "faults" / f"select_{name}.265" for name in ("bad", "good")]
    for flags in ([], ["--no-check"]):
        outcome = vld("select", *files, *flags, "--json")
        assert outcome.json()["selected"] == 1 and "warning" in outcome.err
