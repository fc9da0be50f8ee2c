"""PIQE, NIQE and BRISQUE as scorers: the baselines that the papers compare with."""

from vld_jax.scoring.classical.brisque import Brisque
from vld_jax.scoring.classical.niqe import Niqe
from vld_jax.scoring.classical.piqe import Piqe
from vld_jax.scoring.scorer import Scorer
from vld_jax.support.errors import InputError

_SCORERS: dict[str, type[Scorer]] = {"piqe": Piqe, "niqe": Niqe, "brisque": Brisque}
CLASSICAL_NAMES = tuple(_SCORERS)


def load_classical(name: str) -> Scorer:
    """A scorer that reports the negated metric, so that higher is better."""
    if name not in _SCORERS:
        raise InputError(f"{name}: the classical metrics are {', '.join(CLASSICAL_NAMES)}")
    return _SCORERS[name]()
