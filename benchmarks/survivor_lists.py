"""How often a model picks the true repair, where several pass the UDP checksum and the slice check.

python benchmarks/survivor_lists.py CLIPS [--model M ...] [--coding h264-cavlc] [--lists 2]

Each clip's first two pictures are cropped to at most 352x288 and encoded at QP 32.
"""

import argparse
import collections
import itertools
from pathlib import Path

import numpy as np

from vld_jax import load_scorer, read_pictures
from vld_jax.data.codings import CODINGS
from vld_jax.data.lists import decode_with_slice
from vld_jax.data.survivors import CODING_NAMES, wrong_survivors
from vld_jax.media.video.psnr import yuv_psnr
from vld_jax.recovery.list_decoding.shortlist import shortlist
from vld_jax.support.outputs import format_table

HEIGHT, WIDTH, MOST_ERRORS = 288, 352, 200


def lists_of(clip, coding, count, rng):
    """Each with its original, its previous picture, its survivors and, under CAVLC, their evidence.

    The true one is last, so that a tie does not favour it.
    """
    originals = list(itertools.islice(read_pictures(clip), 2))
    top, left = (
        max(side - most, 0) // 4 * 2
        for side, most in zip(originals[0].shape, (HEIGHT, WIDTH), strict=True)
    )
    originals = [each.crop(top, left, HEIGHT, WIDTH) for each in originals]
    units, previous = coding.encode(originals, 32), None
    sets = coding.codec.syntax.parameter_sets(units[0])
    for index, original in enumerate(originals):
        so_far, nal = units[: index + 1], units[index][-1]
        errors = rng.permutation(8 * len(nal))[:MOST_ERRORS].tolist()
        found = filter(None, (wrong_survivors(so_far, bit, coding.codec)[0] for bit in errors))
        for rivals in itertools.islice(found, count):
            decoded = {e: decode_with_slice(so_far, e, coding.codec) for e in (*rivals, nal)}
            decoded = {each: picture for each, picture in decoded.items() if picture}
            short = {}
            if not sets.is_arithmetic:
                short = shortlist(
                    [[each] for each in decoded], sets, coding.codec.syntax, len(decoded)
                )
            yield original, previous, list(decoded.values()), short
        previous = decode_with_slice(so_far, nal, coding.codec)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("clips", type=Path)
    parser.add_argument("--model", nargs="+", default=["fast"])
    parser.add_argument("--coding", nargs="+", choices=CODINGS, default=CODING_NAMES)
    parser.add_argument("--lists", type=int, default=2, help="of each kind from each clip")
    args, rows = parser.parse_args(), []
    scorers = {name: load_scorer(name) for name in args.model}
    for name in args.coding:
        rng, sizes, results = np.random.default_rng(0), [], collections.defaultdict(list)
        for clip in sorted(args.clips.iterdir()):
            lists = lists_of(clip, CODINGS[name], args.lists, rng)
            for original, previous, pictures, short in lists:
                psnrs = np.array([yuv_psnr(each, original) for each in pictures])
                marks = np.c_[[each == pictures[-1] for each in pictures], abs(psnrs - psnrs[-1])]
                sizes.append(len(pictures))
                results["random"].append(marks.mean(0))
                for model, scorer in scorers.items():
                    scores = scorer.score(pictures, previous)
                    results[model].append(marks[scores.argmax()])
                    if kept := list(short)[: scorer.most_survivors]:
                        own = [pictures[at] for at in kept], previous, [short[at] for at in kept]
                        best = kept[scorer.score_survivors(*own).argmax()]
                        results[f"{model}, as vld chooses"].append(marks[best])
        for model, marks in results.items():
            right, loss = np.mean(marks, 0)
            lists = {"lists": len(sizes), "median survivors": np.median(sizes)}
            rows.append(
                {
                    "coding": name,
                    **lists,
                    "model": model,
                    "right": f"{right:.1%}",
                    "loss (dB)": f"{loss:.3f}",
                }
            )
    print(format_table(rows))


if __name__ == "__main__":
    main()
