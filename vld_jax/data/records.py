"""Lists and pairs as TFDS records. A picture is its Y, U and V planes, one after another."""

from typing import Any

import numpy as np
import tensorflow_datasets as tfds

from vld_jax.data.lists import KINDS, Candidate, CandidateList
from vld_jax.data.pairs import ERRORS, Pair
from vld_jax.data.survivors import CODING_NAMES, Group
from vld_jax.data.window_sizes import WINDOW
from vld_jax.media.video.picture import YuvPicture

Record = dict[str, Any]


def _bytes(doc: str) -> tfds.features.Tensor:
    return tfds.features.Tensor(shape=(), dtype=np.bytes_, doc=doc)


def _whole(doc: str) -> tfds.features.Tensor:
    return tfds.features.Tensor(shape=(), dtype=np.int32, doc=doc)


def list_features(of_recipe: bool) -> tfds.features.FeaturesDict:
    """A built-in config has no need of the last two, as its pictures are fixed and one slice."""
    more = {
        "suffix": _bytes("The Annex B stream of the damaged picture, after the damaged slice"),
        "frame": _whole("The video's frame that is damaged"),
    }
    return tfds.features.FeaturesDict(
        {
            "video": tfds.features.Text(doc="Its path below the folder of videos"),
            "start": _whole("The video's frame that became picture 0, or a random clip's number"),
            "kind": tfds.features.ClassLabel(names=KINDS, doc="Of the damaged picture"),
            "qp": _whole("The encoder's constant quantisation parameter"),
            "height": _whole("Of every picture, which is 8-bit Y, U and V planes in 4:2:0"),
            "width": _whole("Of every picture"),
            "prefix": _bytes("The Annex B stream before the damaged slice"),
            "original": _bytes("The picture before compression"),
            "previous": _bytes("The picture before; empty in an intra list"),
            "candidates": tfds.features.Sequence(
                {
                    "beta": tfds.features.Scalar(np.int32, doc="In hundredths; -1 if intact"),
                    "slice": _bytes("The NAL unit"),
                    "picture": _bytes("Decoded without concealment"),
                },
                doc="The intact one first",
            ),
            **(more if of_recipe else {}),
        }
    )


def list_to_record(item: CandidateList, of_recipe: bool = False) -> Record:
    height, width = item.original.shape
    return {
        "video": item.video,
        "start": item.start,
        "kind": item.kind,
        "qp": item.qp,
        "height": height,
        "width": width,
        "prefix": item.prefix,
        "original": item.original.to_bytes(),
        "previous": item.previous.to_bytes() if item.previous else b"",
        "candidates": [
            {
                "beta": -1 if each.beta is None else each.beta,
                "slice": each.slice,
                "picture": each.picture.to_bytes(),
            }
            for each in item.candidates
        ],
        **({"suffix": item.suffix, "frame": item.frame} if of_recipe else {}),
    }


def record_to_list(record: Record) -> CandidateList:
    def picture(data: bytes) -> YuvPicture:
        return YuvPicture.from_bytes(data, int(record["height"]), int(record["width"]))

    columns = (record["candidates"][name] for name in ("beta", "slice", "picture"))
    intact, *damaged = (
        Candidate(None if beta < 0 else int(beta), bytes(nal), picture(data))
        for beta, nal, data in zip(*columns, strict=True)
    )
    return CandidateList(
        video=record["video"].decode(),
        start=int(record["start"]),
        kind=KINDS[record["kind"]],
        qp=int(record["qp"]),
        prefix=record["prefix"],
        original=picture(record["original"]),
        previous=picture(record["previous"]) if record["previous"] else None,
        intact=intact,
        damaged=tuple(damaged),
        suffix=record.get("suffix", b""),
        frame=int(record.get("frame", record["start"] + record["kind"])),
    )


def pair_features() -> tfds.features.FeaturesDict:
    return tfds.features.FeaturesDict(
        {
            "error": tfds.features.ClassLabel(names=ERRORS),
            "pictures": _bytes("96×96 windows: intact, damaged, and the previous if there is one"),
        }
    )


def pair_to_record(pair: Pair) -> Record:
    pictures = (pair.intact, pair.damaged, pair.previous)
    return {"error": pair.error, "pictures": b"".join(p.to_bytes() for p in pictures if p)}


def record_to_pair(record: Record) -> Pair:
    data, size = record["pictures"], WINDOW * WINDOW * 3 // 2
    intact, damaged, *previous = (
        YuvPicture.from_bytes(data[start : start + size], WINDOW, WINDOW)
        for start in range(0, len(data), size)
    )
    return Pair(ERRORS[record["error"]], intact, damaged, previous[0] if previous else None)


def group_features() -> tfds.features.FeaturesDict:
    return tfds.features.FeaturesDict(
        {
            "sort": tfds.features.ClassLabel(names=CODING_NAMES),
            "rivals": tfds.features.Scalar(np.int32, doc="The wrong survivors in the whole list"),
            "pairs": tfds.features.Sequence(pair_features(), doc="The error's own window first"),
        }
    )


def group_to_record(group: Group) -> Record:
    pairs = list(map(pair_to_record, group.pairs))
    return {"sort": group.coding, "rivals": group.rivals, "pairs": pairs}


def record_to_group(record: Record) -> Group:
    columns = zip(record["pairs"]["error"], record["pairs"]["pictures"], strict=True)
    pairs = [record_to_pair({"error": error, "pictures": data}) for error, data in columns]
    return Group(CODING_NAMES[record["sort"]], int(record["rivals"]), pairs)
