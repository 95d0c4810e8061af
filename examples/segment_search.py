"""
Tune a segmenter on a set of photographs
========================================

You have outlined the object in a few photographs, and want the settings that will best
cut it out of the rest, given only a box around it. :class:`~skfilter.ImageSegmenter`
takes a list of images as its samples and their masks as ``y``, so ``GridSearchCV`` can
choose them. The picture shows the score of each setting, and what the best one cuts out
of the dashed boxes, with the background tinted blue.

The default photographs are composites: a flower is pasted on parts of a landscape, so
that the true masks are known. To use your own, pass two folders::

    python examples/segment_search.py photographs/ masks/

A mask has the name of its photograph, with any extension, and is black on the
background only.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.datasets import load_sample_image
from sklearn.model_selection import GridSearchCV

from skfilter import ImageSegmenter
from skfilter.datasets import read_image
from skfilter.plot import plot_segmentation

GRID = {"n_regions": [50, 500], "smoothness": [0.5, 4]}
SHOWN = 4


def composites():
    """Return four pictures of a flower before a landscape, and their masks."""
    flower = load_sample_image("flower.jpg")[50:410:3, 100:520:3]
    landscape = load_sample_image("china.jpg")[::2, ::2]
    mask = ImageSegmenter(random_state=0).fit_predict(flower, box=(18, 6, 120, 108))
    images, masks = [], []
    for turn, (top, left) in enumerate([(10, 20), (70, 40), (90, 170), (40, 110)]):
        backdrop = landscape[top : top + 120, left : left + 140]
        flip = np.s_[:: (-1) ** turn, :: (-1) ** (turn // 2)]
        images.append(np.where(mask[flip][..., None], flower[flip], backdrop))
        masks.append(mask[flip])
    return images, masks


def read_pairs(photographs, outlines):
    """Read each photograph that has a mask of the same name."""
    named = {path.stem: path for path in outlines.iterdir() if path.name[0] != "."}
    paths = sorted(path for path in photographs.iterdir() if path.stem in named)
    if len(paths) < 2:
        raise ValueError(f"Only {len(paths)} photographs have a mask; two are needed.")
    images = [read_image(path, color=True) for path in paths]
    masks = [(read_image(named[path.stem]) > 0).astype(int) for path in paths]
    for path, image, mask in zip(paths, images, masks, strict=True):
        if mask.shape != image.shape[:2] or not mask.any():
            raise ValueError(f"The mask of {path} is empty, or of another size.")
    return images, masks


def box_around(mask):
    """Return the box (x0, y0, x1, y1) around a mask, with 5% to spare."""
    points = np.argwhere(mask)[:, ::-1]
    low, high = points.min(axis=0), points.max(axis=0) + 1
    spare = (high - low) // 20
    return *np.maximum(low - spare, 0), *np.minimum(high + spare, mask.shape[::-1])


def draw(search, images, boxes):
    figure, (left, *axes) = plt.subplots(
        1, 1 + min(len(images), SHOWN), figsize=(13, 2.8), layout="constrained"
    )
    scores = search.cv_results_["mean_test_score"].reshape(len(GRID["n_regions"]), -1)
    left.plot(GRID["n_regions"], scores, "o-", label=GRID["smoothness"])
    left.set(
        xlabel="n_regions", ylabel="share of pixels right", xticks=GRID["n_regions"]
    )
    left.legend(title="smoothness")
    found = search.best_estimator_.labels_
    for ax, image, labels, box in zip(axes, images, found, boxes, strict=False):
        plot_segmentation(image, 1 - labels, box=box, ax=ax)
    return figure


# %%
# The search hands the boxes to ``fit``. To score a held-out photograph, the segmenter
# draws the box around its mask.


def main():
    parser = argparse.ArgumentParser(
        description="Search for the settings that best cut objects out of photographs."
    )
    parser.add_argument("photographs", nargs="?", type=Path, help="a folder")
    parser.add_argument("masks", nargs="?", type=Path, help="a folder of their masks")
    parser.add_argument("--output", type=Path, default=Path("segment_search.png"))
    options = parser.parse_args()
    folders = [path for path in (options.photographs, options.masks) if path]
    if len(folders) == 1:
        parser.error("Pass a folder of masks after the folder of photographs.")
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    if options.output.resolve().parent in [folder.resolve() for folder in folders]:
        parser.error("The output would lie among the inputs. Pass another --output.")
    search = GridSearchCV(
        ImageSegmenter(random_state=0), GRID, cv=2, error_score="raise"
    )
    try:
        images, masks = read_pairs(*folders) if folders else composites()
        boxes = [box_around(mask) for mask in masks]
        search.fit(images, masks, box=boxes)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    print(f"Best: {search.best_params_}, with {search.best_score_:.1%} of pixels right")
    draw(search, images, boxes).savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
