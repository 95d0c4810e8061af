"""Measures of a segmentation against people's, as in Arbelaez et al. (2011)."""

import numpy as np
from PIL import Image
from scipy.stats import entropy


def bsds(folder):
    """Yield each photograph, people's segmentations of it, and their median count."""
    for path in sorted((folder / "bsds").glob("*.jpg")):
        truths = np.load(path.with_suffix(".npz"))["truths"]
        counts = [(np.bincount(t.ravel()) >= t.size / 100).sum() for t in truths]
        yield np.asarray(Image.open(path)), truths, int(np.median(counts))


def agreement(labels, truths):
    """Return the mean covering, Rand index and variation of information in bits."""
    found, width = [], labels.max() + 1
    for truth in truths.astype(np.intp):
        cells = (truth * width + labels).ravel()
        joint = np.bincount(cells, None, (truth.max() + 1) * width) / cells.size
        joint = joint.reshape(-1, width)
        theirs, ours = joint.sum(axis=1), joint.sum(axis=0)
        overlaps = joint / np.maximum(theirs[:, None] + ours - joint, 1e-12)
        rand = 1 - theirs @ theirs - ours @ ours + 2 * np.square(joint).sum()
        bits = 2 * entropy(joint.ravel(), base=2)
        bits -= entropy(theirs, base=2) + entropy(ours, base=2)
        found.append((theirs @ overlaps.max(axis=1), rand, bits))
    return np.mean(found, axis=0)
