"""One self-contained HTML page about a dataset, with sample lists and their label maps."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import matplotlib

from vld_jax.data.database import Database
from vld_jax.data.inspection import Labelling, count_tables, evenly_spaced_lists
from vld_jax.evaluation.pages import render, webp
from vld_jax.support.figures import panels, png_bytes
from vld_jax.support.outputs import PathLike, write_text
from vld_jax.support.overwriting import OverwriteRule, page_mark

_THUMBNAIL = (224, 224)


class Shown(NamedTuple):
    beta: int | None
    mean_label: float
    picture: bytes
    label_map: bytes


def page_rule(database: Database, overwrite: bool) -> OverwriteRule:
    own_marks = [page_mark("Video list decoding: a dataset")]
    return OverwriteRule(overwrite, list(database.folder.iterdir()), own_marks)


def write_dataset_page(
    path: PathLike,
    database: Database,
    document: dict[str, Any],
    labelling: Labelling,
    samples: int,
    rule: OverwriteRule,
) -> None:
    labels = document.get("labels")
    page = render(
        "dataset_page.html",
        document=document,
        tables=count_tables(document) | {"Videos": _videos(document)},
        histogram=labels and _histogram(labels),
        samples=list(_samples(database, labelling, samples)) if labels else [],
    )
    write_text(path, page, rule)


def _videos(document: dict[str, Any]) -> list[dict[str, Any]]:
    rows = []
    for source in document["recipe"]["sources"]:
        known = document["provenance"].get(source["name"], {})
        facts = {name: known.get(name) or "" for name in ("ffmpeg", "x265", "sha256")}
        rows.append({"name": source["name"], "split": source["split"]} | facts)
    return rows


def _histogram(labels: dict[str, Any]) -> bytes:
    figure, ((axes,),) = panels(1, 1, width=6)
    for name in ("intact", "damaged"):
        shares = labels[name] / max(labels[name].sum(), 1)
        axes.stairs(shares, labels["edges"], label=f"{name} pictures", linewidth=2)
    axes.set(xlabel="label", ylabel="share of tiles", xlim=(0, 1))
    axes.legend()
    return png_bytes(figure)


def _samples(
    database: Database, labelling: Labelling, count: int
) -> Iterator[tuple[str, list[Shown]]]:
    for split, index in evenly_spaced_lists(database, count):
        item = database.lists(split)[index]
        shown = [
            Shown(
                candidate.beta,
                float(labels.mean()),
                webp(candidate.picture.rgb("dctt"), _THUMBNAIL),
                webp(matplotlib.colormaps["viridis"](labels, bytes=True), _THUMBNAIL, True),
            )
            for candidate, labels in zip(item.candidates, labelling.label_maps(item), strict=True)
        ]
        yield f"{item.video}, from {item.start}: {item.kind} at QP {item.qp} ({split})", shown
