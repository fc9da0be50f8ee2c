"""Constants of the standard: the kinds of macroblock and block, and their CABAC contexts."""

import numpy as np

# fmt: off
# The first context of each syntax element (H.264 table 9-34)
I_TYPE, P_SKIP, P_TYPE, P_INTRA_TYPE, P_SUB_TYPE = 3, 11, 14, 17, 21
B_SKIP, B_TYPE, B_INTRA_TYPE, B_SUB_TYPE = 24, 27, 32, 36
DIFFERENCE, REFERENCE, QP_DELTA, CHROMA_MODE, LIKELY_MODE, OTHER_MODE = 40, 54, 60, 64, 68, 69
FIELD, LUMA_PATTERN, CHROMA_PATTERN, LARGE_TRANSFORM = 70, 73, 77, 399

# Macroblock types in one numbering: an I slice's, then a P slice's, then a B slice's
I_BLOCKS, I_PCM, FIRST_P, P_FIRST_REFERENCE, FIRST_B = 0, 25, 26, 30, 31
FIRST_B_SUB = 4

# A shape has bit 0 for a top and a bottom half, and bit 1 for a left and a right one. Lists have a
# bit for each reference list, and none for direct prediction.
QUARTERS = 3
_HALVES = [(1, 1), (2, 2), (1, 2), (2, 1), (1, 3), (2, 3), (3, 1), (3, 2), (3, 3)]
# From FIRST_P on: the shape, and the lists of the first two parts
INTER_TYPES = np.array([
    (0, 1, 0), (1, 1, 1), (2, 1, 1), (3, 0, 0), (3, 0, 0),
    (0, 0, 0), (0, 1, 0), (0, 2, 0), (0, 3, 0),
    *((shape, *lists) for lists in _HALVES for shape in (1, 2)), (3, 0, 0),
])
SUB_TYPES = np.array([
    (0, 1), (1, 1), (2, 1), (3, 1),
    (0, 0), (0, 1), (0, 2), (0, 3), *((shape, lists) for lists in (1, 2, 3) for shape in (1, 2)),
    (3, 1), (3, 2), (3, 3),
])

# For each intra mode, the neighbours that it predicts from: 1 for above and 2 for left
BLOCK_MODE_NEEDS = np.array([1, 2, 0, 1, 3, 3, 3, 1, 2])
WHOLE_MODE_NEEDS = np.array([1, 2, 0, 3])
CHROMA_MODE_NEEDS = np.array([0, 2, 1, 3])

# The categories of block (H.264 table 9-42). The first four are by colour plane.
CATEGORIES = np.array([(0, 1, 2, 5), (6, 7, 8, 9), (10, 11, 12, 13)])
DC, AC, SMALL, LARGE = range(4)
CHROMA_DC, CHROMA_AC, TALL_CHROMA_DC = 3, 4, 14  # The last is our own, for 4:2:2.
SIZES = np.array([16, 15, 16, 4, 15, 64, 16, 15, 16, 64, 16, 15, 16, 64, 8])
CODED = np.array([85, 89, 93, 97, 101, 1012, 460, 464, 468, 1016, 472, 476, 480, 1020, 97])
LEVEL = np.array([227, 237, 247, 257, 266, 426, 952, 962, 972, 708, 982, 992, 1002, 766, 257])

# By frame or field
_SIGNIFICANT = [
    [105, 120, 134, 149, 152, 402, 484, 499, 513, 660, 528, 543, 557, 718, 149],
    [277, 292, 306, 321, 324, 436, 776, 791, 805, 675, 820, 835, 849, 733, 321],
]
_LAST = [
    [166, 181, 195, 210, 213, 417, 572, 587, 601, 690, 616, 631, 645, 748, 210],
    [338, 353, 367, 382, 385, 451, 864, 879, 893, 699, 908, 923, 937, 757, 382],
]
_LARGE_SIGNIFICANT = [
    [0, 1, 2, 3, 4, 5, 5, 4, 4, 3, 3, 4, 4, 4, 5, 5, 4, 4, 4, 4, 3, 3, 6, 7, 7, 7, 8, 9, 10, 9, 8,
     7, 7, 6, 11, 12, 13, 11, 6, 7, 8, 9, 14, 10, 9, 8, 6, 11, 12, 13, 11, 6, 9, 14, 10, 9, 11, 12,
     13, 11, 14, 10, 12, 0],
    [0, 1, 1, 2, 2, 3, 3, 4, 5, 6, 7, 7, 7, 8, 4, 5, 6, 9, 10, 10, 8, 11, 12, 11, 9, 9, 10, 10, 8,
     11, 12, 11, 9, 9, 10, 10, 8, 11, 12, 11, 9, 9, 10, 10, 8, 13, 13, 9, 9, 10, 10, 8, 13, 13, 9,
     9, 10, 10, 14, 14, 14, 14, 14, 0],
]
_LARGE_LAST = np.repeat(range(9), [1, 15, 16, 8, 8, 4, 4, 4, 4])
# fmt: on


def _map_contexts(field: int, category: int) -> np.ndarray:
    significant = last = np.minimum(np.arange(64) >> int(SIZES[category] == 8), 14)
    if SIZES[category] == 64:
        significant, last = np.array(_LARGE_SIGNIFICANT[field]), _LARGE_LAST
    elif SIZES[category] == 8:
        significant = last = np.minimum(last, 2)
    return np.c_[_SIGNIFICANT[field][category] + significant, _LAST[field][category] + last]


# By frame or field, category and place in the scan: the contexts of its two flags
MAP_CONTEXTS = np.array([[_map_contexts(f, c) for c in range(len(SIZES))] for f in (0, 1)], "i2")
