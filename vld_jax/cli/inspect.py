"""Show what a built dataset holds: its counts, its labels, and sample lists.

Example:
  vld inspect qp37 --out dataset.html
"""

import argparse
from typing import Any

from vld_jax.cli.arguments import add_json, add_overwrite, non_negative_int, positive_int

_BAR_WIDTH = 30


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("dataset", metavar="DATASET", help="a config such as qp37, or its folder")
    parser.add_argument(
        "--data-dir",
        metavar="D",
        help="a folder or a URL (default: ~/tensorflow_datasets)",
    )
    parser.add_argument("--out", metavar="FILE", help="write an HTML page with sample lists")
    parser.add_argument(
        "--samples", type=non_negative_int, default=6, metavar="N", help="on the page (default: 6)"
    )
    add_overwrite(parser, "files that are not its earlier report")
    add_json(parser)
    labels = parser.add_argument_group("labels")
    labels.add_argument(
        "--lists", type=positive_int, default=100, metavar="N", help="to label (default: 100)"
    )
    labels.add_argument("--tile", type=positive_int, default=224, metavar="N", help="default: 224")
    labels.add_argument("--patch", type=positive_int, default=32, metavar="N", help="default: 32")
    labels.add_argument(
        "--labels",
        choices=("minimum", "average", "squared"),
        default="minimum",
        help="how a tile's patches make its label (default: minimum)",
    )


def run(args: argparse.Namespace) -> None:
    from vld_jax.data.database import open_named
    from vld_jax.data.inspection import Labelling, count_tables, summarise
    from vld_jax.evaluation.dataset_page import page_rule, write_dataset_page
    from vld_jax.support.console import notice
    from vld_jax.support.outputs import format_table, prepare_output, to_json

    labelling = Labelling(args.tile, args.patch, args.labels)
    database = open_named(args.dataset, args.data_dir)
    rule = page_rule(database, args.overwrite)
    if args.out:
        prepare_output(args.out, rule)
    document = summarise(database, labelling, args.lists)
    if args.out:
        write_dataset_page(args.out, database, document, labelling, args.samples, rule)
    if args.json:
        print(to_json(document))
        return
    tables = count_tables(document)
    if labels := document.get("labels"):
        tables[f"The labels of the tiles in {labels['lists']} lists"] = _histogram(labels)
    print(database.location)
    for title, rows in tables.items():
        print(f"\n{title}\n\n{format_table(rows)}")
    if labels and not args.out:
        notice("--out FILE.html adds a page of sample lists, with their label maps")


def _histogram(labels: dict[str, Any]) -> list[dict[str, Any]]:
    edges, totals = labels["edges"], labels["intact"] + labels["damaged"]
    return [
        {
            "label": f"{edges[at]:.2f} to {edges[at + 1]:.2f}",
            "intact pictures": labels["intact"][at],
            "damaged pictures": labels["damaged"][at],
            "both": "#" * round(_BAR_WIDTH * total / max(totals.max(), 1)),
        }
        for at, total in enumerate(totals)
    ]
