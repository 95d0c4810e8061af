"""Compress and inpaint a photograph, and search for the best rho and rank."""

import argparse
import time
from importlib.resources import files
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from sklearn.model_selection import GridSearchCV, KFold

from skfilter import FilterNMF, ImageInpainter
from skfilter.datasets import read_image

LONGEST_SIDE = 1000


def decibels(found, truth):
    """Return the peak signal-to-noise ratio, for pixels that run from 0 to 1."""
    return -10 * np.log10(max(np.mean((found - truth) ** 2), 1e-30))


def load(path):
    """Read the photograph in grey, averaging blocks of pixels if it is large."""
    photo = read_image(path)
    block = -(-max(photo.shape) // LONGEST_SIDE)
    height, width = (side // block for side in photo.shape)
    if min(height, width) < 10:
        raise ValueError(f"{path} is too small or too narrow to show anything.")
    if block > 1:
        print(f"Averaging {block} x {block} blocks of pixels.")
    blocks = photo[: height * block, : width * block]
    return blocks.reshape(height, block, width, block).mean(axis=(1, 3))


def compress(photo, rank):
    model = FilterNMF(rank, random_state=0).fit(photo)  # compiles, the first time ever
    began = time.perf_counter()
    compressed = model.inverse_transform(model.fit_transform(photo))
    ratio = photo.size / (rank * sum(photo.shape))
    print(
        f"Compressed {ratio:.1f} times at rank {rank}: "
        f"{decibels(compressed, photo):.1f} dB, {model.n_iter_} iterations, "
        f"{time.perf_counter() - began:.2f} s"
    )
    return compressed


def inpaint(photo):
    hidden = np.random.default_rng(0).random(photo.shape) < 0.5
    damaged = np.where(hidden, np.nan, photo)
    filled = ImageInpainter(random_state=0).fit_transform(damaged)
    quality = decibels(filled[hidden], photo[hidden])
    print(f"Inpainted half of the pixels: {quality:.1f} dB on the hidden ones")
    return damaged, filled


def search(photo, rank):
    ranks = sorted({max(1, rank // 9), max(1, rank // 3), rank, 2 * rank})
    grid = {"n_components": ranks, "rho": [0.01, 1.0, 100.0]}
    folds = KFold(3, shuffle=True, random_state=0)
    found = GridSearchCV(FilterNMF(random_state=0), grid, cv=folds).fit(photo)
    errors = np.sqrt(-found.cv_results_["mean_test_score"]).reshape(len(ranks), -1)
    print("Grid search, root mean squared error on held-out pixels:")
    print("  rank" + "".join(f"{f'rho={rho:g}':>10}" for rho in grid["rho"]))
    for tried, row in zip(ranks, errors, strict=True):
        print(f"{tried:6}" + "".join(f"{error:10.4f}" for error in row))
    print("Best:", found.best_params_)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    sample = files("sklearn.datasets.images") / "china.jpg"
    parser.add_argument("image", nargs="?", default=sample, help="default: china.jpg")
    parser.add_argument("--rank", type=int, default=45)
    parser.add_argument("--output", type=Path, default=Path("photo.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"There is no folder {options.output.parent} for the output.")
    if options.rank < 1:
        parser.error("--rank must be at least 1.")
    if options.output.resolve() == Path(options.image).resolve():
        parser.error("The picture would overwrite the image; choose another --output.")
    try:
        photo = load(options.image)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    rank = min(options.rank, min(photo.shape) // 4)

    pictures = {"photograph": photo, f"rank {rank}": compress(photo, rank)}
    pictures["half hidden"], pictures["inpainted"] = inpaint(photo)
    search(photo, rank)

    figure, axes = plt.subplots(2, 2, figsize=(11, 8), layout="constrained")
    for ax, (title, picture) in zip(axes.flat, pictures.items(), strict=True):
        ax.imshow(np.nan_to_num(picture), cmap="gray", vmin=0, vmax=1)
        ax.set_title(title)
        ax.set_axis_off()
    figure.savefig(options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
