"""
Repair a damaged photograph
===========================

A photograph has scratches, or pixels that were never recorded.
:class:`~skfilter.ImageInpainter` learns what small patches of it look like from the
pixels that remain, and fills the gaps to match. This example scratches a photograph and
erases a third of its pixels. The picture shows the original, the damage and the repair.

To try it on your own photograph, which is shrunk if it is large::

    python examples/inpainting.py holiday.jpg

For real damage, pass ``fit_transform`` a mask that is true at the bad pixels, as below.
"""

import argparse
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfilter import ImageInpainter
from skfilter.datasets import read_image

FLOWER = files("sklearn.datasets.images") / "flower.jpg"
LONGEST_SIDE = 800


def main():
    parser = argparse.ArgumentParser(description="Damage a photograph, and repair it.")
    parser.add_argument("image", nargs="?", type=Path, help="default: a flower")
    parser.add_argument("--output", type=Path, default=Path("inpainting.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    if options.image and options.image.resolve() == options.output.resolve():
        parser.error("The output would overwrite the image. Pass another --output.")
    try:
        photo = read_image(options.image or FLOWER, color=True)
        if options.image is None:
            photo = photo[110:350, 170:450]
        stride = -(-max(photo.shape) // LONGEST_SIDE)
        photo = photo[::stride, ::stride]
        y, x = np.indices(photo.shape[:2])
        is_scratched = (y + x // 3) % 50 < 3
        mask = is_scratched | (np.random.default_rng(0).random(y.shape) < 1 / 3)
        damaged = np.where(mask[..., None], 0, photo)
        repaired = ImageInpainter(random_state=0).fit_transform(damaged, mask=mask)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    error = np.abs(repaired - photo)[mask].mean()
    print(f"The filled pixels are off by {error:.1%} of white on average")

    pictures = {"original": photo, "damaged": damaged, "repaired": repaired}
    figure, axes = plt.subplots(1, 3, figsize=(9, 2.9), layout="constrained")
    for ax, (title, picture) in zip(axes, pictures.items(), strict=True):
        ax.imshow(picture.clip(0, 1))
        ax.set_title(title)
        ax.set_axis_off()
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
