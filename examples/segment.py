"""
Segment a photograph, and cut out an object
===========================================

You want to divide a photograph into regions, or to separate one object from its
background. :class:`~skfilter.ImageSegmenter` does both. The picture shows segments that
follow colour and position alone, then the default segments, which are the consensus of
many ways to merge small regions, and last the object inside a box.

To use your own photograph, pass its path. The box is optional, and gives the left, top,
right and bottom edges in pixels::

    python examples/segment.py holiday.jpg --box 155 70 460 385
"""

import argparse
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt

from skfilter import ImageSegmenter
from skfilter.datasets import read_image
from skfilter.plot import plot_segmentation

FLOWER = files("sklearn.datasets.images") / "flower.jpg"
FLOWER_BOX = (155, 70, 460, 385)


def main():
    parser = argparse.ArgumentParser(
        description="Segment a photograph, and cut out the object in a box."
    )
    parser.add_argument("image", nargs="?", type=Path, help="default: a flower")
    parser.add_argument("--box", type=int, nargs=4, metavar=("X0", "Y0", "X1", "Y1"))
    parser.add_argument("--segments", type=int, help="default: chosen")
    parser.add_argument("--output", type=Path, default=Path("segments.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    if options.image and options.image.resolve() == options.output.resolve():
        parser.error("The output would overwrite the image. Pass another --output.")
    box = options.box or (None if options.image else FLOWER_BOX)
    runs = {
        "by colour and position": (
            ImageSegmenter(options.segments or 3, cost="community"),
            None,
        ),
        "by consensus": (ImageSegmenter(options.segments or "auto"), None),
    }
    if box:
        runs["from a box"] = ImageSegmenter(), box

    figure, axes = plt.subplots(
        1, len(runs), figsize=(5 * len(runs), 3.8), layout="constrained"
    )
    try:
        image = read_image(options.image or FLOWER, color=True)
        for ax, (title, (model, marked)) in zip(axes, runs.items(), strict=True):
            labels = model.set_params(random_state=0).fit_predict(image, box=marked)
            print(
                f"{title}: {model.n_segments_} segments, the second with "
                f"{(labels == 1).mean():.0%} of the pixels"
            )
            plot_segmentation(image, labels, box=marked, ax=ax).set_title(title)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
