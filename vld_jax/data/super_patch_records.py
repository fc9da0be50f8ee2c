"""The papers' second dataset: labelled RGB super-patches, in records that any loader can batch."""

import io
from collections.abc import Sequence

import numpy as np
import tensorflow_datasets as tfds
from PIL import Image

from vld_jax.data.labels import minimum, npfa, patch_scores
from vld_jax.data.lists import KINDS, CandidateList
from vld_jax.data.records import Record
from vld_jax.media.video.tiles import rgb_tile

TILE, PATCH = 224, 32


def features() -> tfds.features.FeaturesDict:
    def image(doc: str) -> tfds.features.Image:
        return tfds.features.Image(shape=(TILE, TILE, 3), encoding_format="png", doc=doc)

    def number(dtype: type, doc: str) -> tfds.features.Scalar:
        return tfds.features.Scalar(dtype, doc=doc)

    return tfds.features.FeaturesDict(
        {
            "candidate": image("With DCTT's pattern on lost pixels"),
            # They are nested since `tfds.show_examples` refuses several images at the top.
            "references": {
                "intact": image("The intact picture at the same place"),
                "previous": image("The previous picture there; black in an intra list"),
            },
            "label": number(np.float32, "NPFA: the minimum of the patch scores"),
            "patch_scores": tfds.features.Tensor(shape=(TILE // PATCH,) * 2, dtype=np.float32),
            "same": number(np.bool_, "Whether it does not differ visibly from the intact tile"),
            "kind": tfds.features.ClassLabel(names=KINDS),
            "beta": number(np.int32, "In hundredths; -1 if intact"),
            "video": tfds.features.Text(doc="Its path below the folder of videos"),
            "frame": number(np.int32, "Of the video"),
            "top": number(np.int32, "Of the tile, in pixels"),
            "left": number(np.int32, "Of the tile, in pixels"),
        }
    )


def records_at(item: CandidateList, corners: Sequence[tuple[int, int]]) -> list[Record]:
    """Of each candidate, at each of those places."""
    return [record for top, left in corners for record in _records(item, top, left)]


def _records(item: CandidateList, top: int, left: int) -> list[Record]:
    original, intact = (
        rgb_tile(picture, top, left, TILE, "plain")
        for picture in (item.original, item.intact.picture)
    )
    previous = rgb_tile(item.previous, top, left, TILE, "dctt") if item.previous else 0 * intact
    references = {"intact": _png(intact), "previous": _png(previous)}
    place = {"video": item.video, "frame": item.frame, "kind": item.kind, "top": top, "left": left}
    records = []
    for candidate in item.candidates:
        plain, shown = (rgb_tile(candidate.picture, top, left, TILE, m) for m in ("plain", "dctt"))
        scores = patch_scores(plain, original, PATCH)
        own = {
            "candidate": references["intact"] if np.array_equal(shown, intact) else _png(shown),
            "label": minimum(scores),
            "patch_scores": scores.astype(np.float32),
            "same": npfa(plain, intact, PATCH, "minimum") == 1,
            "beta": -1 if candidate.beta is None else candidate.beta,
        }
        records.append(own | place | {"references": references})
    return records


def _png(rgb: np.ndarray) -> bytes:
    """TFDS's own encoder needs TensorFlow."""
    Image.fromarray(rgb).save(file := io.BytesIO(), "png", compress_level=1)
    return file.getvalue()
