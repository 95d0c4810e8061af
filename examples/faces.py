"""Cluster faces by person, and split each into its clean and shadow parts."""

import argparse
import time
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

from skfilter import LRSCClustering
from skfilter.datasets import make_lambertian_faces, read_image_folder
from skfilter.metrics import clustering_accuracy

SHAPE, ROWS, COLUMNS = (48, 42), 10, 8


def mosaic(rows):
    """Tile lists of flattened images; a short row ends in white."""
    grid = np.ones((len(rows), SHAPE[0] + 2, COLUMNS, SHAPE[1] + 2))
    for i, row in enumerate(rows):
        for j, image in enumerate(row[:COLUMNS]):
            grid[i, :-2, j, :-2] = image.reshape(SHAPE)
    return grid.reshape(-1, COLUMNS * (SHAPE[1] + 2))


def draw(X, model, title, output):
    figure, axes = plt.subplots(1, 3, figsize=(16, 5.5), layout="constrained")
    figure.suptitle(title, parse_math=False)
    shown = range(min(model.n_clusters_, ROWS))
    members = [np.flatnonzero(model.labels_ == label) for label in shown]
    axes[0].imshow(mosaic([X[rows] for rows in members]), cmap="gray", vmin=0, vmax=1)
    axes[0].set_title("clusters, one a row")

    order = np.argsort(model.labels_[model.landmarks_], kind="stable")
    graph = model.affinity_matrix_[np.ix_(order, order)]
    axes[1].imshow(graph**0.5, cmap="magma")
    axes[1].set_title("affinity (square root), sorted by cluster")

    # The clean part lies in the cluster's first directions; shadows are what is left.
    picks = [members[i % len(members)] for i in range(COLUMNS)]
    picks = [rows[i % len(rows)] for i, rows in enumerate(picks)]
    bases = [model.bases_[label][:3] for label in model.labels_[picks]]
    clean = np.array(
        [model.low_rank_[i] @ B.T @ B for i, B in zip(picks, bases, strict=True)]
    )
    parts = (
        X[picks],
        clean,
        0.5 + 2 * (X[picks] - clean),
        0.5 + 4 * model.sparse_[picks],
    )
    axes[2].imshow(mosaic(parts), cmap="gray", vmin=0, vmax=1)
    axes[2].set_title("face; clean part; shadow part; of which gross errors")
    for ax in axes:
        ax.set_axis_off()
    figure.savefig(output)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", help="a sub-folder a person, or flat")
    parser.add_argument("--people", type=int, help="default: counted, or estimated")
    parser.add_argument("--output", default="faces.png")
    options = parser.parse_args()
    if not Path(options.output).parent.is_dir():
        parser.error(f"The folder of {options.output} does not exist.")
    try:
        if options.folder is None:
            faces = make_lambertian_faces(shape=SHAPE, random_state=0)
        else:
            faces = read_image_folder(options.folder, shape=SHAPE)
        known = 0 if faces.target is None else len(set(faces.target))
        count = options.people or (known if known > 1 else "auto")
        began = time.perf_counter()
        model = LRSCClustering(count, random_state=0).fit(faces.data)
    except (OSError, ValueError) as error:
        parser.error(str(error))
    title = options.folder or "Rendered, synthetic faces"
    print(
        f"{title}: {len(faces.data)} images in {model.n_clusters_} clusters, "
        f"{time.perf_counter() - began:.1f} s"
    )
    if known > 1:
        print(f"Accuracy: {clustering_accuracy(faces.target, model.labels_):.1%}")
    else:
        for name, label in zip(faces.filenames, model.labels_, strict=True):
            print(label, name)
    draw(faces.data, model, title, options.output)
    print(f"Wrote {options.output}")


if __name__ == "__main__":
    main()
