"""
Sort a folder of faces, with the count unknown
==============================================

You have a folder of faces, and know neither who is who nor how many people there are.
:class:`~skfilter.LRSCClustering` estimates the count and sorts the faces. Each row of
the picture is a cluster. It shows the most typical members, the most doubtful ones, and
the gross errors, such as shadows, that were removed from those. If a cluster mixes two
people, its doubtful members show someone else.

To use your own faces, which should be cropped and roughly aligned::

    python examples/faces.py my_faces/

For a flat folder, the script lists the cluster of each file. If there is a sub-folder
for each person, it uses them only to report its accuracy. The estimate can be too high,
as one person's poses or lightings may be counted apart, so pass ``--people`` if you
know the count.

The default faces are rendered by :func:`~skfilter.datasets.make_lambertian_faces`, and
show no real people. They differ only in their lighting, and are counted better as rows
of pixels. Your own are passed as a stack of pictures, which are compared by their
edges.
"""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfilter import LRSCClustering
from skfilter.datasets import make_lambertian_faces, read_image_folder
from skfilter.metrics import clustering_accuracy

SHAPE, ROWS, COLUMNS = (48, 42), 12, 5


def show(ax, rows, title, limits=(0, 1)):
    """Tile lists of flattened pictures; a short row ends in white."""
    grid = np.full((len(rows), SHAPE[0] + 2, COLUMNS, SHAPE[1] + 2), np.nan)
    for i, row in enumerate(rows):
        for j, picture in enumerate(row):
            grid[i, :-2, j, :-2] = picture.reshape(SHAPE)
    ax.imshow(grid.reshape(len(rows) * (SHAPE[0] + 2), -1), cmap="gray", clim=limits)
    ax.set(title=title, xticks=[], yticks=[], frame_on=False)


def draw(X, model, title, output):
    order = np.argsort(-model.margins_)
    clusters = [order[model.labels_[order] == k] for k in range(model.n_clusters_)]
    clusters.sort(key=lambda members: model.margins_[members].mean())
    if len(clusters) > ROWS:
        title += f": the {ROWS} least clear of {len(clusters)} clusters"
    clusters = clusters[:ROWS]
    # Of a small cluster, no member is shown twice.
    typical = [members[: min(COLUMNS, -(-len(members) // 2))] for members in clusters]
    doubtful = [
        members[len(shown) :][::-1][:COLUMNS]
        for members, shown in zip(clusters, typical, strict=True)
    ]

    size = 12, 0.9 + 0.82 * len(clusters)
    figure, axes = plt.subplots(1, 3, figsize=size, layout="constrained")
    figure.suptitle(title, parse_math=False)
    # Each picture is stretched to full brightness, as the doubtful ones are often dark.
    peaks = np.maximum(X.max(axis=1, keepdims=True), 1e-9)
    faces, errors = X / peaks, model.sparse_ / peaks
    show(axes[0], [faces[rows] for rows in typical], "Typical members")
    show(axes[1], [faces[rows] for rows in doubtful], "Most doubtful members")
    show(
        axes[2], [errors[rows] for rows in doubtful], "Their gross errors", (-0.5, 0.5)
    )
    names = [
        f"cluster {model.labels_[members[0]]}\nsize {len(members)}\n"
        f"margin {model.margins_[members].mean():.2f}"
        for members in clusters
    ]
    axes[0].set_yticks((np.arange(len(names)) + 0.5) * (SHAPE[0] + 2), names)
    axes[0].tick_params(length=0)
    figure.savefig(output)


def main():
    parser = argparse.ArgumentParser(
        description="Sort faces by person, and estimate how many people there are."
    )
    parser.add_argument("folder", nargs="?", help="default: rendered faces")
    parser.add_argument("--people", type=int, help="default: estimated")
    parser.add_argument("--output", type=Path, default=Path("faces.png"))
    options = parser.parse_args()
    if not options.output.parent.is_dir():
        parser.error(f"The folder of {options.output} does not exist.")
    if options.folder and options.output.resolve().is_relative_to(
        Path(options.folder).resolve()
    ):
        parser.error("The output would lie among the faces. Pass another --output.")
    try:
        if options.folder is None:
            faces = make_lambertian_faces(shape=SHAPE, random_state=0)
            X = faces.data
        else:
            faces = read_image_folder(options.folder, shape=SHAPE)
            X = faces.images
        known = 0 if faces.target is None else len(set(faces.target))
        count = "auto" if options.people is None else options.people
        began = time.perf_counter()
        model = LRSCClustering(count, random_state=0).fit(X)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    title = options.folder or "Rendered, synthetic faces"
    print(
        f"{title}: {len(faces.data)} images in {model.n_clusters_} clusters, "
        f"{time.perf_counter() - began:.1f} s"
    )
    print("Sizes:", *np.bincount(model.labels_))
    if known > 1:
        print(f"Accuracy: {clustering_accuracy(faces.target, model.labels_):.1%}")
    else:
        for name, label in zip(faces.filenames, model.labels_, strict=True):
            print(label, name)
    draw(faces.data, model, title, options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
