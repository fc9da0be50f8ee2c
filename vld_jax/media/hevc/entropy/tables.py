"""Constants of the standard: context initial values and scan orders."""

import numpy as np

# fmt: off
_initial_values: list[list[int]] = [[], [], []]


def _contexts(
    intra: list[int] | None, p: list[int] | None = None, b: list[int] | None = None
) -> int:
    """Adds a syntax element's contexts for the three initTypes, and returns its first index."""
    p = p or intra or []
    first = len(_initial_values[0])
    for table, values in zip(_initial_values, (intra or p, p, b or p), strict=True):
        table += values
    return first


SAO_MERGE = _contexts([153])
SAO_TYPE = _contexts([200], [185], [160])
SPLIT_CODING_UNIT = _contexts([139, 141, 157], [107, 139, 126])
LOSSLESS = _contexts([154])
SKIP = _contexts(None, [197, 185, 201])
PREDICTION_MODE = _contexts(None, [149], [134])
PARTITION = _contexts([184, 154, 154, 154], [154, 139, 154, 154])
LIKELY_LUMA_MODE = _contexts([184], [154], [183])
CHROMA_MODE = _contexts([63], [152])
HAS_RESIDUAL = _contexts(None, [79])
MERGE = _contexts(None, [110], [154])
MERGE_INDEX = _contexts(None, [122], [137])
DIRECTION = _contexts(None, [95, 79, 63, 31, 31])
REFERENCE_INDEX = _contexts(None, [153, 153])
MOTION_PREDICTOR = _contexts(None, [168])
MOTION_DIFFERENCE = _contexts(None, [140, 198], [169, 198])
SPLIT_TRANSFORM = _contexts([153, 138, 138], [124, 138, 94], [224, 167, 122])
LUMA_CODED = _contexts([111, 141], [153, 111])
CHROMA_CODED = _contexts(
    [94, 138, 182, 154, 154], [149, 107, 167, 154, 154], [149, 92, 167, 154, 154]
)
QP_DELTA = _contexts([154, 154])
TRANSFORM_SKIP = _contexts([139, 139])
_LAST_POSITION = (
    [110, 110, 124, 125, 140, 153, 125, 127, 140, 109, 111, 143, 127, 111, 79, 108, 123, 63],
    [125, 110, 94, 110, 95, 79, 125, 111, 110, 78, 110, 111, 111, 95, 94, 108, 123, 108],
    [125, 110, 124, 110, 95, 94, 125, 111, 111, 79, 125, 126, 111, 111, 79, 108, 123, 93],
)
LAST_X = _contexts(*_LAST_POSITION)
LAST_Y = _contexts(*_LAST_POSITION)
CODED_SUB_BLOCK = _contexts([91, 171, 134, 141], [121, 140, 61, 154])
SIGNIFICANT = _contexts(
    [111, 111, 125, 110, 110, 94, 124, 108, 124, *[107, 125, 141, 179, 153, 125] * 3,
     140, 139, 182, 182, 152, 136, 152, 136, 153, 136, 139, 111, 136, 139, 111],
    [155, 154, 139, 153, 139, 123, 123, 63, 153, *[166, 183, 140, 136, 153, 154] * 3,
     170, 153, 123, 123, 107, 121, 107, 121, 167, 151, 183, 140, 151, 183, 140],
    [170, 154, 139, 153, 139, 123, 123, 63, 124, *[166, 183, 140, 136, 153, 154] * 3,
     170, 153, 138, 138, 122, 121, 122, 121, 167, 151, 183, 140, 151, 183, 140],
)
ABOVE_ONE = _contexts(
    [140, 92, 137, 138, 140, 152, 138, 139, 153, 74, 149, 92,
     139, 107, 122, 152, 140, 179, 166, 182, 140, 227, 122, 197],
    [154, 196, 196, 167, 154, 152, 167, 182, 182, 134, 149, 136,
     153, 121, 136, 137, 169, 194, 166, 167, 154, 167, 137, 182],
    [154, 196, 167, 167, 154, 152, 167, 182, 182, 134, 149, 136,
     153, 121, 136, 122, 169, 208, 166, 167, 154, 152, 167, 182],
)
ABOVE_TWO = _contexts(
    [138, 153, 136, 167, 152, 152], [107, 167, 91, 122, 107, 167], [107, 167, 91, 107, 107, 167]
)
SIGNIFICANT_UNTRANSFORMED = _contexts([141, 111], [140, 140])
RDPCM = _contexts([139, 139])
RDPCM_DIRECTION = _contexts([139, 139])
CHROMA_OFFSET = _contexts([154, 154])
CROSS_COMPONENT = _contexts([154] * 8)
CROSS_COMPONENT_SIGN = _contexts([154, 154])
INITIAL_VALUES = np.array(_initial_values)
CONTEXT_COUNT = INITIAL_VALUES.shape[1]
# These four are reset, saved and restored with the contexts, and so stand after them.
RICE_STATISTICS = CONTEXT_COUNT
SAVED_WORDS = CONTEXT_COUNT + 4
# Bypass bins have no contexts, but the evidence gives them some.
NOTED_REMAINDER = 256

SIGNIFICANCE_CONTEXT_4X4 = np.array([0, 1, 4, 5, 2, 3, 4, 5, 6, 6, 8, 8, 7, 7, 8, 8])
CHROMA_MODES = np.array([0, 26, 10, 1])
MODE_IN_422 = np.array([
    0, 1, 2, 2, 2, 2, 3, 5, 7, 8, 10, 11, 13, 15, 16, 18, 19, 20,
    21, 22, 23, 23, 24, 24, 25, 25, 26, 27, 27, 28, 28, 29, 29, 30, 31,
])
# fmt: on

DIAGONAL, HORIZONTAL, VERTICAL = range(3)


def _scan_orders() -> np.ndarray:
    """[kind, log2 of the side, step] gives 8·y + x."""
    orders = np.full((4, 4, 64), 64, np.uint8)
    for log2 in range(4):
        cells = [(y, x) for y in range(2**log2) for x in range(2**log2)]
        diagonal = sorted(cells, key=lambda cell: (sum(cell), cell[1]))
        for kind, order in enumerate((diagonal, cells, [(x, y) for y, x in cells])):
            orders[kind, log2, : len(cells)] = [8 * y + x for y, x in order]
    return orders


SCAN = _scan_orders()
SCAN_STEP = (SCAN[..., None] == np.arange(64)).argmax(2).astype(np.uint8)  # The inverse


def _significance_contexts() -> np.ndarray:
    """H.265 9.3.4.2.5, by all that it depends on. The neighbours are right + 2·below."""
    skip, chroma, size, scan, later_block, neighbours, step = np.indices((2, 2, 4, 4, 2, 4, 16))
    y, x = np.divmod(SCAN[scan, 2, step].astype(int) % 64, 8)
    by_place = np.choose(neighbours, [2 - (x + y > 0) - (x + y > 2), 2 - y, 2 - x, 2]).clip(0)
    for_luma = 3 * later_block + np.where(size > 1, 21, np.where(scan == DIAGONAL, 9, 15))
    context = by_place + np.where(chroma, np.where(size == 1, 9, 12), for_luma)
    context = np.where(later_block + step == 0, 0, context)
    context = np.where(size == 0, SIGNIFICANCE_CONTEXT_4X4[4 * y + x], context)
    usual = SIGNIFICANT + 27 * chroma + context
    return np.where(skip, SIGNIFICANT_UNTRANSFORMED + chroma, usual).astype(np.uint8)


SIGNIFICANCE_CONTEXTS = _significance_contexts()
