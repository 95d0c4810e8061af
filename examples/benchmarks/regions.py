"""ImageSegmenter with nothing marked, against felzenszwalb and k-means.

With --data it scores the photographs in bsds/. Without, it measures the time and memory
that large images take.
"""

import tracemalloc
from collections import defaultdict
from functools import partial
from unittest import mock

import numpy as np
from common import arguments, timed
from partitions import agreement, bsds
from PIL import Image
from skimage.segmentation import felzenszwalb
from sklearn.cluster import KMeans
from sklearn.datasets import load_sample_image

from skfilter import ImageSegmenter
from skfilter.graph import Partition, Partitioner
from skfilter.image import _consensus, _unmarked

HALVES = {"tuning": np.s_[0::2], "held out": np.s_[1::2], "all": np.s_[:]}


def ours(image, count, part="labels_", **options):
    return getattr(ImageSegmenter(count, random_state=0, **options).fit(image), part)


def one_merging(image, count):
    """Let every voter copy one merging, in the middle taste, down to the count."""

    def votes(graph, count, rng):
        taste = np.add(_consensus._LOW, _consensus._HIGH) / 2
        return np.tile(graph.merged(count, taste)[0][:, None], _consensus._VOTERS)

    with mock.patch.object(_consensus, "votes", votes):
        return ours(image, count)


def local_moves(image, count):
    """Start the local moves from random labels, in place of the rounded relaxation."""
    solve = Partitioner.solve

    def from_chance(solver, problem):
        start = solver.rng.integers(count, size=len(problem.unary))
        return Partition(solve(solver, problem).result, start, problem.descend(start))

    with mock.patch.object(Partitioner, "solve", from_chance):
        return ours(image, count)


def k_means(image, count):
    colours = image - image.mean(axis=(0, 1))
    colours /= np.sqrt(np.square(colours).sum(axis=2).mean())
    features = _unmarked.pixel_features(colours, 0.3)
    return KMeans(count, random_state=0).fit_predict(features).reshape(image.shape[:2])


METHODS = {
    "ImageSegmenter": ours,
    "  auto": lambda image, _: ours(image, "auto"),
    "  one merging": one_merging,
    "  rounded relaxation": partial(ours, part="rounded_labels_"),
    "  local moves alone": local_moves,
    "  community": partial(ours, cost="community"),
    # Its settings are the best of a grid on the tuning half.
    "felzenszwalb": lambda image, _: felzenszwalb(image, 500, 0.8, 500),
    "k-means": k_means,
}


def photographs(folder):
    rows = defaultdict(list)
    for image, truths, count in bsds(folder):
        for name, method in METHODS.items():
            labels, seconds = timed(partial(method, image, count))
            rows[name].append([*agreement(labels, truths), seconds])
    for half, chosen in HALVES.items():
        print(f"{half:22} covering, Rand index, information, median seconds")
        for name, found in rows.items():
            found = np.array(found)[chosen]
            figures = *found[:, :3].mean(axis=0), np.median(found[:, 3])
            print(f"{name:22}", *(f"{x:8.3f}" for x in figures))


def growth():
    flower = Image.fromarray(load_sample_image("flower.jpg"))
    for size in (1200, 900), (4000, 3000):
        image = np.asarray(flower.resize(size))
        box = np.array([0.24, 0.17, 0.72, 0.9]) * np.tile(size, 2)
        spots = np.where(image[..., 0] > 128, 3000, 500)
        spots = np.random.default_rng(0).poisson(spots).astype(np.uint16)
        cases = {
            "no marks": (image, None),
            "a box": (image, box),
            "two levels": (spots, None),
        }
        for name, (X, marked) in cases.items():
            fit = partial(ImageSegmenter(random_state=0).fit, X, box=marked)
            tracemalloc.start()
            fit()
            peak = tracemalloc.get_traced_memory()[1] / 1e9
            tracemalloc.stop()
            print(
                f"{size[0]} x {size[1]}, {name}: {timed(fit)[1]:.1f} s, {peak:.2f} GB"
            )


if __name__ == "__main__":
    folder = arguments(__doc__).data
    photographs(folder) if folder else growth()
