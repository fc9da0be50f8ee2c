"""The 2024 paper's claims, each as a difference of accuracies, and the verdict on it."""

import math
from typing import NamedTuple

from vld_jax.evaluation.contrasts import Estimate
from vld_jax.evaluation.published import AGGREGATION_TABLE, published_accuracy
from vld_jax.experiments import grid
from vld_jax.experiments.paper_tables import misranked, published_figures
from vld_jax.experiments.study import Protocol, Study

HOLDS, FAILS, UNTOLD, NOT_RUN = "holds", "does not hold", "cannot be told", "not run"
SLIGHT = 0.1  # A difference of accuracies under this counts as hardly any.


class Claim(NamedTuple):
    text: str
    weights: dict[str, float]  # The claim is that this sum of methods' accuracies is above 0.
    kind: str = "inter"
    is_of_likeness: bool = False  # Or else that it is near 0


def _beats(text: str, better: str, worse: str, kind: str = "inter") -> Claim:
    return Claim(text, {better: 1, worse: -1}, kind)


_CNN, _MANIQA = grid.PROPOSED
_INTERACTION = {_CNN: 1.0, "cnn_dctt": -1.0, "cnn_plain_rcpl": -1.0, "cnn_retrained": 1.0}
CLAIMS = (
    _beats("DCTT helps the CNN", "cnn_dctt", "cnn_retrained"),
    _beats("RCPL helps the CNN that has DCTT", _CNN, "cnn_dctt"),
    Claim("RCPL helps only with DCTT: its gain with it, less that without", _INTERACTION),
    _beats("DCTT and RCPL together help the CNN", _CNN, "cnn_retrained"),
    _beats("DCTT and RCPL together help MANIQA", _MANIQA, "maniqa_retrained"),
    _beats("MANIQA beats the CNN", _MANIQA, _CNN),
    _beats("For the CNN, α = 0.2 beats 0.5", "cnn_alpha_0.2", _CNN),
    _beats("For MANIQA, α = 0.5 beats 0.2", _MANIQA, "maniqa_alpha_0.2"),
    _beats("Inter lists are easier at QP 22 than at 37, for the CNN", f"{_CNN}@qp22", _CNN),
    _beats("Inter lists are easier at QP 22 than at 37, for MANIQA", f"{_MANIQA}@qp22", _MANIQA),
    _beats("Intra lists are harder at QP 22, for the CNN", _CNN, f"{_CNN}@qp22", "intra"),
    _beats("Intra lists are harder at QP 22, for MANIQA", _MANIQA, f"{_MANIQA}@qp22", "intra"),
    Claim(
        "The patch size hardly matters: 32 less 128",
        {"cnn_patch_32": 1, "cnn_patch_128": -1},
        is_of_likeness=True,
    ),
    *(_beats(f"{name.upper()} fails: the CNN less it", _CNN, name) for name in grid.CLASSICAL),
)


class Finding(NamedTuple):
    text: str
    verdict: str
    ours: Estimate | None
    published: Estimate
    short: Estimate | None = None  # Ours on short lists
    decibels_gained: Estimate | None = None  # By how much S̄_diff is lower


def findings(study: Study) -> list[Finding]:
    found = [_finding(study, claim) for claim in CLAIMS]
    for other in ("patch", "average", "squared"):
        ours = misranked(study, {other: 1, "minimum": -1})
        gain = (AGGREGATION_TABLE[other][0] - AGGREGATION_TABLE["minimum"][0]) / 100
        theirs = Estimate(gain, math.nan, math.nan)
        text = f"The minimum misranks fewer places than {_AGGREGATIONS[other]}"
        found.append(Finding(text, verdict(ours, theirs), ours, theirs))
    return found


_AGGREGATIONS = {
    "patch": "single patches",
    "average": "the average",
    "squared": "the squared error",
}


def _finding(study: Study, claim: Claim) -> Finding:
    ours, theirs = study.estimate(claim.weights, Protocol(claim.kind)), published_difference(claim)
    short = study.estimate(claim.weights, Protocol(claim.kind, "short"))
    negated = {method: -weight for method, weight in claim.weights.items()}
    decibels = study.estimate(negated, Protocol(claim.kind), "psnr")
    judged = likeness_verdict(ours) if claim.is_of_likeness else verdict(ours, theirs)
    return Finding(claim.text, judged, ours, theirs, short, decibels)


def published_difference(claim: Claim) -> Estimate:
    """The paper gives no list's result, so its figures count as independent (Newcombe's method)."""
    value = below = above = 0.0
    for method, weight in claim.weights.items():
        figures = published_figures(method, claim.kind)
        assert figures
        accuracy, *limits = (weight * each for each in published_accuracy(figures[0]))
        value += accuracy
        below, above = (
            math.hypot(below, accuracy - min(limits)),
            math.hypot(above, max(limits) - accuracy),
        )
    return Estimate(value, value - below, value + above)


def verdict(ours: Estimate | None, published: Estimate) -> str:
    """It also fails if our interval holds 0 and lies wholly below the published one."""
    if ours is None:
        return NOT_RUN
    if ours.low > 0:
        return HOLDS
    return FAILS if ours.high < 0 or ours.high < published.low else UNTOLD


def likeness_verdict(ours: Estimate | None) -> str:
    if ours is None:
        return NOT_RUN
    if ours.low > -SLIGHT and ours.high < SLIGHT:
        return HOLDS
    return FAILS if ours.low > SLIGHT or ours.high < -SLIGHT else UNTOLD
