"""The papers' figures, by the name of our experiment. They come from other videos and encoder."""

import scipy

LISTS_IN_2024 = 56  # The paper does not say, but all its accuracies are multiples of 1/56.

# (QP, kind): accuracy in percent, and S̄_diff in dB
Figures = dict[tuple[int, str], tuple[float, float]]


def _at_37(intra: tuple[float, float] | None, inter: tuple[float, float]) -> Figures:
    return {(37, "inter"): inter} | ({(37, "intra"): intra} if intra else {})


# Tables 2 to 13. S̄_diff is in RGB.
PAPER_2024: dict[str, Figures] = {
    "piqe": _at_37((30.4, 14.92), (28.6, 9.84)),
    "niqe": _at_37((5.4, 18.46), (17.9, 7.74)),
    "brisque": _at_37((19.6, 16.47), (28.6, 11.47)),
    "cnn_y_global": _at_37((46.4, 9.98), (33.9, 5.44)),
    "cnn_retrained": _at_37((96.4, 0.32), (67.9, 2.10)),  # Table 5 prints 2.02.
    "cnn_nl": _at_37((100, 0), (75.0, 2.02)),
    "cnn_dctt": _at_37((100, 0), (73.2, 0.88)),
    "cnn_plain_rcpl": _at_37((98.2, 0.37), (41.1, 13.20)),
    "cnn_dctt_rcpl": _at_37((100, 0), (92.9, 0.62))
    | {(22, "intra"): (96.4, 0.002), (22, "inter"): (96.4, 0.12)},
    "cnn_alpha_0": _at_37(None, (91.1, 1.45)),
    "cnn_alpha_0.2": _at_37(None, (98.2, 0.53)),
    "cnn_alpha_0.8": _at_37(None, (76.8, 0.81)),
    "cnn_patch_32": _at_37((100, 0), (94.6, 0.62)),
    "cnn_patch_128": _at_37((100, 0), (85.7, 0.89)),
    "maniqa_pretrained": _at_37((75.0, 5.92), (55.4, 6.55)),
    "maniqa_retrained": _at_37((100, 0), (92.9, 0.43)),
    "maniqa_dctt": _at_37((100, 0), (78.6, 3.99)),
    "maniqa_plain_rcpl": _at_37((67.9, 4.98), (96.4, 0.004)),
    "maniqa_dctt_rcpl": _at_37((100, 0), (96.4, 0.0007))
    | {(22, "intra"): (96.4, 0.002), (22, "inter"): (100, 0)},
    "maniqa_alpha_0.2": _at_37(None, (91.1, 0.01)),
}

# Tables 1 and 2. S̄_diff is in YUV.
PAPER_2023: dict[str, Figures] = {
    "cnn_y_global": _at_37((45.6, 10.49), (33.3, 5.63)),
    "cnn_y": _at_37((93.0, 0.79), (60.0, 8.43)),
    "cnn_retrained": _at_37((96.5, 0.30), (66.7, 2.13)),
    "cnn_y_nl": _at_37((98.2, 0.58), (77.0, 2.07)),
    "cnn_nl": _at_37((96.5, 0.30), (79.0, 1.91)),
    "cnn_nl_sgd": _at_37((96.5, 0.30), (79.0, 1.91)),
}

# Table 1 of 2024: in percent, how often a candidate scores above, below and equal to the intact one
AGGREGATION_TABLE = {
    "patch": (4.17, 45.62, 50.21),
    "average": (3.22, 50.69, 46.08),
    "minimum": (1.84, 49.58, 48.57),
    "squared": (3.16, 50.75, 46.08),
}


def published_accuracy(percent: float) -> tuple[float, float, float]:
    """One of the 2024 paper's as a share, with the limits of its exact 95% interval."""
    right = round(percent * LISTS_IN_2024 / 100)
    low, high = scipy.stats.binomtest(right, LISTS_IN_2024).proportion_ci()
    return percent / 100, float(low), float(high)


def published(experiment: str, qp: int, kind: str) -> str:
    """For a table's cell. It is empty if neither paper has the figure."""
    cells = [
        "{:g}%, {:g} dB".format(*figures) + f" ({year})"
        for year, paper in ((2024, PAPER_2024), (2023, PAPER_2023))
        if (figures := paper.get(experiment, {}).get((qp, kind)))
    ]
    return "; ".join(cells)
