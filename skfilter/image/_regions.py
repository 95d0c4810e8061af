"""Groups pixels into small regions of even colour, as SLIC superpixels do."""

import math

import numpy as np

from .._numerics import kernel, lanes

_ROUNDS = 4  # each is a pass over the picture, and regions need not have converged
# The colour distance, in standard deviations, that weighs as much as one cell's width.
# Less follows edges more closely, and more keeps regions in one piece.
_COMPACTNESS = 0.25
_NOWHERE = 1e30  # an empty region's centre: no pixel is near, and its square is finite


def find_regions(colours: np.ndarray, n_regions: int | None) -> np.ndarray:
    """Return each pixel's region, of about `n_regions`; some numbers may be unused."""
    height, width, _ = colours.shape
    if n_regions is None or height * width < 2 * n_regions:
        return np.arange(height * width)
    side = math.sqrt(height * width / n_regions)
    rows = min(max(1, round(height / side)), n_regions)
    columns = min(max(1, round(n_regions / rows)), width)
    row_of = np.arange(height) * rows // height
    column_of = np.arange(width) * columns // width
    regions = row_of[:, None] * columns + column_of
    scales = _COMPACTNESS * rows / height, _COMPACTNESS * columns / width
    for _ in range(_ROUNDS):
        _reassign(colours, regions, row_of, column_of, *scales)
    return regions.ravel()


@kernel
def _reassign(
    colours: np.ndarray,
    regions: np.ndarray,
    row_of: np.ndarray,
    column_of: np.ndarray,
    down: float,
    across: float,
) -> None:
    """Take a k-means step, in which a pixel chooses among the nine nearest cells."""
    height, width, depth = colours.shape
    rows, columns = row_of[-1] + 1, column_of[-1] + 1
    centres = lanes.scratch(rows * columns, depth + 2, np.float64)
    counts = lanes.scratch(1, rows * columns, np.float64)[0]
    for y in range(height):
        for x in range(width):
            region = regions[y, x]
            counts[region] += 1
            centres[region, depth] += y * down
            centres[region, depth + 1] += x * across
            for c in range(depth):
                centres[region, c] += colours[y, x, c]
    for region in range(len(centres)):
        for c in range(depth + 2):
            count = counts[region]
            centres[region, c] = centres[region, c] / count if count else _NOWHERE
    for y in range(height):
        for x in range(width):
            least, best = np.inf, regions[y, x]
            for row in range(max(row_of[y] - 1, 0), min(row_of[y] + 2, rows)):
                for cell in range(
                    np.uintp(row * columns + max(column_of[x] - 1, 0)),
                    np.uintp(row * columns + min(column_of[x] + 2, columns)),
                ):
                    distance = (centres[cell, depth] - y * down) ** 2
                    distance += (centres[cell, depth + 1] - x * across) ** 2
                    for c in range(depth):
                        distance += (centres[cell, c] - colours[y, x, c]) ** 2
                    if distance < least:
                        least, best = distance, np.intp(cell)
            regions[y, x] = best
